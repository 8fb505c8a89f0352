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

static gsdf_status take_options(const gsdf_engine *engine, const gsdf_field_options *given,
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
    options->max_distance = fmin(options->max_distance, 1e5 * options->voxel); /* beyond any grid */
    return GSDF_OK;
}

static gsdf_status update_field(gsdf_engine *engine, const gsdf_field_options *options,
                                gsdf_error *error) {
    Model *model = &engine->model;
    const History *history = &model->history;
    TRY(ensure_nodes(model, error));
    TRY(engine_complete_map(engine, error));
    const bool is_live = model->fusion.slots > 0 && history->count > 0 &&
                         is_fused(history->items[history->count - 1].state) &&
                         visit_of(history, history->count - 1) == history->visit_count;
    const FieldSource source = {&model->map,      &model->fusion,
                                &model->settings, &model->graph,
                                history,          is_live ? &model->tracker.last : NULL};
    TRY(field_cover(&model->field, &source, options->voxel, options->max_distance, error));
    return field_update(&model->field, &source, error);
}

gsdf_status gsdf_engine_distance(gsdf_engine *engine, const gsdf_field_options *given,
                                 const double *points, size_t count, float *distances,
                                 float *gradients, gsdf_error *error) {
    gsdf_field_options options;
    TRY(take_options(engine, given, &options, error));
    TRY(update_field(engine, &options, error));
    return field_query(&engine->model.field, points, count, distances, gradients, error);
}

gsdf_status gsdf_engine_field(gsdf_engine *engine, const gsdf_field_options *given,
                              gsdf_field **made, gsdf_error *error) {
    DistanceField *field = &engine->model.field;
    gsdf_field_options options;
    TRY(take_options(engine, given, &options, error));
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

gsdf_status gsdf_engine_floor(gsdf_engine *engine, double *height, gsdf_error *error) {
    TRY(gsdf_engine_up(engine, (double[3]){0}, error));
    return find_floor(&engine->model.map, engine->model.up, height, error);
}

static gsdf_status save_grid(gsdf_engine *engine, const char *path,
                             const gsdf_field_options *options, gsdf_error *error) {
    gsdf_field *field;
    TRY(gsdf_engine_field(engine, options, &field, error));
    const gsdf_status status = npz_save(field, path, error);
    gsdf_field_destroy(field);
    return status;
}

static gsdf_status save_plan(gsdf_engine *engine, const char *path,
                             const gsdf_field_options *options, gsdf_error *error) {
    RELEASED_BY(slices_release) Slices plan = {0};
    const double *heights = options->heights;
    double floor;
    TRY(update_field(engine, options, error));
    TRY(gsdf_engine_floor(engine, &floor, error));
    TRY(make_plan(&engine->model.field, engine->model.up, floor + heights[0], floor + heights[1],
                  &plan, error));
    if (plan.width == 0)
        return FAIL(error, GSDF_ERROR_INPUT,
                    "nothing was seen from %g to %g m above the floor, so %s would be empty; give "
                    "other --heights",
                    heights[0], heights[1], path);
    return (has_extension(path, ".png") ? floor_plan_save : ros_map_save)(&plan, path, error);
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
    TRY(take_options(engine, given, &options, error));
    TRY(engine_complete_map(engine, error));
    if (engine->model.map.count == 0)
        return FAIL(error, GSDF_ERROR_INPUT,
                    "the map is empty, so there is no field to write to %s; scan something first",
                    path);
    if (has_extension(path, ".npz"))
        return save_grid(engine, path, &options, error);
    if (has_extension(path, ".yaml") || has_extension(path, ".yml") || has_extension(path, ".png"))
        return save_plan(engine, path, &options, error);
    if (has_extension(path, ".html"))
        return save_slices(engine, path, &options, error);
    return FAIL(error, GSDF_ERROR_ARGUMENT,
                "%s is of no format that holds a field; end its name in .npz, .yaml, .png or .html",
                path);
}
