/* A small copy of one frame, which self-calibration compares with later ones. */
#ifndef CALIBRATE_SNAPSHOT_H
#define CALIBRATE_SNAPSHOT_H

#include "frame/pyramid.h"

typedef struct {
    int frame;         /* its place in the history */
    double delay;      /* of the colour image, in the history's unit of time */
    Rig rig;           /* as given, without corrections; its colour camera is that of `grey` */
    CoarseImage depth; /* without grey values, since those depend on the calibration */
    Bytes grey;        /* packed rows, each level after the finer one; empty without colour */
} Snapshot;

/* `given` is the frame's rig before any correction. False without memory. */
bool snapshot_take(Snapshot *snapshot, const Frame *frame, const Rig *given,
                   const CoarseImage *coarse);

/* Where a level starts in `grey`, and with PYRAMID_LEVELS, its whole size. */
size_t snapshot_level_start(const Camera *finest, int level);

#endif
