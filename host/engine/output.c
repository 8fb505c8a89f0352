/* Meshes, clouds and pictures for callers. */
#include "engine/engine.h"

#include "base/workers.h"
#include "surface/paint.h"
#include "surface/render.h"

#define SURFEL_REACH 0.5 /* voxels: each surface point belongs to one voxel */

void gsdf_extract_options_init(gsdf_extract_options *options, size_t size) {
    const gsdf_extract_options defaults = {.upsample = 1};
    sized_export(options, size, &defaults, sizeof defaults);
}

void gsdf_render_options_init(gsdf_render_options *options, size_t size) {
    const gsdf_render_options defaults = {.width = 800, .height = 600};
    sized_export(options, size, &defaults, sizeof defaults);
}

static gsdf_status extract(const Model *model, bool cloud, int upsample, Geometry *geometry,
                           gsdf_error *error) {
    if (upsample != 1 && (upsample != 2 || !cloud))
        return FAIL(error, GSDF_ERROR_ARGUMENT, "--upsample must be 1, or 2 for a cloud");
    return cloud ? extract_points(&model->map, SURFEL_REACH, upsample, geometry, error)
                 : extract_mesh(&model->map, model->settings.plain, geometry, error);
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

gsdf_status gsdf_engine_extract(gsdf_engine *engine, const gsdf_extract_options *given,
                                gsdf_surface **surface, gsdf_error *error) {
    const Model *model = &engine->model;
    gsdf_extract_options options;
    gsdf_extract_options_init(&options, sizeof options);
    TRY(sized_import(&options, sizeof options, given, error));
    RELEASED_BY(geometry_release) Geometry geometry = {0};
    engine_make_room(engine);
    TRY(extract(model, options.cloud, options.upsample, &geometry, error));
    TRY(paint(&model->map, &model->keyframes, &(Canvas){&geometry, false}, 1, error));
    ALLOCATE(*surface, 1, error);
    **surface = as_surface(&model->map, &geometry);
    geometry = (Geometry){.points.places = geometry.points.places};
    return GSDF_OK;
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

/* The scanning camera's whole view, with square pixels. */
static gsdf_intrinsics fitting_intrinsics(const Camera *scanner, int width, int height) {
    const Camera usual =
        scanner->width ? *scanner : (Camera){.k = {525, 525, 0, 0}, .width = 640, .height = 480};
    const double focal =
        fmin(usual.k.fx * width / usual.width, fabs(usual.k.fy) * height / usual.height);
    return (gsdf_intrinsics){focal, copysign(focal, usual.k.fy), (width - 1) / 2.0,
                             (height - 1) / 2.0};
}

static gsdf_status cast(const Model *model, const gsdf_render_options *options, Picture *picture,
                        gsdf_error *error) {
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
    picture->pose = options->pose ? pose_normalise(*options->pose)
                                  : overview_pose(&model->map, &model->history, camera);
    picture->dim = options->view == GSDF_VIEW_COLOUR && model->keyframes.count > 0;
    return render(&model->map, options->view, picture, error);
}

gsdf_status gsdf_engine_render(gsdf_engine *engine, const gsdf_render_options *given,
                               gsdf_image **image, gsdf_error *error) {
    const Model *model = &engine->model;
    gsdf_render_options options;
    gsdf_render_options_init(&options, sizeof options);
    TRY(sized_import(&options, sizeof options, given, error));
    RELEASED_BY(picture_release) Picture picture = {0};
    engine_make_room(engine);
    TRY(cast(model, &options, &picture, error));
    if (options.view == GSDF_VIEW_COLOUR)
        TRY(paint(&model->map, &model->keyframes, &(Canvas){&picture.hits, true}, 1, error));
    return picture_publish(&picture, options.draw_path ? &model->history : NULL, image, error);
}

enum { PREVIEW, MESH, CLOUD, FILES };

typedef struct {
    const Model *model;
    const char *paths[FILES];
    Picture picture;
    Geometry mesh, cloud;
    gsdf_status statuses[FILES];
    gsdf_error errors[FILES];
} Export;

static void export_release(Export *e) {
    picture_release(&e->picture);
    geometry_release(&e->mesh);
    geometry_release(&e->cloud);
}

static gsdf_status save_preview(Export *e, gsdf_error *error) {
    gsdf_image *image;
    TRY(picture_publish(&e->picture, &e->model->history, &image, error));
    const gsdf_status status = gsdf_image_save(image, e->paths[PREVIEW], error);
    gsdf_image_destroy(image);
    return status;
}

static void save_file(void *context, int file) {
    Export *e = context;
    const gsdf_surface surface = as_surface(&e->model->map, file == MESH ? &e->mesh : &e->cloud);
    if (e->paths[file])
        e->statuses[file] = file == PREVIEW
                                ? save_preview(e, &e->errors[file])
                                : gsdf_surface_save(&surface, e->paths[file], &e->errors[file]);
}

gsdf_status gsdf_engine_export(gsdf_engine *engine, const gsdf_export_options *given,
                               gsdf_error *error) {
    const double start = seconds_now();
    const Model *model = &engine->model;
    gsdf_export_options options = {0};
    gsdf_render_options overview;
    gsdf_render_options_init(&overview, sizeof overview);
    TRY(sized_import(&options, sizeof options, given, error));
    RELEASED_BY(export_release)
    Export e = {.model = model, .paths = {options.preview, options.mesh, options.cloud}};
    engine_make_room(engine);
    if (options.mesh)
        TRY(extract(model, false, 1, &e.mesh, error));
    if (options.cloud)
        TRY(extract(model, true, options.upsample ? options.upsample : 1, &e.cloud, error));
    if (options.preview)
        TRY(cast(model, &overview, &e.picture, error));
    const Canvas canvases[] = {{&e.mesh, false}, {&e.cloud, false}, {&e.picture.hits, true}};
    TRY(paint(&model->map, &model->keyframes, canvases, COUNT_OF(canvases), error));
    run_in_parallel(save_file, &e, FILES);
    engine->times.output_seconds += seconds_now() - start;
    for (int file = 0; file < FILES; file++)
        if (e.statuses[file] != GSDF_OK)
            return FAIL(error, e.statuses[file], "%s", e.errors[file].message);
    return GSDF_OK;
}
