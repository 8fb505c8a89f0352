/* Finished models for callers. */
#include "engine/engine.h"

#include "io/export/export.h"
#include "products/object/solid.h"
#include "products/surface/paint.h"
#include "products/surface/texture.h"

enum { LISTED_DOUBTS = 16 };

void gsdf_model_options_init(gsdf_model_options *options, size_t size) {
    const gsdf_model_options defaults = {.texture_size = 4096};
    sized_export(options, size, &defaults, sizeof defaults);
}

static gsdf_status take_options(const gsdf_model_options *given, gsdf_model_options *options,
                                gsdf_error *error) {
    gsdf_model_options_init(options, sizeof *options);
    TRY(sized_import(options, sizeof *options, given, error));
    if (options->texture_size &&
        (options->texture_size < 64 || options->texture_size > MAX_IMAGE_SIDE))
        return FAIL(error, GSDF_ERROR_ARGUMENT,
                    "--texture-size must be from 64 to %d, or 0 for no texture", MAX_IMAGE_SIDE);
    return GSDF_OK;
}

static gsdf_status extract_solid(gsdf_engine *engine, const gsdf_model_options *options,
                                 gsdf_extract_options surface, Vec up, Geometry *mesh,
                                 gsdf_error *error) {
    Model *model = &engine->model;
    if (surface.cloud)
        return FAIL(error, GSDF_ERROR_ARGUMENT,
                    "a cloud cannot be --solid; leave out one of the two");
    TRY(ensure_nodes(model, error));
    const Grid grid = map_grid(shown_map(model));
    const FieldSource source = {&model->map,   &(Fusion){.slots = 0}, &model->settings,
                                &model->graph, &model->history,       NULL};
    const bool stands = model->object.stands && !(surface.box[0] < surface.box[3]);
    SolidJob job = {.source = &source,
                    .origin = grid_origin(shown_map(model), &grid),
                    .up = up,
                    .support = stands ? &model->object.support : NULL,
                    .faces = surface.faces,
                    .callbacks = &engine->callbacks};
    surface.faces = min_int(surface.faces, 0);
    TRY(engine_extract(model, &surface, mesh, error));
    TRY(make_solid(&job, mesh, error));
    if (options->filled)
        *options->filled = job.filled;
    if (job.pieces > 1)
        warn(&engine->callbacks,
             "the solid is %d bodies that do not touch; --box keeps one of them", job.pieces);
    return GSDF_OK;
}

static gsdf_status build(gsdf_engine *engine, const gsdf_model_options *options, gsdf_model *made,
                         gsdf_error *error) {
    Model *model = &engine->model;
    gsdf_extract_options surface;
    gsdf_extract_options_init(&surface, sizeof surface);
    TRY(sized_import(&surface, sizeof surface, options->surface, error));
    RELEASED_BY(geometry_release) Geometry geometry = {0};
    TRY(engine_prepare_model(engine, error));
    TRY(engine_find_up(engine, error));
    vec_store(shown_up(model), made->up);
    TRY(options->solid
            ? extract_solid(engine, options, surface, vec_from(made->up), &geometry, error)
            : engine_extract(model, &surface, &geometry, error));
    RELEASED_BY(photos_release) Photos photos = {0};
    TRY(model_photos(model, &photos, error));
    TRY(options->texture_size && geometry.triangle_count && photos.count
            ? texture_mesh(shown_map(model), &photos, options->texture_size, &engine->callbacks,
                           &geometry, &made->uvs, &made->texture, error)
            : paint(shown_map(model), &photos, &(Canvas){.geometry = &geometry}, 1,
                    model->map.voxel / surface.upsample, error));
    return publish_surface(shown_map(model), &geometry, &made->surface, error);
}

gsdf_status gsdf_engine_model(gsdf_engine *engine, const gsdf_model_options *given,
                              gsdf_model **model, gsdf_error *error) {
    gsdf_model_options options;
    gsdf_model *made;
    TRY(take_options(given, &options, error));
    ALLOCATE(made, 1, error);
    made->size = sizeof *made;
    const gsdf_status status = build(engine, &options, made, error);
    if (status == GSDF_OK)
        *model = made;
    else
        gsdf_model_destroy(made);
    return status;
}

void gsdf_model_destroy(gsdf_model *model) {
    if (!model)
        return;
    gsdf_surface_destroy(model->surface);
    gsdf_image_destroy(model->texture);
    free(model->uvs);
    free(model);
}

gsdf_status gsdf_model_save(const gsdf_model *given, const char *path,
                            const gsdf_model_options *given_options, gsdf_error *error) {
    gsdf_model_options options;
    gsdf_model model = {0};
    TRY(take_options(given_options, &options, error));
    TRY(sized_import(&model, sizeof model, given, error));
    return save_model(&model, path, &options, NULL, error);
}

/* Each frame as x, y, z and whether it was fused. A lost one stands where the last good one did. */
static json_t *list_path(const History *history) {
    json_t *path = json_array();
    Vec at = {0, 0, 0};
    for (int i = history->count - 1; i >= 0; i--)
        at = is_fused(history->items[i].state) ? pose_position(&history->items[i].pose) : at;
    for (int i = 0; i < history->count; i++) {
        const bool fused = is_fused(history->items[i].state);
        at = fused ? pose_position(&history->items[i].pose) : at;
        json_array_append_new(path, json_pack("[fffb]", at.x, at.y, at.z, fused));
    }
    return path;
}

static json_t *gather_facts(const gsdf_engine *engine) {
    const Model *model = &engine->model;
    gsdf_engine_stats stats = {.size = sizeof stats};
    gsdf_engine_get_stats(engine, &stats);
    json_t *loops = json_array(), *doubts = list_doubts(engine, LISTED_DOUBTS, &(double){0});
    gsdf_loop loop;
    for (int i = 0; i < graph_loop(&model->graph, i, &loop); i++)
        json_array_append_new(loops, json_pack("[ii]", loop.frame, loop.earlier_frame));
    Vec forward = {0, 0, 0};
    for (int i = 0; i < model->history.count; i++)
        forward = vec_add(forward, pose_axis(&model->history.items[i].pose, 2));
    return json_pack("{so si si si si si sf so so so s[fff]}", "title",
                     lenient_string(model->source.folder ? basename(model->source.folder) : "gsdf"),
                     "frames", stats.frames, "lost", stats.lost, "skipped", stats.skipped, "weak",
                     stats.weak, "keyframes", stats.keyframes, "voxel", model->settings.voxel,
                     "loops", loops, "doubts", doubts, "path", list_path(&model->history),
                     "forward", forward.x, forward.y, forward.z);
}

gsdf_status engine_export_model(gsdf_engine *engine, const char *path,
                                const gsdf_model_options *given, json_t *more_facts,
                                size_t counts[2], gsdf_error *error) {
    gsdf_model_options options;
    gsdf_model *model;
    TRY(take_options(given, &options, error));
    TRY(check_model_output(path, options.units, error));
    if (format_of(path) == FORMAT_PLY || format_of(path) == FORMAT_STL)
        options.texture_size = 0;
    TRY(gsdf_engine_model(engine, &options, &model, error));
    json_auto_t *facts = format_of(path) == FORMAT_PAGE ? gather_facts(engine) : NULL;
    json_object_update(facts, more_facts);
    const gsdf_status status = save_model(model, path, &options, facts, error);
    if (counts) {
        counts[0] = model->surface->vertex_count;
        counts[1] = model->surface->triangle_count;
    }
    gsdf_model_destroy(model);
    return status;
}

gsdf_status gsdf_engine_export_model(gsdf_engine *engine, const char *path,
                                     const gsdf_model_options *options, size_t counts[2],
                                     gsdf_error *error) {
    return engine_export_model(engine, path, options, NULL, counts, error);
}
