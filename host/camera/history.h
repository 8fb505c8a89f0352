/* The pose and outcome of every frame. */
#ifndef CAMERA_HISTORY_H
#define CAMERA_HISTORY_H

#include "base/bytes.h"
#include "math/pose.h"

typedef struct {
    double time;
    Pose pose;
    gsdf_frame_state state;
    int iterations;
    int submap; /* if not 0, a lost frame was followed in that submap, and its pose is in its
                    frame */
} Record;

typedef struct {
    Record *items;
    int count;
    size_t capacity;
} History;

static inline bool is_fused(gsdf_frame_state state) {
    return state < GSDF_FRAME_LOST;
}

/* A stored pose is the depth camera's, `latency` seconds before the frame's time. This gives the
 * record with the pose at that time itself, from a neighbouring frame's. */
Record history_at(const History *history, int index, double latency);

/* The depth camera `offset` after a fused frame, on a curve through the neighbouring frames' poses.
 */
typedef struct {
    Pose pose;
    Twist velocity; /* in the camera's frame */
    bool measured;  /* it lies between frames, and is no extrapolation */
} Moment;

Moment history_moment(const History *history, int index, double offset);

/* The last frame's pose, or the identity. */
Pose history_last_pose(const History *history);
gsdf_status history_append(History *history, Record record, gsdf_error *error);

#endif
