/* Pose estimation from frame to frame: prediction, alignment, loss and recovery. */
#ifndef TRACK_TRACKER_H
#define TRACK_TRACKER_H

#include "slam/align/consensus.h"
#include "slam/track/align.h"
#include "slam/track/motion.h"
#include "slam/track/odometer.h"

typedef struct {
    Motion motion;
    Odometer odometer;
    CoarseImage last;  /* of the last fused frame */
    Pyramid *pyramids; /* room for two */
    References references;
    AlignBuffers buffers;
    GreyPyramid grey;
    bool has_grey; /* of the current frame */
} Tracker;

/* What tracking works on. */
typedef struct {
    Tracker *tracker;
    Map *map;
    Fusion *fusion;
    const Settings *settings;
    const History *history;
    Keyframes *keyframes;
    DepthImage *depth;
    FrameScratch *scratch;
    double trust; /* in colour, from 0 to 1 */
    double tick;  /* seconds in the unit of the frames' times */
    /* Matches a frame's corners with those of an earlier one, as if that were the last frame. It
     * gives no consensus where it cannot. */
    void (*propose)(void *owner, const Frame *frame, const CoarseImage *coarse,
                    Consensus *consensus);
    void *owner;
    Follower follower;
} TrackingContext;

/* Gives a frame's coarse image its shutter, and its grey values if colour is tracked, as they are
 * if the camera moves on as it did. */
void tracker_foresee(const TrackingContext *context, const Frame *frame, CoarseImage *coarse);

/* Puts the frame's images on the device. They must stay as they are until runtime_end_loans. */
void tracker_prepare(const TrackingContext *context, const Frame *frame);

/* Finds the prepared frame's pose, or adopts its known one. With a `start`, the frame is aligned to
 * the map from there alone. The tracker's motion does not change. */
gsdf_status tracker_estimate(const TrackingContext *context, const Frame *frame,
                             const CoarseImage *coarse, const Pose *start, Estimate *estimate,
                             gsdf_error *error);

/* Moves on to a frame that has been fused or lost, and is the history's last. */
void tracker_advance(const TrackingContext *context, const Frame *frame, const Estimate *estimate);

/* Whether that frame could be a reference, and none is within so many keyframe spacings of it. */
bool tracker_lacks_reference(const TrackingContext *context, const Estimate *estimate,
                             double spacings);

/* Moves what it holds with the poses of the history. */
void tracker_follow(Tracker *tracker, const History *history);

/* Goes on from the history's last frame, which has this coarse image, as if it had just been found.
 */
void tracker_restart(Tracker *tracker, const History *history, const CoarseImage *coarse,
                     double range);

/* Forgets the camera, so that the next frame has to be found in the map. */
void tracker_lose(Tracker *tracker, Keyframes *keyframes, const History *history);

/* Frees the working buffers, which the next frame makes again. */
void tracker_free_buffers(Runtime *runtime, Tracker *tracker);
void tracker_release(Runtime *runtime, Tracker *tracker);

#endif
