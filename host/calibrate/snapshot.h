/* A small copy of one frame on the host, which self-calibration compares with later ones. */
#ifndef CALIBRATE_SNAPSHOT_H
#define CALIBRATE_SNAPSHOT_H

#include "frame/depth.h"

enum { SNAPSHOT_LEVELS = 3 };

typedef struct {
    int frame;    /* its place in the history */
    double delay; /* of the colour image, in the history's unit of time */
    /* As given, without corrections; but its cameras are those of the images below. */
    Rig rig;
    Bytes depth;   /* floats: metres, or 0 */
    Bytes normals; /* a packed word each */
    Bytes grey;    /* packed rows, each level after the finer one; empty without colour */
} Snapshot;

/* `given` is the frame's rig before any correction. It waits, unless the depth has been fetched. */
gsdf_status snapshot_take(Snapshot *snapshot, Runtime *runtime, const Frame *frame,
                          const Rig *given, DepthImage *depth, gsdf_error *error);
void snapshot_release(Snapshot *snapshot);

/* Where a level starts in `grey`, and with SNAPSHOT_LEVELS, its whole size. */
size_t snapshot_level_start(const Camera *finest, int level);

/* The reading at a pixel, in the frame of the camera that exposed its row. False without one. */
static inline bool snapshot_reading(const Snapshot *snapshot, int u, int v, Vec *point,
                                    Vec *normal) {
    const size_t at = area(v, snapshot->rig.depth.width) + (size_t)u;
    const float z = ((const float *)snapshot->depth.data)[at];
    const int32_t word = ((const int32_t *)snapshot->normals.data)[at];
    *point = vec_scale(camera_ray(&snapshot->rig.depth, u, v), z);
    *normal = vec_scale((Vec){((word & 1023) ^ 512) - 512, ((word >> 10 & 1023) ^ 512) - 512,
                              ((word >> 20 & 1023) ^ 512) - 512},
                        1.0 / 511);
    return z > 0;
}

#endif
