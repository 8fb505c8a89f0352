/* Occupancy grids for callers. */
#include "engine/engine.h"

#include "io/export/export.h"
#include "io/export/field_files.h"
#include "products/occupancy/occupancy.h"
#include "products/surface/clean.h"
#include "products/surface/upright.h"

#define USUAL_SLOPE 10  /* degrees: twice that of a ramp for wheelchairs */
#define LEAST_STEP 0.03 /* metres: a floor is no more even than that, as it is read */
/* radians within which an axis of the world is taken to be up: the surfaces tell no better */
#define AS_GOOD_AS_LEVEL (1 * DEGREES)

gsdf_status engine_level_frame(gsdf_engine *engine, Pose *grid_from_world, gsdf_error *error) {
    const Model *model = &engine->model;
    const OdometryTie *tie = &model->odometry;
    TRY(engine_complete_map(engine, error));
    TRY(engine_find_up(engine, error));
    const Pose own =
        tie->is_made
            ? pose_multiply(tie->reading, pose_inverse(model->history.items[tie->frame].pose))
            : POSE_IDENTITY;
    Vec up = pose_rotate(&own, model->up), axis = {round(up.x), round(up.y), round(up.z)};
    up = vec_distance(up, axis) < AS_GOOD_AS_LEVEL ? axis : up;
    Pose turn = turn_upright(up, 2);
    /* A tilt is taken out about the first camera, so that the robot starts where it thinks it does.
     */
    if (tie->is_made && vec_length(axis) == 1) {
        const Pose plain = turn_upright(axis, 2);
        const Vec start = pose_position(&tie->reading);
        vec_store(vec_sub(pose_rotate(&plain, start), pose_rotate(&turn, start)), turn.translation);
    }
    *grid_from_world = pose_multiply(turn, own);
    return GSDF_OK;
}

typedef struct {
    Geometry mesh;
    Survey survey;
    Terrain terrain;
} Site;

static void site_release(Site *site) {
    terrain_release(&site->terrain);
    survey_release(&site->survey);
    geometry_release(&site->mesh);
}

static gsdf_status site_create(gsdf_engine *engine, const gsdf_field_options *options, Site *site,
                               gsdf_error *error) {
    Model *model = &engine->model;
    SurveySource source = {.keyframes = &model->keyframes,
                           .history = &model->history,
                           .present = engine_present(engine),
                           .mesh = &site->mesh,
                           .settings = &model->settings};
    TRY(ensure_nodes(model, error));
    TRY(engine_level_frame(engine, &source.upright_from_world, error));
    /* A live scan keeps its buffers and its field, unless the mesh needs their room. */
    if (runtime_has_budget(engine->runtime) || model->map.paging.away)
        TRY(engine_make_room(engine, error));
    const Grid grid = map_grid(&model->map);
    source.mesh_origin = grid_origin(&model->map, &grid);
    TRY(extract_mesh(&model->map, model->settings.plain, &site->mesh, error));
    TRY(clean_mesh(&site->mesh, error));
    TRY(survey_create(&site->survey, &source, options->voxel, error));
    const double low = options->heights[0] <= HIGHEST_CLEARANCE ? options->heights[0] : 0.1;
    const Mobility mobility = {fmax(options->step > 0 ? options->step : low, LEAST_STEP),
                               tan((options->slope > 0 ? options->slope : USUAL_SLOPE) * DEGREES),
                               options->camera_height};
    return terrain_create(&site->terrain, &site->survey, mobility, error);
}

static gsdf_status make_grid(const Site *site, const gsdf_field_options *options, int storey,
                             gsdf_occupancy **made, gsdf_error *error) {
    gsdf_occupancy *grid;
    ALLOCATE(grid, 1, error);
    const gsdf_status status =
        find_occupancy(&site->terrain, storey, options->heights, grid, error);
    if (status == GSDF_OK)
        *made = grid;
    else
        gsdf_occupancy_destroy(grid);
    return status;
}

gsdf_status gsdf_engine_occupancy(gsdf_engine *engine, const gsdf_field_options *given, int storey,
                                  gsdf_occupancy **grid, gsdf_error *error) {
    gsdf_field_options options;
    RELEASED_BY(site_release) Site site = {0};
    TRY(take_field_options(engine, given, &options, error));
    TRY(site_create(engine, &options, &site, error));
    if (storey < 0 || storey >= site.terrain.storey_count)
        return FAIL(error, GSDF_ERROR_ARGUMENT,
                    "there is no storey %d; the scan has %d, counted from 0", storey,
                    site.terrain.storey_count);
    return make_grid(&site, &options, storey, grid, error);
}

void gsdf_occupancy_destroy(gsdf_occupancy *grid) {
    if (!grid)
        return;
    free(grid->cells);
    free(grid->ground);
    free(grid);
}

gsdf_status gsdf_engine_floor(gsdf_engine *engine, double *height, gsdf_error *error) {
    gsdf_field_options options;
    RELEASED_BY(site_release) Site site = {0};
    TRY(take_field_options(engine, NULL, &options, error));
    TRY(site_create(engine, &options, &site, error));
    const double *storeys = site.terrain.storeys;
    const Pose back = pose_inverse(site.survey.from_world);
    Vec foot = site.survey.path->position;
    foot.z = site.terrain.storey_count > 1 ? fmin(storeys[0], storeys[1]) : storeys[0];
    *height = vec_dot(pose_apply(&back, foot), engine->model.up);
    return GSDF_OK;
}

static gsdf_status save_plan(const gsdf_occupancy *grid, const char *path,
                             const gsdf_field_options *options, gsdf_error *error) {
    if (grid->width == 0)
        return FAIL(error, GSDF_ERROR_INPUT,
                    "nothing was seen from %g to %g m above the floor, so %s would be empty; give "
                    "other --heights",
                    options->heights[0], options->heights[1], path);
    TRY((has_extension(path, ".png") ? floor_plan_save : ros_map_save)(grid, path, error));
    if (options->written)
        options->written(options->user, path, grid->floor, grid->camera_height);
    return GSDF_OK;
}

gsdf_status engine_save_plans(gsdf_engine *engine, const char *path,
                              const gsdf_field_options *options, gsdf_error *error) {
    RELEASED_BY(site_release) Site site = {0};
    TRY(site_create(engine, options, &site, error));
    const char *extension = strrchr(path, '.');
    for (int storey = 0; storey < site.terrain.storey_count; storey++) {
        SCOPED char *own =
            format_string("%.*s-%d%s", (int)(extension - path), path, storey + 1, extension);
        gsdf_occupancy *grid;
        TRY(own ? make_grid(&site, options, storey, &grid, error) : OUT_OF_MEMORY(error));
        const gsdf_status status = save_plan(grid, storey ? own : path, options, error);
        gsdf_occupancy_destroy(grid);
        TRY(status);
    }
    return GSDF_OK;
}
