#include "calibrate/snapshot.h"

size_t snapshot_level_start(const Camera *finest, int level) {
    size_t start = 0;
    for (int finer = 0; finer < level; finer++)
        start += area(finest->width >> finer, finest->height >> finer);
    return start;
}

/* A cell with a hole is a hole. */
static void halve(const uint8_t *from, int width, int height, uint8_t *to) {
    for (int y = 0; y < height / 2; y++, from += 2 * (size_t)width)
        for (int x = 0; x + 1 < width; x += 2) {
            const int a = from[x], b = from[x + 1], c = from[x + width], d = from[x + width + 1];
            *to++ = min_int(min_int(a, b), min_int(c, d)) > BLACK_LEVEL
                        ? (uint8_t)((a + b + c + d + 2) / 4)
                        : 0;
        }
}

bool snapshot_take(Snapshot *snapshot, const Frame *frame, const Rig *given,
                   const CoarseImage *coarse) {
    const Camera camera = grey_camera(&given->colour);
    const bool has_grey = frame->colour.grey &&
                          min_int(camera.width, camera.height) >= MIN_IMAGE_SIDE << PYRAMID_LEVELS;
    snapshot->delay = frame->colour.delay;
    snapshot->rig = *given;
    snapshot->rig.colour = has_grey ? camera : (Camera){0};
    snapshot->depth = *coarse;
    memset(snapshot->depth.grey, 0, sizeof snapshot->depth.grey);
    snapshot->grey.size = 0;
    uint8_t *grey =
        has_grey ? bytes_extend(&snapshot->grey, snapshot_level_start(&camera, PYRAMID_LEVELS))
                 : NULL;
    for (int y = 0; grey && y < camera.height; y++)
        memcpy(grey + area(y, camera.width), frame->colour.grey + area(y, padded(camera.width)),
               (size_t)camera.width);
    for (int level = 0; grey && level + 1 < PYRAMID_LEVELS; level++)
        halve(grey + snapshot_level_start(&camera, level), camera.width >> level,
              camera.height >> level, grey + snapshot_level_start(&camera, level + 1));
    return !snapshot->grey.failed;
}
