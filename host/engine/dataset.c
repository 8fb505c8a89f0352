/* The keyframes and a cloud, as a dataset for other programs. */
#include "engine/engine.h"

#include "export/dataset.h"
#include "keyframes/rectify.h"
#include "surface/paint.h"
#include "surface/render.h"

#define FACING 0.3 /* the cosine at which a camera still observes a point */

static gsdf_status save_image(const Dataset *dataset, const Shot *shot, const uint8_t *rgb,
                              gsdf_error *error) {
    const Camera *camera = &shot->camera;
    RELEASED_BY(bytes_release) Bytes jpeg = {0};
    SCOPED char *path = format_string("%s/images/%s.jpg", dataset->folder, shot->name);
    TRY(jpeg_encode(rgb, area(camera->width, 3), camera->width, camera->height, &jpeg, error));
    return path ? write_bytes(path, &jpeg, error) : OUT_OF_MEMORY(error);
}

static gsdf_status save_depth(const Dataset *dataset, const Shot *shot, const float *depth,
                              gsdf_error *error) {
    const Camera *camera = &shot->camera;
    SCOPED char *path = format_string("%s/depth/%s.png", dataset->folder, shot->name);
    SCOPED uint16_t *millimetres = NULL;
    ALLOCATE(millimetres, area(camera->width, camera->height), error);
    quantise_depth(depth, area(camera->width, camera->height), 1000, millimetres);
    return path ? png_save(path, millimetres, camera->width, camera->height, PIXELS_DEPTH, error)
                : OUT_OF_MEMORY(error);
}

/* Adds the shot to the tracks of the points that the picture shows. */
static gsdf_status observe(Dataset *dataset, int index, const Picture *picture, double tolerance,
                           gsdf_error *error) {
    Shot *shot = &dataset->shots[index];
    const gsdf_surface *cloud = dataset->cloud;
    const Camera *small = &picture->camera;
    const Pose to_camera =
        pose_multiply(pose_inverse(shot->pose), pose_translation(vec_from(cloud->origin)));
    for (size_t i = 0; i < cloud->vertex_count; i++) {
        Track *track = &dataset->tracks[i];
        const Vec p = pose_apply(&to_camera, vec_from_floats(cloud->positions + 3 * i)),
                  at = camera_project(small, p);
        if (track->count == LONGEST_TRACK ||
            !(at.z > 0 && at.x > 0 && at.y > 0 && at.x < small->width - 1 &&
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
static gsdf_status add_depth(Map *map, Dataset *dataset, int index, gsdf_error *error) {
    const Shot *shot = &dataset->shots[index];
    RELEASED_BY(picture_release)
    Picture picture = {.camera = dataset->tracks ? grey_camera(&shot->camera) : shot->camera,
                       .pose = shot->pose};
    TRY(render(map, GSDF_VIEW_DEPTH, &picture, error));
    return dataset->tracks ? observe(dataset, index, &picture, map->voxel, error)
                           : save_depth(dataset, shot, picture.depth, error);
}

static gsdf_status add_shots(gsdf_engine *engine, const Exposures *exposures, Dataset *dataset,
                             gsdf_error *error) {
    const Keyframes *keyframes = &engine->model.keyframes;
    const Tone tone = exposures_tone(exposures);
    RELEASED_BY(decode_batch_release) DecodeBatch batch = {0};
    SCOPED int *chosen = NULL;
    ALLOCATE(chosen, keyframes->count, error);
    ALLOCATE(dataset->shots, keyframes->count, error);
    TRY(choose_spread(keyframes, chosen, &dataset->count, error));
    for (int i = 0; i < dataset->count; i++) {
        const Keyframe *keyframe = &keyframes->items[chosen[i]];
        Shot *shot = &dataset->shots[i];
        *shot = (Shot){.camera = ideal_camera(&keyframe->camera), .pose = keyframe->pose};
        snprintf(shot->name, sizeof shot->name, OWN_PREFIX "%08d", keyframe->frame);
        const Decoded *decoded;
        SCOPED uint8_t *rgb = NULL;
        ALLOCATE(rgb, 3 * area(shot->camera.width, shot->camera.height), error);
        TRY(report_progress(&engine->callbacks, "images", i, dataset->count, error));
        TRY(view_decode(engine->runtime, &batch, keyframes, chosen, dataset->count, i,
                        MAX_IMAGE_SIDE, &decoded, error));
        rectify(engine->runtime, decoded, exposures->gains[chosen[i]], &tone, rgb);
        TRY(save_image(dataset, shot, rgb, error));
        TRY(add_depth(shown_map(&engine->model), dataset, i, error));
    }
    return report_progress(&engine->callbacks, "images", dataset->count, dataset->count, error);
}

gsdf_status gsdf_engine_export_dataset(gsdf_engine *engine, const char *folder,
                                       gsdf_dataset_format format, size_t counts[2],
                                       gsdf_error *error) {
    Model *model = &engine->model;
    if ((unsigned)format > GSDF_DATASET_NERFSTUDIO)
        return FAIL(error, GSDF_ERROR_ARGUMENT, "the format is unknown; use a gsdf_dataset_format");
    RELEASED_BY(dataset_release) Dataset dataset = {.folder = folder};
    RELEASED_BY(geometry_release) Geometry cloud = {0};
    RELEASED_BY(exposures_release) Exposures exposures = {0};
    TRY(engine_prepare_model(engine, error));
    TRY(engine_extract(model, &(gsdf_extract_options){.cloud = 1, .upsample = 1}, &cloud, error));
    if (model->keyframes.count == 0 || cloud.points.count == 0)
        return FAIL(error, GSDF_ERROR_INPUT,
                    "the map has no colour keyframes or no surface, and %s needs both; scan a "
                    "recording that has colour images, without --no-colour",
                    folder);
    TRY(dataset_prepare(&dataset, format, error));
    Map *map = shown_map(model);
    TRY(paint_sharply(map, &model->keyframes, &exposures, &(Canvas){.geometry = &cloud}, 0, error));
    TRY(publish_surface(map, &cloud, &dataset.cloud, error));
    if (format == GSDF_DATASET_COLMAP)
        ALLOCATE(dataset.tracks, dataset.cloud->vertex_count, error);
    TRY(add_shots(engine, &exposures, &dataset, error));
    if (counts) {
        counts[0] = dataset.cloud->vertex_count;
        counts[1] = (size_t)dataset.count;
    }
    return dataset_finish(&dataset, format, error);
}
