#include "slam/keyframes/view.h"

#include "base/spool.h"

/* `across` has the darkening at each of the row's bytes, were it the middle row. */
WIDE_VECTORS static void brighten_row(uint8_t *restrict row, int bytes, const float *across,
                                      float down) {
    for (int i = 0; i < bytes; i++)
        row[i] = (uint8_t)min_int(nearest_int((float)row[i] / (1 - across[i] - down)), UINT8_MAX);
}

static gsdf_status remove_vignette(Image *image, const Camera *camera, float vignette,
                                   gsdf_error *error) {
    const double middle_x = (camera->width - 1) / 2.0, middle_y = (camera->height - 1) / 2.0;
    SCOPED float *across = NULL;
    ALLOCATE(across, area(camera->width, 3), error);
    for (int x = 0; x < camera->width; x++)
        for (int c = 0; c < 3; c++)
            across[3 * x + c] = vignette * (float)corner_share(camera, x, middle_y);
    for (int y = 0; y < camera->height; y++)
        brighten_row(image->pixels.data + area(3 * y, image->width), 3 * camera->width, across,
                     vignette * (float)corner_share(camera, middle_x, y));
    return GSDF_OK;
}

WIDE_VECTORS static void pack_row(const uint8_t *restrict pixel, int width,
                                  int32_t *restrict words) {
    for (int x = 0; x < width; x++, pixel += 3)
        words[x] = pixel[0] << 2 | pixel[1] << 12 | pixel[2] << 22;
}

static gsdf_status decode(Decoded *decoded, gsdf_error *error) {
    const Camera *full = &decoded->photo->camera;
    const Keyframe *keyframe = decoded->photo->keyframe;
    TRY(keyframe_colour(keyframe, decoded->reduction, &decoded->rgb, error));
    TRY(sight_make(&decoded->sight, keyframe, error));
    const Camera camera = decoded->camera = camera_reduce(*full, decoded->reduction);
    if (keyframe->rig.vignette > 0)
        TRY(remove_vignette(&decoded->rgb, &camera, keyframe->rig.vignette, error));
    decoded->words.size = 0;
    int32_t *words = (int32_t *)bytes_extend(
        &decoded->words, area(padded(camera.width), camera.height) * sizeof *words);
    if (!words)
        return OUT_OF_MEMORY(error);
    for (int y = 0; y < camera.height; y++, words += padded(camera.width)) {
        pack_row(decoded->rgb.pixels.data + area(3 * y, decoded->rgb.width), camera.width, words);
        memset(words + camera.width, 0,
               (size_t)(padded(camera.width) - camera.width) * sizeof *words);
    }
    return GSDF_OK;
}

static void decode_item(void *context, int item) {
    Decoded *decoded = (Decoded *)context + item;
    decoded->status = decode(decoded, &decoded->error);
}

gsdf_status view_decode(Runtime *runtime, DecodeBatch *batch, const Photos *photos,
                        const int *chosen, int count, int index, int side, const Decoded **decoded,
                        gsdf_error *error) {
    if (index == 0 || index >= batch->first + batch->count) {
        TRY(runtime_finish(runtime, error));
        batch->first = index;
        batch->count = min_int(count - index, min_int(available_cores(), MAX_DECODE_BATCH));
        for (int i = 0; i < batch->count; i++) {
            const Photo *photo = &photos->items[chosen ? chosen[index + i] : index + i];
            batch->items[i].photo = photo;
            batch->items[i].reduction = camera_reduction(&photo->camera, side);
        }
        run_in_parallel(decode_item, batch->items, batch->count);
    }
    *decoded = &batch->items[index - batch->first];
    if ((*decoded)->status == GSDF_OK)
        return GSDF_OK;
    runtime_wait(runtime);
    return FAIL(error, (*decoded)->status, "%s", (*decoded)->error.message);
}

void decode_batch_release(DecodeBatch *batch) {
    for (int i = 0; i < MAX_DECODE_BATCH; i++) {
        image_release(&batch->items[i].rgb);
        bytes_release(&batch->items[i].words);
        sight_release(&batch->items[i].sight);
    }
}

View make_view(const Map *map, const Grid *grid, const Photo *photo, const Camera *camera,
               int count) {
    return (View){to_pinhole(camera, padded(camera->width)),
                  to_optics(&camera->lens),
                  to_rigid(pose_inverse(grid_pose(map, grid, photo->pose))),
                  to_shutter(photo->shutter, &photo->camera),
                  {photo->gain[0], photo->gain[1], photo->gain[2]},
                  padded(count)};
}

static Onlooker onlooker_of(const Keyframe *keyframe, const Sight *sight) {
    const Pose depth_from_colour = pose_inverse(keyframe->rig.colour_from_depth);
    const Vec offset = pose_position(&depth_from_colour);
    if (vec_length(offset) == 0)
        return (Onlooker){0};
    uint16_t least = UINT16_MAX;
    for (size_t i = 0; i < area(sight->camera.width, sight->camera.height); i++)
        least = (uint16_t)min_int(least, (uint16_t)(sight_depth(sight)[i] - 1));
    return to_onlooker(offset, &sight->camera, least / sight->scale);
}

double view_reach(const Photo *photo) {
    const CoarseImage *coarse = photo->keyframe->coarse;
    uint16_t most = 0;
    spool_touch(sizeof *coarse);
    for (int i = 0; i < coarse_cells(coarse); i++)
        most = coarse->depth[i] > most ? coarse->depth[i] : most;
    return 1.25 * most * coarse->metres;
}

VisibilityArgs view_sight(const Map *map, const Grid *grid, const Photo *photo, const Sight *sight,
                          const View *view, double margin, Buffer *depth) {
    const Camera *camera = &sight->camera;
    buffer_upload(map->runtime, depth, sight->cells.data, sight->cells.size);
    return (VisibilityArgs){*view,
                            to_pinhole(camera, camera->width),
                            to_optics(&camera->lens),
                            onlooker_of(photo->keyframe, sight),
                            to_rigid(pose_inverse(grid_pose(map, grid, photo->depth_pose))),
                            (float)(1 / sight->scale),
                            (float)map->voxel,
                            (float)margin,
                            (float)view_reach(photo)};
}

void view_visibility(const Map *map, const Grid *grid, const Photo *photo, const Sight *sight,
                     const View *view, double margin, Buffer points, Buffer *depth,
                     Buffer *visibility) {
    const VisibilityArgs args = view_sight(map, grid, photo, sight, view, margin, depth);
    buffer_reserve(map->runtime, visibility, (size_t)view->count);
    LAUNCH(map->runtime, view_visibility, view->count, &args, points, *depth, *visibility);
}
