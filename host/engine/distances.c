/* The distance field for callers. */
#include "engine/engine.h"

#include "io/export/export.h"
#include "io/export/field_files.h"
#include "products/surface/upright.h"

#define USUAL_RATIO 2.5 /* of the field's voxel to the map's */
enum { LARGEST_RATIO = 100 };

void gsdf_field_options_init(gsdf_field_options *options, size_t size) {
    const gsdf_field_options defaults = {.max_distance = 3, .heights = {0.1, 1.5}};
    sized_export(options, size, &defaults, sizeof defaults);
}

gsdf_status take_field_options(const gsdf_engine *engine, const gsdf_field_options *given,
                               gsdf_field_options *options, gsdf_error *error) {
    const double own = engine->model.settings.voxel;
    gsdf_field_options_init(options, sizeof *options);
    TRY(sized_import(options, sizeof *options, given, error));
    options->voxel = options->voxel == 0 ? USUAL_RATIO * own : options->voxel;
    if (!(options->voxel >= 1e-9 && options->voxel <= LARGEST_RATIO * own))
        return FAIL(error, GSDF_ERROR_ARGUMENT,
                    "the field's --voxel must be in metres, above 0 and at most %g for this map",
                    LARGEST_RATIO * own);
    if (!(options->max_distance > 0))
        return FAIL(error, GSDF_ERROR_ARGUMENT, "--max-distance must be in metres, and above 0");
    if (!(options->heights[0] < options->heights[1]))
        return FAIL(error, GSDF_ERROR_ARGUMENT,
                    "--heights must be LOW,HIGH in metres above the floor, with the lower first");
    if (!(options->step >= 0 && options->step <= 1 && options->slope >= 0 && options->slope <= 45))
        return FAIL(error, GSDF_ERROR_ARGUMENT,
                    "--step must be from 0 to 1, in metres, and --slope from 0 to 45, in degrees");
    if (!(options->camera_height >= 0 && options->camera_height < 2.2))
        return FAIL(error, GSDF_ERROR_ARGUMENT,
                    "--camera-height must be in metres above the floor, and under 2.2");
    options->max_distance = fmin(options->max_distance, 1e5 * options->voxel); /* beyond any grid */
    return GSDF_OK;
}

const CoarseImage *engine_present(const gsdf_engine *engine) {
    const Model *model = &engine->model;
    const History *history = &model->history;
    const bool is_live = model->fusion.slots > 0 && engine->view && history->count > 0 &&
                         is_fused(history->items[history->count - 1].state) &&
                         visit_of(history, history->count - 1) == history->visit_count;
    return is_live ? &engine->view->whole : NULL;
}

static gsdf_status update_field(gsdf_engine *engine, const gsdf_field_options *options,
                                gsdf_error *error) {
    Model *model = &engine->model;
    TRY(ensure_nodes(model, error));
    TRY(engine_complete_map(engine, error));
    const FieldSource source = {&model->map,   &model->fusion,  &model->settings,
                                &model->graph, &model->history, engine_present(engine)};
    TRY(field_cover(&model->field, &source, options->voxel, options->max_distance, error));
    return field_update(&model->field, &source, error);
}

gsdf_status gsdf_engine_distance(gsdf_engine *engine, const gsdf_field_options *given,
                                 const double *points, size_t count, float *distances,
                                 float *gradients, gsdf_error *error) {
    gsdf_field_options options;
    TRY(take_field_options(engine, given, &options, error));
    TRY(update_field(engine, &options, error));
    return field_query(&engine->model.field, points, count, distances, gradients, error);
}

gsdf_status gsdf_engine_field(gsdf_engine *engine, const gsdf_field_options *given,
                              gsdf_field **made, gsdf_error *error) {
    DistanceField *field = &engine->model.field;
    gsdf_field_options options;
    TRY(take_field_options(engine, given, &options, error));
    TRY(update_field(engine, &options, error));
    SCOPED float *distances = NULL;
    ALLOCATE(distances, field_cells(field), error);
    TRY(field_read(field, distances, error));
    ALLOCATE(*made, 1, error);
    **made = (gsdf_field){.size = sizeof **made,
                          .voxel = field->voxel,
                          .distances = distances,
                          .spread_seconds = field->spread_seconds};
    memcpy((*made)->shape, field->cells.size, sizeof field->cells.size);
    vec_store(field->origin, (*made)->origin);
    distances = NULL;
    return GSDF_OK;
}

void gsdf_field_destroy(gsdf_field *field) {
    if (field)
        free(field->distances);
    free(field);
}

static gsdf_status save_grid(gsdf_engine *engine, const char *path,
                             const gsdf_field_options *options, gsdf_error *error) {
    Pose grid_from_world;
    gsdf_field *field = NULL;
    TRY(engine_level_frame(engine, &grid_from_world, error));
    gsdf_status status;
    if (view_change(grid_from_world, POSE_IDENTITY, 1) == 0) {
        status = gsdf_engine_field(engine, options, &field, error);
    } else {
        TRY(update_field(engine, options, error));
        ALLOCATE(field, 1, error);
        status = resample_field(&engine->model.field, grid_from_world, field, error);
    }
    if (status == GSDF_OK)
        status = npz_save(field, grid_from_world, path, error);
    gsdf_field_destroy(field);
    return status;
}

/* The page's frame has y up, where the slices' has z. */
static gsdf_status save_slices(gsdf_engine *engine, const char *path,
                               const gsdf_field_options *options, gsdf_error *error) {
    RELEASED_BY(slices_release) Slices slices = {0};
    RELEASED_BY(bytes_release) Bytes text = {0};
    TRY(update_field(engine, options, error));
    TRY(engine_find_up(engine, error));
    TRY(make_slices(&engine->model.field, engine->model.up, &slices, error));
    put_base64(&text, slices.values, area(slices.width, slices.height * slices.count));
    json_auto_t *facts = json_pack(
        "{s{s[fff] sf sf sf si si si ss#}}", "field", "first", slices.first.x, slices.first.z,
        -slices.first.y, "spacing", slices.spacing, "rise", slices.rise, "reach",
        options->max_distance, "width", slices.width, "height", slices.height, "count",
        slices.count, "values", text.failed ? NULL : (char *)text.data, (int)text.size);
    return facts ? engine_export_model(engine, path, NULL, facts, NULL, error)
                 : OUT_OF_MEMORY(error);
}

gsdf_status gsdf_engine_export_field(gsdf_engine *engine, const char *path,
                                     const gsdf_field_options *given, gsdf_error *error) {
    gsdf_field_options options;
    TRY(take_field_options(engine, given, &options, error));
    TRY(engine_complete_map(engine, error));
    if (engine->model.map.count == 0)
        return FAIL(error, GSDF_ERROR_INPUT,
                    "the map is empty, so there is no field to write to %s; scan something first",
                    path);
    if (has_extension(path, ".npz"))
        return save_grid(engine, path, &options, error);
    if (has_extension(path, ".yaml") || has_extension(path, ".yml") || has_extension(path, ".png"))
        return engine_save_plans(engine, path, &options, error);
    if (has_extension(path, ".html"))
        return save_slices(engine, path, &options, error);
    return FAIL(error, GSDF_ERROR_ARGUMENT,
                "%s is of no format that holds a field; end its name in .npz, .yaml, .png or .html",
                path);
}
