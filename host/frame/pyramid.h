/* The vertices, normals and grey slopes of a coarse image, at three sizes. The vertices are in the
 * camera that exposed the middle row. */
#ifndef FRAME_PYRAMID_H
#define FRAME_PYRAMID_H

#include "frame/coarse.h"

static inline float dot3(const float *a, const float *b) {
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

enum { PYRAMID_LEVELS = 3 };

typedef struct {
    float point[3], normal[3]; /* z is 0 without a reading, and the normal without neighbours */
    float grey, du, dv;        /* grey is 0 without a value and slopes */
} PyramidCell;

/* A coarse image made ready for matching, the finest level first. */
typedef struct {
    Camera cameras[PYRAMID_LEVELS];
    int starts[PYRAMID_LEVELS];
    double range; /* its typical depth */
    Vec skew;     /* how the shutter moves the middle of the image, for each metre of depth */
    PyramidCell cells[MAX_COARSE_CELLS * 3 / 2];
} Pyramid;

void pyramid_build(Pyramid *pyramid, const CoarseImage *coarse);

#endif
