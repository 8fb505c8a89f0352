/* Free space: what the nodes' coarse images saw through. */
#include "products/field/field.h"

#include "base/spool.h"

enum { VIEWS_AT_ONCE = 16 };
enum { AROUND = 3 }; /* coarse cells, within which a clear cell of the field must lie */

/* The two images of field_look, in cells. Each value is for the space between four rays, which must
 * all have a reading. Surfaces beyond the range are not mapped, so nothing is free there. A cell is
 * seen if it is a third of the sensor's worst error short of the readings. */
static void find_free_depths(const CoarseImage *coarse, const Settings *settings, float voxel,
                             float *seen, float *clear) {
    const int width = coarse->camera.width, cells = coarse_cells(coarse);
    const float range = (float)settings->max_depth;
    uint16_t near[MAX_COARSE_CELLS] = {0}, around[MAX_COARSE_CELLS] = {0};
    coarse_least(coarse, 0, 1, near);
    coarse_least(coarse, AROUND, AROUND + 1, around);
    for (int i = 0; i < cells; i++) {
        bool is_read = i + width + 1 < cells;
        for (int k = 0; k < 4 && is_read; k++) {
            const int cell = i + k % 2 + k / 2 * width;
            is_read = coarse->depth[cell] || is_beyond(coarse, cell);
        }
        const float z = coarse->metres * (float)near[i], free = (2 * z + surely_free(z)) / 3;
        seen[i] = is_read ? (free < range ? free : range) / voxel : 0;
        clear[i] = surely_free(coarse->metres * (float)around[i]) / voxel - 1;
    }
}

/* The box of tiles around the free rays. */
static void bound_view(const DistanceField *field, Pose cells_from_camera, const float *seen,
                       FieldLookArgs *args) {
    const Pinhole *camera = &args->camera;
    Vec lower = pose_position(&cells_from_camera), upper = lower;
    for (int v = 0; v < camera->height; v++)
        for (int u = 0; u < camera->width; u++) {
            const double z = seen[v * camera->pitch + u];
            const Vec end = pose_apply(&cells_from_camera,
                                       (Vec){(u + 0.5 - camera->cx) * camera->inverse_fx * z,
                                             (v + 0.5 - camera->cy) * camera->inverse_fy * z, z});
            lower = vec_least(lower, end);
            upper = vec_most(upper, end);
        }
    args->count = FIELD_TILE_CELLS;
    for (int axis = 0; axis < 3; axis++) {
        const int size = field->cells.size[axis];
        args->low[axis] = (int)clamp_double(vec_at(lower, axis) - 1, 0, size) / FIELD_TILE;
        args->extent[axis] =
            divide_up((int)clamp_double(vec_at(upper, axis) + 2, 0, size), FIELD_TILE) -
            args->low[axis];
        args->count *= args->extent[axis];
    }
}

typedef struct {
    const DistanceField *field;
    const Settings *settings;
    const CoarseImage *coarse[VIEWS_AT_ONCE];
    Pose poses[VIEWS_AT_ONCE];
    int count;
    FieldLookArgs args[VIEWS_AT_ONCE];
    float images[VIEWS_AT_ONCE][2 * MAX_COARSE_CELLS];
} Views;

static void prepare_view(void *context, int index) {
    Views *views = context;
    const DistanceField *field = views->field;
    const CoarseImage *coarse = views->coarse[index];
    float *seen = views->images[index];
    Pose pose = views->poses[index];
    vec_store(field_locate(field, pose_position(&pose)), pose.translation);
    FieldLookArgs *args = &views->args[index];
    *args = (FieldLookArgs){.cells = field->cells,
                            .camera = to_pinhole(&coarse->camera, coarse->camera.width),
                            .camera_from_cells = to_rigid(pose_inverse(pose)),
                            .box.limited = has_box(views->settings),
                            .image = index * 2 * MAX_COARSE_CELLS,
                            .least_clear = (float)(fabs(coarse->camera.k.fx) / AROUND)};
    vec_store_floats(field_locate(field, vec_from(views->settings->box)), args->box.lower);
    vec_store_floats(field_locate(field, vec_from(views->settings->box + 3)), args->box.upper);
    find_free_depths(coarse, views->settings, (float)field->voxel, seen,
                     seen + coarse_cells(coarse));
    bound_view(field, pose, seen, args);
}

static gsdf_status look(DistanceField *field, Views *views, gsdf_error *error) {
    run_in_parallel(prepare_view, views, views->count);
    buffer_upload(field->runtime, &field->input, views->images,
                  (size_t)views->count * sizeof *views->images);
    for (const FieldLookArgs *args = views->args; args < views->args + views->count; args++)
        LAUNCH(field->runtime, field_look, args->count, args, field->input, field->states,
               field->known);
    views->count = 0;
    return runtime_finish(field->runtime, error);
}

gsdf_status field_add_views(DistanceField *field, const FieldSource *source, int first,
                            gsdf_error *error) {
    const PoseGraph *graph = source->graph;
    const History *history = source->history;
    SCOPED Views *views = NULL;
    ALLOCATE(views, 1, error);
    views->field = field;
    views->settings = source->settings;
    const int end = graph->count + (source->last && !is_node(graph, history));
    for (int i = first; i < end; i++) {
        const CoarseImage *coarse = i < graph->count ? graph->nodes[i]->coarse : source->last;
        const Record *record =
            &history->items[i < graph->count ? graph->nodes[i]->frame : history->count - 1];
        spool_touch(sizeof *coarse);
        views->coarse[views->count] = coarse;
        views->poses[views->count] = record->pose;
        views->count +=
            is_fused(record->state) && coarse->camera.width > 1 && coarse->camera.height > 1;
        if (views->count == VIEWS_AT_ONCE || i + 1 == end)
            TRY(look(field, views, error));
    }
    return GSDF_OK;
}
