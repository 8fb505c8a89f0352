/* The keyframes that colour is tracked against. Coming back to an old one takes the drift since
 * then out of the colour term. */
#ifndef TRACK_REFERENCES_H
#define TRACK_REFERENCES_H

#include "map/map.h"
#include "slam/frame/depth.h"
#include "slam/frame/grey.h"
#include "slam/keyframes/keyframes.h"

/* The cells of the newest reference, on their way from the device. The next frame seldom needs
 * them, so they come with its wait. */
typedef struct {
    Keyframe *keyframe; /* NULL once they have arrived */
    Runtime *runtime;
    uint64_t waits; /* that it had made when they were asked for */
    Buffer buffer;
    Bytes cells;
} Arrival;

typedef struct {
    Buffer points;            /* of one reference, on the device: */
    const Keyframe *resident; /* or NULL */
    Arrival arrival;
} References;

/* The oldest whose view differs from `pose` by less than `reach`, or NULL. The difference is in
 * radians, with a shift counted as the angle that it spans at `range` metres. */
Keyframe *references_near(const Keyframes *keyframes, const History *history, Pose pose,
                          double range, double reach);

/* A reference has at most one point in each of this many cells of the depth image. */
int reference_cells(const Camera *depth);

/* Makes one of a frame that has just been fused. Whatever reads its points calls the second first.
 */
gsdf_status references_add(References *references, Keyframes *keyframes, const Capture *capture,
                           Map *map, DepthImage *depth, const GreyPyramid *grey, gsdf_error *error);
void references_collect(References *references);

/* Carries a reference's viewing through a small change of the rig. One whose pose was not tracked
 * also takes the motion that the history now shows. */
void reference_mend(Keyframe *keyframe, const History *history, const Rig *before, const Rig *now);

/* Colour is no longer tracked against this one, or against any. */
void references_forget(References *references, Keyframes *keyframes, Keyframe *keyframe);
void references_forget_all(References *references, Keyframes *keyframes);

/* Puts a reference's points on the device, unless they are there. They first follow its viewing and
 * the rig. */
void references_activate(Runtime *runtime, References *references, Keyframe *keyframe,
                         const Rig *rig);

/* Frees the buffers, which are made again when they are needed. */
void references_release(Runtime *runtime, References *references);

#endif
