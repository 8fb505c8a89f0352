/* The vertices, normals and grey slopes of a coarse image, at three sizes. The vertices are in the
 * camera that exposed the middle row. */
#ifndef FRAME_PYRAMID_H
#define FRAME_PYRAMID_H

#include "frame/coarse.h"

static inline float dot3(const float *a, const float *b) {
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

enum { PYRAMID_LEVELS = 3 };

/* A cell's values. Its point's z is 0 without a reading, its normal without neighbours, and its
 * grey and the slopes of that, across and down, without a value. */
enum { POINT = 0, NORMAL = 3, GREY = 6, SLOPE, PLANES = SLOPE + 2 };
enum { NO_CELL }; /* it is all zeros, and comes before the levels */

/* A coarse image made ready for matching, the finest level first. */
typedef struct {
    Camera cameras[PYRAMID_LEVELS];
    int starts[PYRAMID_LEVELS];
    double range; /* its typical depth */
    Vec skew;     /* how the shutter moves the middle of the image, for each metre of depth */
    float planes[PLANES][MAX_COARSE_CELLS * 3 / 2];
} Pyramid;

/* A cell's POINT or NORMAL. */
static inline Vec pyramid_vec(const Pyramid *pyramid, int plane, int cell) {
    return (Vec){pyramid->planes[plane][cell], pyramid->planes[plane + 1][cell],
                 pyramid->planes[plane + 2][cell]};
}

void pyramid_build(Pyramid *pyramid, const CoarseImage *coarse);

#endif
