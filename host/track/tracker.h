/* Pose estimation from frame to frame: prediction, alignment, loss and recovery. */
#ifndef TRACK_TRACKER_H
#define TRACK_TRACKER_H

#include "track/align.h"
#include "track/match.h"

/* What carries over between frames. All zeros is the start. */
typedef struct {
    bool started; /* a frame has been fused */
    int lost;     /* frames since then */
    double time;  /* of the last fused frame */
    Pose pose;
    Twist motion;    /* that led to it, */
    double interval; /* in this many seconds */
    double range;
    Pose at_colour;      /* the rig's pose at the time of that frame's colour image, */
    double colour_delay; /* which was this much later; 0 unless it was tracked */
    int refusals;        /* frames in a row whose colour did not fit */
} Motion;

typedef struct {
    Motion motion;
    CoarseImage last;  /* of the last fused frame */
    Pyramid *pyramids; /* room for two */
    References references;
    AlignBuffers buffers;
    GreyPyramid grey;
    bool has_grey; /* of the current frame */
} Tracker;

/* Finds the frame's pose, or adopts its known one. `trust` in colour is from 0 to 1. The tracker's
 * motion does not change. */
gsdf_status tracker_estimate(Tracker *tracker, const Map *map, Fusion *fusion,
                             const Settings *settings, const Frame *frame, DepthImage *depth,
                             CoarseImage *coarse, double trust, Estimate *estimate,
                             gsdf_error *error);

/* Moves on to a frame that has been fused or lost, and is the history's last. */
gsdf_status tracker_advance(Tracker *tracker, const Map *map, const Frame *frame, DepthImage *depth,
                            const History *history, const Estimate *estimate, gsdf_error *error);

/* Moves what it holds with the poses of the history, from `before` to where they are now. */
void tracker_follow(Tracker *tracker, const History *history, const Pose *before);

/* Goes on from the history's last frame, which has this coarse image, as if it had just been found.
 */
void tracker_restart(Tracker *tracker, const History *history, const CoarseImage *coarse,
                     double range);

/* Frees the working buffers, which the next frame makes again. */
void tracker_free_buffers(Runtime *runtime, Tracker *tracker);
void tracker_release(Runtime *runtime, Tracker *tracker);

#endif
