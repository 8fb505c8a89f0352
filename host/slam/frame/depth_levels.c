#include "slam/frame/depth_levels.h"

#include "slam/params.h"

enum { TAPS = 4, NO_READING = 1 << 20 };

static inline uint16_t blend_nearest(const int raw[TAPS], float gain) {
    int units[TAPS], front = UINT16_MAX, sum = 0, count = 0;
    for (int k = 0; k < TAPS; k++) {
        units[k] = (uint16_t)(raw[k] + 1) > 1 ? raw[k] : NO_READING;
        front = min_int(front, units[k]);
    }
    const int farthest = front + (front * (int)(LEVEL_SURFACE * 0x10000) >> 16);
    for (int k = 0; k < TAPS; k++) {
        sum += units[k] & -(units[k] <= farthest);
        count += units[k] <= farthest;
    }
    const int mean =
        nearest_int((front == MASKED ? 1 : gain) * (float)sum / (float)max_int(count, 1));
    return (uint16_t)(mean & -(mean < UINT16_MAX));
}

WIDE_VECTORS static void halve_row(const uint16_t *upper, const uint16_t *lower, int width,
                                   float gain, uint16_t *restrict to) {
    for (size_t u = 0; u < (size_t)width; u++)
        to[u] = blend_nearest(
            (const int[]){upper[2 * u], upper[2 * u + 1], lower[2 * u], lower[2 * u + 1]}, gain);
}

/* Puts the two taps of each cell side by side. */
static const uint16_t *take_taps(const uint16_t *row, int factor, int width, uint16_t *taps) {
    for (size_t u = 0; factor > 2 && u < (size_t)width; u++) {
        taps[2 * u] = row[u * (size_t)factor + (size_t)(factor / 4)];
        taps[2 * u + 1] = row[(u + 1) * (size_t)factor - 1 - (size_t)(factor / 4)];
    }
    return factor > 2 ? taps : row;
}

bool depth_reduce(DepthLevel *level, int side, double reach, Bytes *room) {
    const DepthLevel from = *level;
    const int factor = camera_reduction(&from.camera, side);
    if (factor == 1)
        return true;
    const Camera camera = camera_reduce(from.camera, factor);
    const int gain = (int)clamp_double((UINT16_MAX - 1) / (reach * from.scale), 1, TAPS);
    room->size = 0;
    uint16_t *to = (uint16_t *)bytes_extend(room, area(camera.width, camera.height) * sizeof *to);
    if (!to)
        return false;
    for (int v = 0; v < camera.height; v++) {
        uint16_t taps[2][MAX_IMAGE_SIDE / 2];
        const uint16_t *upper = from.values + area(v * factor + factor / 4, from.camera.width),
                       *lower =
                           from.values + area((v + 1) * factor - 1 - factor / 4, from.camera.width);
        halve_row(take_taps(upper, factor, camera.width, taps[0]),
                  take_taps(lower, factor, camera.width, taps[1]), camera.width, (float)gain,
                  to + area(v, camera.width));
    }
    *level = (DepthLevel){camera, to, from.scale * gain};
    return true;
}
