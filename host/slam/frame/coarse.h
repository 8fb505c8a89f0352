/* A frame at about 80 by 60 cells on the host: small enough to keep many of, and to compare from
 * many starting poses. Wide tracking, loop closure and the search for moving things all work on
 * these. */
#ifndef FRAME_COARSE_H
#define FRAME_COARSE_H

#include "slam/frame/frame.h"
#include "slam/frame/settings.h"

_Static_assert(MAX_COARSE_CELLS == COARSE_SIDE * COARSE_SIDE, "a coarse image is at most square");

struct CoarseImage {
    Camera camera; /* a pinhole; zeros for no coarse image */
    float metres;  /* in a unit of depth */
    Twist shutter; /* the camera's motion from the first row's exposure to the last one's */
    uint16_t
        depth[MAX_COARSE_CELLS];    /* of the nearest surface in each cell; 0 for none; or MASKED */
    uint8_t grey[MAX_COARSE_CELLS]; /* of that surface; 0 for none */
    uint8_t beyond[MAX_COARSE_CELLS / 8]; /* a bit for each cell whose readings are all too far */
};

static inline int coarse_cells(const CoarseImage *coarse) {
    return coarse->camera.width * coarse->camera.height;
}

static inline bool is_beyond(const CoarseImage *coarse, int cell) {
    return coarse->beyond[cell / 8] >> cell % 8 & 1;
}

static inline Vec coarse_point(const CoarseImage *coarse, int u, int v) {
    const gsdf_intrinsics *k = &coarse->camera.k;
    const double z = coarse->metres * (float)coarse->depth[v * coarse->camera.width + u];
    return (Vec){(u - k->cx) * z / k->fx, (v - k->cy) * z / k->fy, z};
}

/* The metres in a unit of depth. Readings beyond the range are not mapped, but still show that the
 * way there is free, so the units reach half as far again. */
enum { COARSE_UNITS = 60000 };
static inline float coarse_unit(const Settings *settings) {
    return (float)(1.5 * settings->max_depth / COARSE_UNITS);
}

/* Makes the depth as it was read, and no grey. */
void coarse_make(CoarseImage *coarse, const DepthLevel *level, const Settings *settings);

int coarse_readings(const CoarseImage *coarse);

/* Takes a bias off the depth. */
void coarse_unbias(CoarseImage *coarse, const DepthBias *bias);

/* Adds the grey. `motion` takes the rig from the depth image's moment to the colour image's. */
void coarse_add_grey(CoarseImage *coarse, const Frame *frame, Twist motion);

/* For each cell, the least depth in the square from `before` cells before it to `after` cells after
 * it, less 1. A hole tells nothing of its neighbours, so it counts as UINT16_MAX. */
enum { WIDEST_SQUARE = 9 };
void coarse_least(const CoarseImage *coarse, int before, int after, uint16_t *least);

/* How far a ray is free, for all the error that its reading of `z` metres may have. */
static inline float surely_free(float z) {
    return z * (0.96f - 0.01f * (z < 10 ? z : 10));
}

#endif
