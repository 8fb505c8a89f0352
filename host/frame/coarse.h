/* A frame at about 80 by 60 cells on the host: small enough to keep many of, and to compare from
 * many starting poses. Wide tracking, loop closure and the search for moving things all work on
 * these. */
#ifndef FRAME_COARSE_H
#define FRAME_COARSE_H

#include "frame/frame.h"
#include "frame/settings.h"

enum { COARSE_SIDE = 80, MAX_COARSE_CELLS = COARSE_SIDE * COARSE_SIDE };
#define COARSE_UNIT 6000.0 /* the far end of the depth range is at most 10 times this */

typedef struct {
    Camera camera; /* a pinhole; zeros for no coarse image */
    float metres;  /* in a unit of depth */
    uint16_t
        depth[MAX_COARSE_CELLS];    /* of the nearest surface in each cell; 0 for none; or MASKED */
    uint8_t grey[MAX_COARSE_CELLS]; /* of that surface; 0 for none */
} CoarseImage;

static inline int coarse_cells(const CoarseImage *coarse) {
    return coarse->camera.width * coarse->camera.height;
}

static inline Vec coarse_point(const CoarseImage *coarse, int u, int v) {
    const gsdf_intrinsics *k = &coarse->camera.k;
    const double z = coarse->metres * (float)coarse->depth[v * coarse->camera.width + u];
    return (Vec){(u - k->cx) * z / k->fx, (v - k->cy) * z / k->fy, z};
}

/* Makes the depth, and no grey. */
void coarse_make(CoarseImage *coarse, const Frame *frame, const Settings *settings);

/* Adds the grey. `motion` takes the rig from the depth image's moment to the colour image's. */
void coarse_add_grey(CoarseImage *coarse, const Frame *frame, Twist motion);

/* The depth up to which a cell is surely free: short of its own reading and its neighbours', by
 * the sensor's error. 0 without a reading of its own. */
double coarse_clearance(const CoarseImage *coarse, int cell);

/* How far a ray is free, for all the error that its reading of `z` metres may have. */
static inline double surely_free(double z) {
    return z * (0.96 - 0.01 * (z < 10 ? z : 10));
}

#endif
