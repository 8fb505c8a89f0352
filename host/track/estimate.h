/* What tracking finds out about a frame. */
#ifndef TRACK_ESTIMATE_H
#define TRACK_ESTIMATE_H

#include "track/history.h"
#include "track/joint.h"

typedef struct {
    Record record;
    Twist velocity; /* a second, in the camera's frame */
    Twist sweep;    /* the motion during the shutter's readout */
    Pose colour_pose;
    double range; /* the scene's typical depth */
    Latency latency;
} Estimate;

#endif
