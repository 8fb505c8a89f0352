/* Meshes, clouds and pictures for callers. */
#include "engine/engine.h"

#include "products/surface/clean.h"
#include "products/surface/paint.h"
#include "products/surface/render.h"
#include "products/surface/upright.h"

#define SURFEL_REACH 0.5 /* voxels: each surface point belongs to one voxel */

void gsdf_extract_options_init(gsdf_extract_options *options, size_t size) {
    const gsdf_extract_options defaults = {.upsample = 1};
    sized_export(options, size, &defaults, sizeof defaults);
}

void gsdf_render_options_init(gsdf_render_options *options, size_t size) {
    const gsdf_render_options defaults = {.width = 800, .height = 600};
    sized_export(options, size, &defaults, sizeof defaults);
}

gsdf_status engine_extract(Model *model, const gsdf_extract_options *options, Geometry *geometry,
                           gsdf_error *error) {
    const Grid grid = map_grid(shown_map(model));
    Settings limits = model->settings;
    memcpy(limits.box, options->box, sizeof limits.box);
    TRY(settings_check(&limits, error));
    if (options->upsample != 1 && (options->upsample != 2 || !options->cloud))
        return FAIL(error, GSDF_ERROR_ARGUMENT, "--upsample must be 1, or 2 for a cloud");
    if (options->faces < 0 || (options->faces && options->cloud))
        return FAIL(error, GSDF_ERROR_ARGUMENT,
                    "--faces must be a positive number, and is for a mesh");
    TRY(options->cloud
            ? extract_points(shown_map(model), SURFEL_REACH, options->upsample, geometry, error)
            : extract_mesh(shown_map(model), model->settings.plain, geometry, error));
    TRY(crop_geometry(geometry, grid_box(shown_map(model), &grid, &limits), error));
    if (!options->cloud && !options->keep_debris)
        TRY(clean_mesh(geometry, error));
    return options->faces ? decimate_mesh(geometry, options->faces, error) : GSDF_OK;
}

gsdf_status engine_find_up(gsdf_engine *engine, gsdf_error *error) {
    Model *model = &engine->model;
    uint64_t state = hash_bytes(HASH_START, &model->map.count, sizeof model->map.count);
    for (int i = 0; i < model->history.count; i++)
        state = hash_bytes(state, &model->history.items[i].pose, sizeof(Pose));
    if (state != model->up_state)
        TRY(find_up(&model->map, &model->history, model->gravity, &model->up, error));
    model->up_state = state;
    return GSDF_OK;
}

gsdf_status gsdf_engine_up(gsdf_engine *engine, double up[3], gsdf_error *error) {
    TRY(engine_complete_map(engine, error));
    TRY(engine_find_up(engine, error));
    vec_store(engine->model.up, up);
    return GSDF_OK;
}

/* The result points into the geometry. */
static gsdf_surface as_surface(const Map *map, const Geometry *geometry) {
    gsdf_surface surface = {{0},
                            (size_t)geometry->points.count,
                            (size_t)geometry->triangle_count,
                            geometry->points.positions,
                            geometry->points.normals,
                            geometry->colours,
                            (uint32_t *)geometry->corners};
    const Grid grid = map_grid(map);
    vec_store(grid_origin(map, &grid), surface.origin);
    return surface;
}

gsdf_status publish_surface(const Map *map, Geometry *geometry, gsdf_surface **surface,
                            gsdf_error *error) {
    ALLOCATE(*surface, 1, error);
    **surface = as_surface(map, geometry);
    *geometry = (Geometry){.points.places = geometry->points.places, .weights = geometry->weights};
    return GSDF_OK;
}

static gsdf_status paint_model(Model *model, const Canvas *canvases, int count, double spacing,
                               gsdf_error *error) {
    RELEASED_BY(photos_release) Photos photos = {0};
    TRY(model_photos(model, &photos, error));
    return paint(shown_map(model), &photos, canvases, count, spacing, error);
}

gsdf_status gsdf_engine_extract(gsdf_engine *engine, const gsdf_extract_options *given,
                                gsdf_surface **surface, gsdf_error *error) {
    Model *model = &engine->model;
    gsdf_extract_options options;
    gsdf_extract_options_init(&options, sizeof options);
    TRY(sized_import(&options, sizeof options, given, error));
    RELEASED_BY(geometry_release) Geometry geometry = {0};
    TRY(engine_prepare_model(engine, error));
    TRY(engine_extract(model, &options, &geometry, error));
    TRY(paint_model(model, &(Canvas){.geometry = &geometry}, 1, model->map.voxel / options.upsample,
                    error));
    return publish_surface(shown_map(model), &geometry, surface, error);
}

void gsdf_surface_destroy(gsdf_surface *surface) {
    if (!surface)
        return;
    free(surface->positions);
    free(surface->normals);
    free(surface->colours);
    free(surface->triangles);
    free(surface);
}

/* The scanning camera's whole view, with square pixels. It is not mirrored, even if that was. */
static gsdf_intrinsics fitting_intrinsics(const Camera *scanner, int width, int height) {
    const Camera usual =
        scanner->width ? *scanner : (Camera){.k = {525, 525, 0, 0}, .width = 640, .height = 480};
    const double focal =
        fmin(fabs(usual.k.fx) * width / usual.width, fabs(usual.k.fy) * height / usual.height);
    return (gsdf_intrinsics){focal, focal, (width - 1) / 2.0, (height - 1) / 2.0};
}

static gsdf_status cast(gsdf_engine *engine, const gsdf_render_options *options, Picture *picture,
                        gsdf_error *error) {
    Model *model = &engine->model;
    Camera *camera = &picture->camera;
    *camera = (Camera){options->intrinsics, options->width, options->height, {0}};
    if (camera->k.fx == 0)
        camera->k = fitting_intrinsics(&model->camera, camera->width, camera->height);
    if (!camera_is_valid(camera) || (unsigned)options->view > GSDF_VIEW_DEPTH ||
        (options->pose && !pose_is_rigid(options->pose)))
        return FAIL(error, GSDF_ERROR_ARGUMENT,
                    "a picture needs sides from 1 to %d pixels, intrinsics in pixels, a known view "
                    "and a rigid pose",
                    MAX_IMAGE_SIDE);
    if (!options->pose)
        TRY(engine_find_up(engine, error));
    picture->pose = options->pose
                        ? pose_normalise(*options->pose)
                        : overview_pose(shown_map(model), &model->history, camera, model->up);
    if (!options->pose && model->object.map.count)
        picture->pose = frame_whole(&model->object.map, camera, picture->pose);
    picture->dim =
        options->view == GSDF_VIEW_COLOUR && photos_count(&model->keyframes, &model->history) > 0;
    return render(shown_map(model), options->view, picture, error);
}

static gsdf_status publish_picture(const Model *model, Picture *picture, bool with_path,
                                   gsdf_image **image, gsdf_error *error) {
    TRY(picture_publish(picture, with_path ? &model->history : NULL, image, error));
    gsdf_loop loop;
    for (int i = 0; with_path && i < graph_loop(&model->graph, i, &loop); i++)
        draw_loop(*image, picture, &model->history.items[loop.frame].pose,
                  &model->history.items[loop.earlier_frame].pose);
    return GSDF_OK;
}

gsdf_status gsdf_engine_render(gsdf_engine *engine, const gsdf_render_options *given,
                               gsdf_image **image, gsdf_error *error) {
    Model *model = &engine->model;
    gsdf_render_options options;
    gsdf_render_options_init(&options, sizeof options);
    TRY(sized_import(&options, sizeof options, given, error));
    RELEASED_BY(picture_release) Picture picture = {0};
    TRY(engine_prepare_model(engine, error));
    TRY(cast(engine, &options, &picture, error));
    if (options.view == GSDF_VIEW_COLOUR)
        TRY(paint_model(model, &(Canvas){.geometry = &picture.hits, .keep_unseen = true}, 1, 0,
                        error));
    return publish_picture(model, &picture, options.draw_path, image, error);
}

enum { PREVIEW, MESH, CLOUD, FILES };
/* With more blocks, a mesh and a cloud together would take as much memory as the voxels, and are
 * painted in several batches anyway. So the cloud then waits until the mesh is written. */
enum { LARGE_MAP = 1 << 15 };

typedef struct {
    Model *model;
    const char *paths[FILES];
    Picture picture;
    Geometry mesh, cloud;
    MapWriter map;
    gsdf_status statuses[FILES];
    gsdf_error errors[FILES];
} Export;

static void export_release(Export *e) {
    map_writer_release(&e->map);
    picture_release(&e->picture);
    geometry_release(&e->mesh);
    geometry_release(&e->cloud);
}

/* Nodes that are yet to be fused would change the map while it is written. */
static gsdf_status begin_map(gsdf_engine *engine, const char *path, MapWriter *writer,
                             gsdf_error *error) {
    TRY(engine_find_up(engine, error));
    TRY(map_writer_begin(writer, &engine->model, path, error));
    return graph_is_fused(&engine->model.graph) ? GSDF_OK : map_writer_add_voxels(writer, error);
}

static gsdf_status save_preview(Export *e, gsdf_error *error) {
    gsdf_image *image;
    TRY(publish_picture(e->model, &e->picture, true, &image, error));
    const gsdf_status status = gsdf_image_save(image, e->paths[PREVIEW], error);
    gsdf_image_destroy(image);
    return status;
}

static void save_file(void *context, int file) {
    Export *e = context;
    const gsdf_surface surface =
        as_surface(shown_map(e->model), file == MESH ? &e->mesh : &e->cloud);
    if (e->paths[file])
        e->statuses[file] = file == PREVIEW
                                ? save_preview(e, &e->errors[file])
                                : gsdf_surface_save(&surface, e->paths[file], &e->errors[file]);
}

/* Writes the files that have paths, and the voxels, and then frees the mesh. */
static gsdf_status write_files(gsdf_engine *engine, const gsdf_export_options *options, Export *e,
                               gsdf_error *error) {
    Model *model = &engine->model;
    const gsdf_render_options overview = {.width = 640, .height = 480};
    const gsdf_extract_options mesh = {.upsample = 1, .keep_debris = options->keep_debris},
                               cloud = {.cloud = 1,
                                        .upsample = options->upsample ? options->upsample : 1};
    TRY(e->paths[MESH] ? engine_extract(model, &mesh, &e->mesh, error) : GSDF_OK);
    TRY(e->paths[CLOUD] ? engine_extract(model, &cloud, &e->cloud, error) : GSDF_OK);
    TRY(e->paths[PREVIEW] ? cast(engine, &overview, &e->picture, error) : GSDF_OK);
    TRY(map_writer_add_voxels(&e->map, error));
    const Canvas canvases[] = {{.geometry = &e->mesh},
                               {.geometry = &e->cloud},
                               {.geometry = &e->picture.hits, .keep_unseen = true}};
    TRY(paint_model(model, canvases, COUNT_OF(canvases),
                    model->map.voxel / max_int(options->upsample, 1), error));
    run_in_parallel(save_file, e, FILES);
    geometry_release(&e->mesh);
    geometry_release(&e->picture.hits);
    return GSDF_OK;
}

gsdf_status gsdf_engine_export(gsdf_engine *engine, const gsdf_export_options *given,
                               gsdf_error *error) {
    const double start = seconds_now();
    Model *model = &engine->model;
    gsdf_export_options options = {0};
    TRY(sized_import(&options, sizeof options, given, error));
    RELEASED_BY(export_release)
    Export e = {.model = model, .paths = {options.preview, options.mesh, options.cloud}};
    if (options.map)
        TRY(begin_map(engine, options.map, &e.map, error));
    TRY(engine_prepare_model(engine, error));
    if (options.mesh && options.cloud && shown_map(model)->count > LARGE_MAP) {
        e.paths[CLOUD] = NULL;
        TRY(write_files(engine, &options, &e, error));
        memcpy(e.paths, (const char *[FILES]){[CLOUD] = options.cloud}, sizeof e.paths);
    }
    TRY(write_files(engine, &options, &e, error));
    TRY(map_writer_end(&e.map, error));
    engine->times.output_seconds += seconds_now() - start;
    for (int file = 0; file < FILES; file++)
        if (e.statuses[file] != GSDF_OK)
            return FAIL(error, e.statuses[file], "%s", e.errors[file].message);
    return GSDF_OK;
}
