/* Depth images at ever smaller sizes. Each is made from a larger one by the same rule. */
#ifndef FRAME_DEPTH_LEVELS_H
#define FRAME_DEPTH_LEVELS_H

#include "base/bytes.h"
#include "camera/camera.h"

typedef struct {
    Camera camera;
    const uint16_t *values; /* packed rows; 0 for no reading, or MASKED */
    double scale;           /* units a metre */
} DepthLevel;

static inline size_t level_bytes(const DepthLevel *level) {
    return area(level->camera.width, level->camera.height) * sizeof *level->values;
}

static inline Camera level_camera(const Camera *source, int side) {
    return camera_reduce(*source, camera_reduction(source, side));
}

/* Reduces a level to about `side` pixels, in `room`, unless it is that small. Of four readings that
 * are spread over its cell, a pixel is the mean of those on the nearest surface, so that none
 * floats between two. The units become finer where `reach` metres still fit. False without memory.
 */
bool depth_reduce(DepthLevel *level, int side, double reach, Bytes *room);

#endif
