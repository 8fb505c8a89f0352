/* What a map did not keep of its frames, from what its voxels show. So a camera can be found in any
 * map, and any map can be bent. */
#include "engine/engine.h"

#include "products/surface/render.h"

static gsdf_status picture_coarsely(Model *model, Pose pose, CoarseImage *coarse, double *range,
                                    gsdf_error *error) {
    const Camera *camera = &model->camera;
    RELEASED_BY(picture_release)
    Picture picture = {.camera = camera_reduce(
                           *camera, divide_up(max_int(camera->width, camera->height), COARSE_SIDE)),
                       .pose = pose};
    TRY(render(&model->map, GSDF_VIEW_DEPTH, &picture, error));
    *coarse = (CoarseImage){.camera = picture.camera, .metres = coarse_unit(&model->settings)};
    double sum = 1, count = 1;
    for (int i = 0; i < coarse_cells(coarse); i++) {
        coarse->depth[i] = (uint16_t)fminf(picture.depth[i] / coarse->metres, UINT16_MAX);
        sum += picture.depth[i];
        count += picture.depth[i] > 0;
    }
    *range = sum / count;
    return GSDF_OK;
}

gsdf_status recall_places(Model *model, gsdf_error *error) {
    Places *places = &model->places;
    Estimate estimate = {.range = 1};
    SCOPED CoarseImage *coarse = NULL;
    ALLOCATE(coarse, 1, error);
    History past = model->history;
    for (past.count = places->count ? places->items[places->count - 1].frame + 2 : 1;
         model->camera.width > 0 && past.count <= model->history.count; past.count++) {
        const Record *record = &past.items[past.count - 1];
        if (!is_fused(record->state) || !places_want(places, &past, &estimate, false))
            continue;
        TRY(picture_coarsely(model, record->pose, coarse, &estimate.range, error));
        TRY(places_add(places, &past, NULL, coarse, &estimate, error));
    }
    return GSDF_OK;
}

/* The picture has the coarse image's view, at the working size. */
static gsdf_status picture_place(Model *model, int index, gsdf_error *error) {
    enum { FINER = WORKING_SIDE / COARSE_SIDE };
    Place *place = &model->places.items[index];
    const Camera *coarse = &place->coarse->camera;
    const gsdf_intrinsics *k = &coarse->k;
    RELEASED_BY(picture_release)
    Picture picture = {.camera = {.k = {FINER * k->fx, FINER * k->fy, FINER * (k->cx + 0.5) - 0.5,
                                        FINER * (k->cy + 0.5) - 0.5},
                                  .width = FINER * coarse->width,
                                  .height = FINER * coarse->height},
                       .pose = record_of(place, &model->history)->pose};
    TRY(render(&model->map, GSDF_VIEW_DEPTH, &picture, error));
    const size_t pixels = area(picture.camera.width, picture.camera.height);
    const float unit = coarse_unit(&model->settings);
    SCOPED uint16_t *values = NULL;
    ALLOCATE(values, pixels, error);
    for (size_t i = 0; i < pixels; i++)
        values[i] = (uint16_t)fminf(picture.depth[i] / unit + 0.5f, UINT16_MAX);
    place->coarse->shutter = (Twist){{0}};
    return place_keep_depth(
        place, index,
        &(Frame){.rig = rig_of(picture.camera), .depth = values, .depth_scale = 1 / unit}, error);
}

/* A camera that stood still has one place, and its voxels are the mean of all its frames. */
gsdf_status recall_depth(Model *model, gsdf_error *error) {
    TRY(recall_places(model, error));
    for (int i = 0; i < model->places.count; i++)
        if ((!place_has_depth(&model->places.items[i]) || model->places.count == 1) &&
            submap_of(&model->places, &model->history, i) == 0)
            TRY(picture_place(model, i, error));
    return GSDF_OK;
}
