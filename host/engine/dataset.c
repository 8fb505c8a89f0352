/* The keyframes and a cloud, as a dataset for other programs. */
#include "engine/engine.h"

#include "io/export/dataset.h"
#include "products/surface/frustum.h"
#include "products/surface/paint.h"
#include "products/surface/render.h"
#include "products/surface/upright.h"
#include "slam/keyframes/rectify.h"

#define FACING 0.3   /* the cosine at which a camera still observes a point */
enum { TILE = 256 }; /* points that lie together, and are tested against a view as one */

typedef struct {
    Dataset dataset;
    Map *map;
    Photos photos;
    Bounds *bounds; /* of the cloud's tiles */
    int *visible, tiles;
    Exposures exposures;
} Export;

static void export_release(Export *e) {
    dataset_release(&e->dataset);
    photos_release(&e->photos);
    exposures_release(&e->exposures);
    free(e->bounds);
    free(e->visible);
}

static gsdf_status save_png(Dataset *dataset, const Shot *shot, ShotFile file, const void *pixels,
                            PixelFormat format, gsdf_error *error) {
    const char *path;
    TRY(dataset_add(dataset, shot, file, &path, error));
    return png_save(path, pixels, shot->camera.width, shot->camera.height, format, error);
}

static gsdf_status save_jpeg(Dataset *dataset, Shot *shot, const uint8_t *rgb, gsdf_error *error) {
    const Camera *camera = &shot->camera;
    RELEASED_BY(bytes_release) Bytes jpeg = {0};
    const char *path;
    shot->type = ".jpg";
    TRY(jpeg_encode(rgb, PIXELS_RGB, camera->width, camera->height, &jpeg, error));
    TRY(dataset_add(dataset, shot, SHOT_IMAGE, &path, error));
    return write_bytes(path, FILE_PRIVATE, &jpeg, error);
}

/* The trainers that read COLMAP's format take a mask from the image's alpha. */
static gsdf_status save_with_alpha(Dataset *dataset, Shot *shot, const uint8_t *rgb,
                                   const uint8_t *mask, gsdf_error *error) {
    const size_t pixels = area(shot->camera.width, shot->camera.height);
    SCOPED uint8_t *rgba = NULL;
    ALLOCATE(rgba, 4 * pixels, error);
    for (size_t i = 0; i < pixels; i++) {
        memcpy(rgba + 4 * i, rgb + 3 * i, 3);
        rgba[4 * i + 3] = mask[i];
    }
    shot->type = ".png";
    return save_png(dataset, shot, SHOT_IMAGE, rgba, PIXELS_RGBA, error);
}

static gsdf_status save_image(Dataset *dataset, Shot *shot, const Decoded *decoded,
                              const uint8_t *rgb, gsdf_error *error) {
    if (!dataset->has_masks)
        return save_jpeg(dataset, shot, rgb, error);
    SCOPED uint8_t *mask = NULL;
    ALLOCATE(mask, area(shot->camera.width, shot->camera.height), error);
    rectify_mask(decoded, mask);
    TRY(dataset->is_colmap && has_mask(decoded->photo)
            ? save_with_alpha(dataset, shot, rgb, mask, error)
            : save_jpeg(dataset, shot, rgb, error));
    return save_png(dataset, shot, SHOT_MASK, mask, PIXELS_GREY, error);
}

static gsdf_status save_depth(Dataset *dataset, const Shot *shot, const float *depth,
                              gsdf_error *error) {
    const size_t pixels = area(shot->camera.width, shot->camera.height);
    SCOPED uint16_t *millimetres = NULL;
    ALLOCATE(millimetres, pixels, error);
    quantise_depth(depth, pixels, 1000, millimetres);
    return save_png(dataset, shot, SHOT_DEPTH, millimetres, PIXELS_DEPTH, error);
}

/* Adds the shot to the tracks of those points of a tile that the picture shows. */
static gsdf_status observe(Dataset *dataset, int index, int tile, const Picture *picture,
                           double tolerance, gsdf_error *error) {
    Shot *shot = &dataset->shots[index];
    const gsdf_surface *cloud = dataset->cloud;
    const Camera *small = &picture->camera;
    const Pose to_camera =
        pose_multiply(pose_inverse(shot->pose), pose_translation(vec_from(cloud->origin)));
    for (size_t i = area(tile, TILE); i < min_size(area(tile + 1, TILE), cloud->vertex_count);
         i++) {
        Track *track = &dataset->tracks[i];
        if (track->count == LONGEST_TRACK)
            continue;
        const Vec p = pose_apply(&to_camera, vec_from_floats(cloud->positions + 3 * i)),
                  at = camera_project(small, p);
        if (!(at.z > 0 && at.x > 0 && at.y > 0 && at.x < small->width - 1 &&
              at.y < small->height - 1) ||
            fabs(picture->depth[(int)(at.y + 0.5) * small->width + (int)(at.x + 0.5)] - p.z) >
                tolerance ||
            vec_dot(pose_rotate(&to_camera, vec_from_floats(cloud->normals + 3 * i)), vec_unit(p)) >
                -FACING)
            continue;
        const Vec pixel = camera_project(&shot->camera, p);
        RESERVE(shot->observations, shot->capacity, shot->count + 1, error);
        memcpy(track->sightings[track->count++], (int[]){index, shot->count},
               sizeof *track->sightings);
        shot->observations[shot->count++] = (Observation){(int)i, (float)pixel.x, (float)pixel.y};
    }
    return GSDF_OK;
}

/* COLMAP wants to know what each image sees, and nerfstudio how far that is. */
static gsdf_status add_depth(Export *e, int index, const Photo *photo, gsdf_error *error) {
    Dataset *dataset = &e->dataset;
    const Shot *shot = &dataset->shots[index];
    RELEASED_BY(picture_release)
    Picture picture = {.camera = dataset->is_nerfstudio ? shot->camera : grey_camera(&shot->camera),
                       .pose = shot->pose};
    TRY(render(e->map, GSDF_VIEW_DEPTH, &picture, error));
    const Grid grid = map_grid(e->map);
    const Frustum frustum = frustum_of(e->map, &grid, photo);
    const int count = list_tiles(&frustum, e->bounds, e->tiles, e->tiles, e->visible);
    for (int i = 0; i < count; i++)
        TRY(observe(dataset, index, e->visible[i], &picture, e->map->voxel, error));
    return dataset->is_nerfstudio ? save_depth(dataset, shot, picture.depth, error) : GSDF_OK;
}

static gsdf_status add_shots(gsdf_engine *engine, Export *e, gsdf_error *error) {
    Dataset *dataset = &e->dataset;
    const Photos *photos = &e->photos;
    const Tone tone = exposures_tone(&e->exposures);
    RELEASED_BY(decode_batch_release) DecodeBatch batch = {0};
    SCOPED int *chosen = NULL;
    ALLOCATE(chosen, photos->count, error);
    ALLOCATE(dataset->shots, photos->count, error);
    TRY(choose_spread(photos, chosen, &dataset->count, error));
    for (int i = 0; i < dataset->count; i++)
        dataset->has_masks |= has_mask(&photos->items[chosen[i]]);
    for (int i = 0; i < dataset->count; i++) {
        const Photo *photo = &photos->items[chosen[i]];
        Shot *shot = &dataset->shots[i];
        *shot = (Shot){.camera = ideal_camera(&photo->camera), .pose = photo->pose};
        snprintf(shot->name, sizeof shot->name, DATASET_PREFIX "%08d", photo->keyframe->frame);
        const Decoded *decoded;
        SCOPED uint8_t *rgb = NULL;
        ALLOCATE(rgb, 3 * area(shot->camera.width, shot->camera.height), error);
        TRY(report_progress(&engine->callbacks, "images", i, dataset->count, error));
        TRY(view_decode(engine->runtime, &batch, photos, chosen, dataset->count, i, MAX_IMAGE_SIDE,
                        &decoded, error));
        rectify(decoded, e->exposures.gains[chosen[i]], &tone, rgb);
        TRY(save_image(dataset, shot, decoded, rgb, error));
        TRY(add_depth(e, i, photo, error));
    }
    return report_progress(&engine->callbacks, "images", dataset->count, dataset->count, error);
}

static gsdf_status prepare_tracks(Export *e, gsdf_error *error) {
    const gsdf_surface *cloud = e->dataset.cloud;
    const int count = (int)cloud->vertex_count;
    e->tiles = divide_up(count, TILE);
    ALLOCATE(e->dataset.tracks, count, error);
    ALLOCATE(e->bounds, e->tiles / BOXES + 1, error);
    ALLOCATE(e->visible, e->tiles, error);
    for (int tile = 0; tile < e->tiles; tile++)
        set_bounds(e->bounds, tile, cloud->positions + area(tile, 3 * TILE),
                   min_int(TILE, count - tile * TILE));
    return GSDF_OK;
}

static void turn_dataset(Dataset *dataset, Pose turn) {
    gsdf_surface *cloud = dataset->cloud;
    vec_store(pose_rotate(&turn, vec_from(cloud->origin)), cloud->origin);
    for (size_t i = 0; i < 3 * cloud->vertex_count; i += 3) {
        vec_store_floats(pose_rotate(&turn, vec_from_floats(cloud->positions + i)),
                         cloud->positions + i);
        vec_store_floats(pose_rotate(&turn, vec_from_floats(cloud->normals + i)),
                         cloud->normals + i);
    }
    for (int i = 0; i < dataset->count; i++)
        dataset->shots[i].pose = pose_multiply(turn, dataset->shots[i].pose);
}

gsdf_status gsdf_engine_export_upright_dataset(gsdf_engine *engine, const char *folder,
                                               gsdf_dataset_format format, gsdf_up_axis up,
                                               size_t counts[2], gsdf_error *error) {
    Model *model = &engine->model;
    if ((unsigned)format > GSDF_DATASET_NERFSTUDIO || (unsigned)up > GSDF_UP_NONE)
        return FAIL(
            error, GSDF_ERROR_ARGUMENT,
            "the format or the axis is unknown; use a gsdf_dataset_format and a gsdf_up_axis");
    RELEASED_BY(export_release) Export e = {0};
    RELEASED_BY(geometry_release) Geometry cloud = {0};
    TRY(engine_prepare_model(engine, error));
    TRY(engine_extract(model, &(gsdf_extract_options){.cloud = 1, .upsample = 1}, &cloud, error));
    TRY(model_photos(model, &e.photos, error));
    if (e.photos.count == 0 || cloud.points.count == 0)
        return FAIL(error, GSDF_ERROR_INPUT,
                    "the map has no colour keyframes or no surface, and %s needs both; scan a "
                    "recording that has colour images, without --no-colour",
                    folder);
    TRY(dataset_open(&e.dataset, folder, format, error));
    if (!is_our_dataset(folder) && holds_recording(folder))
        return FAIL(error, GSDF_ERROR_OUTPUT,
                    "%s holds a recording, which a dataset would spoil; choose another folder",
                    folder);
    e.map = shown_map(model);
    TRY(paint_sharply(e.map, &e.photos, &e.exposures, &(Canvas){.geometry = &cloud}, 0, error));
    TRY(publish_surface(e.map, &cloud, &e.dataset.cloud, error));
    TRY(e.dataset.is_colmap ? prepare_tracks(&e, error) : GSDF_OK);
    TRY(add_shots(engine, &e, error));
    if (up == GSDF_UP_Y || up == GSDF_UP_Z) {
        TRY(engine_find_up(engine, error));
        turn_dataset(&e.dataset, turn_upright(shown_up(model), (int)up));
    }
    if (counts) {
        counts[0] = e.dataset.cloud->vertex_count;
        counts[1] = (size_t)e.dataset.count;
    }
    return dataset_finish(&e.dataset, &engine->callbacks, error);
}

gsdf_status gsdf_engine_export_dataset(gsdf_engine *engine, const char *folder,
                                       gsdf_dataset_format format, size_t counts[2],
                                       gsdf_error *error) {
    return gsdf_engine_export_upright_dataset(engine, folder, format, GSDF_UP_NONE, counts, error);
}
