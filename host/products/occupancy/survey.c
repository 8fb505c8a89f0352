#include "products/occupancy/survey.h"

#include "base/spool.h"

enum { MOST_COLUMNS = 1 << 23, MARGIN = 12 }; /* the second is columns around all that was seen */
#define LONGEST_STRIDE 1.0 /* metres between two frames, beyond which the way is not known */

Window raster_window(const Raster *raster, Vec lower, Vec upper) {
    Window window;
    for (int axis = 0; axis < 2; axis++) {
        const double first = axis ? raster->y : raster->x,
                     last = (axis ? raster->height : raster->width) - 2;
        window.low[axis] =
            (int)clamp_double((vec_at(lower, axis) - first) / raster->cell + 0.5, 1, last);
        window.high[axis] =
            (int)clamp_double((vec_at(upper, axis) - first) / raster->cell + 0.5, 1, last);
    }
    return window;
}

static void add_view(Survey *survey, const CoarseImage *coarse, const Record *record,
                     bool is_present) {
    if (!is_fused(record->state) || min_int(coarse->camera.width, coarse->camera.height) < 2)
        return;
    DepthView *view = &survey->views[survey->view_count++];
    *view = (DepthView){coarse, pose_multiply(survey->from_world, record->pose),
                        .is_present = is_present};
    view->lower = view->upper = pose_position(&view->pose);
    spool_touch(sizeof *coarse);
    for (int v = 0, cell = 0; v < coarse->camera.height; v++)
        for (int u = 0; u < coarse->camera.width; u++, cell++) {
            const Vec point = is_beyond(coarse, cell) ? vec_scale(camera_ray(&coarse->camera, u, v),
                                                                  survey->settings->max_depth)
                                                      : coarse_point(coarse, u, v),
                      end = pose_apply(&view->pose, point);
            view->lower = vec_least(view->lower, end);
            view->upper = vec_most(view->upper, end);
        }
}

static gsdf_status add_waypoint(Survey *survey, Waypoint point, gsdf_error *error) {
    RESERVE(survey->path, survey->path_capacity, survey->path_count + 1, error);
    survey->path[survey->path_count++] = point;
    return GSDF_OK;
}

static gsdf_status trace_path(Survey *survey, const History *history, gsdf_error *error) {
    Waypoint last = {.visit = -1};
    for (int i = 0; i < history->count; i++) {
        if (!is_fused(history->items[i].state))
            continue;
        const Vec to = pose_apply(&survey->from_world, pose_position(&history->items[i].pose));
        const int visit = visit_of(history, i);
        if (visit != last.visit || history->items[i].state == GSDF_FRAME_RELOCALISED ||
            vec_distance(to, last.position) > LONGEST_STRIDE)
            TRY(add_waypoint(survey, last = (Waypoint){to, visit, last.run + 1}, error));
        while (vec_distance(to, last.position) >= PATH_STEP) {
            last.position =
                vec_add(last.position, vec_scale(vec_unit(vec_sub(to, last.position)), PATH_STEP));
            TRY(add_waypoint(survey, last, error));
        }
    }
    return GSDF_OK;
}

static gsdf_status lay_out(Survey *survey, double cell, gsdf_error *error) {
    Vec lower = survey->path->position, upper = lower;
    for (int i = 0; i < survey->path_count + survey->mesh->points.count; i++) {
        const Vec p =
            i < survey->path_count
                ? survey->path[i].position
                : pose_apply(&survey->from_mesh, vertex_at(survey->mesh, i - survey->path_count));
        lower = vec_least(lower, p);
        upper = vec_most(upper, p);
    }
    for (int i = 0; i < survey->view_count; i++) {
        lower = vec_least(lower, survey->views[i].lower);
        upper = vec_most(upper, survey->views[i].upper);
    }
    const double x = cell * (floor(lower.x / cell) - MARGIN),
                 y = cell * (floor(lower.y / cell) - MARGIN),
                 width = ceil((upper.x - x) / cell) + MARGIN,
                 height = ceil((upper.y - y) / cell) + MARGIN;
    if (!(width * height <= MOST_COLUMNS))
        return FAIL(error, GSDF_ERROR_MEMORY,
                    "a plan of %.0f by %.0f cells is too large; --voxel %.2g would fit", width,
                    height, 1.1 * cell * sqrt(width * height / MOST_COLUMNS));
    survey->raster = (Raster){x, y, cell, (int)width, (int)height};
    survey->top = upper.z;
    return GSDF_OK;
}

gsdf_status survey_create(Survey *survey, const SurveySource *source, double cell,
                          gsdf_error *error) {
    const History *history = source->history;
    const Keyframes *keyframes = source->keyframes;
    *survey = (Survey){.mesh = source->mesh,
                       .from_mesh = pose_multiply(source->upright_from_world,
                                                  pose_translation(source->mesh_origin)),
                       .from_world = source->upright_from_world,
                       .settings = source->settings};
    TRY(trace_path(survey, history, error));
    if (survey->path_count == 0)
        return FAIL(error, GSDF_ERROR_INPUT, "the map has no frames; scan something first");
    ALLOCATE(survey->views, keyframes->count + 1, error);
    for (int i = 0; i < keyframes->count; i++)
        add_view(survey, keyframes->items[i]->coarse, record_of(keyframes->items[i], history),
                 false);
    if (source->present)
        add_view(survey, source->present, &history->items[history->count - 1], true);
    return lay_out(survey, cell, error);
}

void survey_release(Survey *survey) {
    free(survey->views);
    free(survey->path);
    *survey = (Survey){0};
}
