/* The tracker's own keyframes: surface points with grey values to track
 * colour against. Coming back to an old one takes the drift since then out of the colour term. */
#ifndef TRACK_REFERENCES_H
#define TRACK_REFERENCES_H

#include "map/map.h"
#include "slam/frame/coarse.h"
#include "slam/frame/depth.h"
#include "slam/frame/grey.h"
#include "slam/track/estimate.h"

typedef struct {
    Pose pose;     /* of the colour camera */
    Pose anchor;   /* the pose of its frame that goes with that */
    int count;     /* of points; 0 without colour */
    float *points; /* REFERENCE_PLANES planes */
    Twist offset;  /* its frame's colour offset */
    /* What its points and pose assume, so that they can be mended. */
    int frame;      /* in the history; -1 when it is not known */
    double delay;   /* of its colour image */
    Twist shutter;  /* during the colour shutter's readout */
    bool tracked;   /* its pose was found from its own image */
    float vignette; /* that has been taken out of its grey values */
    int64_t stored; /* where a checkpoint has its points; 0 if none does */
} Reference;

/* The cells of the newest reference, on their way from the device. The next frame seldom needs
 * them, so they come with its wait. */
typedef struct {
    Runtime *runtime; /* NULL once they have arrived */
    uint64_t waits;   /* that it had made when they were asked for */
    Buffer buffer;
    Bytes cells;
} Arrival;

typedef struct {
    Reference *items;
    int count;
    size_t capacity;
    Buffer points; /* of one reference, on the device: */
    int resident;  /* its index plus 1, or 0 */
    Arrival arrival;
} References;

/* The oldest reference whose view differs from `pose` by less than `reach`, else -1. The difference
 * is in radians, with a shift counted as the angle that it spans at `range` metres. */
int references_near(const References *references, Pose pose, double range, double reach);

/* A reference has at most one point in each of this many cells of the depth image. */
int reference_cells(const Camera *depth);

/* Adds a fused frame. Whatever reads its points or moves it in the list calls the second first. */
gsdf_status references_add(References *references, Map *map, const Frame *frame, DepthImage *depth,
                           const GreyPyramid *grey, const Estimate *estimate, int index,
                           gsdf_error *error);
void references_collect(References *references);

/* Takes over the points. */
gsdf_status references_append(References *references, const Reference *reference, float **points,
                              gsdf_error *error);

/* Carries a reference through a small change of the rig. One whose pose was not tracked also takes
 * the motion that the history now shows. */
void references_mend(References *references, int index, const History *history, const Rig *before,
                     const Rig *now);

/* Leaves nothing to track colour against. */
void reference_forget_points(Reference *reference);

/* Puts a reference's points on the device, unless they are there. Their grey values first follow
 * the rig's vignette. */
void references_activate(Runtime *runtime, References *references, int index, const Rig *rig);
void references_release(Runtime *runtime, References *references);

#endif
