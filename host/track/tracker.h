/* Pose estimation from frame to frame: prediction, alignment, loss and recovery. */
#ifndef TRACK_TRACKER_H
#define TRACK_TRACKER_H

#include "track/align.h"

/* What carries over between frames. All zeros is the start. */
typedef struct {
    bool started; /* a frame has been fused */
    int lost;     /* frames since then */
    double time;  /* of the last fused frame */
    Pose pose;
    Twist motion;    /* that led to it, */
    double interval; /* in this many seconds */
    double range;
    Latency latency;
} Motion;

typedef struct {
    Motion motion;
    References references;
    Sums sums;
    Buffer samples;
    GreyPyramid grey;
    bool has_grey; /* of the current frame */
} Tracker;

/* Finds the frame's pose, or adopts its known one. The tracker's motion does not change. */
gsdf_status tracker_estimate(Tracker *tracker, const Map *map, const Settings *settings,
                             const Frame *frame, const DepthImage *depth, Estimate *estimate,
                             gsdf_error *error);

/* Moves on to a frame that has been fused or lost. */
gsdf_status tracker_advance(Tracker *tracker, const Map *map, const Frame *frame,
                            const DepthImage *depth, const Estimate *estimate, gsdf_error *error);

/* Frees the working buffers, which the next frame makes again. */
void tracker_free_buffers(Runtime *runtime, Tracker *tracker);
void tracker_release(Runtime *runtime, Tracker *tracker);

#endif
