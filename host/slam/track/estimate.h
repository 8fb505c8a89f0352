/* What tracking finds out about a frame. */
#ifndef TRACK_ESTIMATE_H
#define TRACK_ESTIMATE_H

#include "camera/history.h"
#include "slam/params.h"

typedef struct Keyframe Keyframe;

typedef struct {
    Record record;
    Twist velocity;       /* a second, in the camera's frame */
    Twist shutter;        /* the motion during the depth shutter's readout */
    Twist colour_shutter; /* the colour camera's during its own */
    Pose colour_pose;
    Twist colour_offset; /* of that, from where the velocity puts it; in the depth camera's frame */
    bool colour_tracked; /* its pose comes from its own image, and is trusted more than the velocity
                          */
    Keyframe *reference; /* that it was compared with, or NULL */
    bool colour_refused; /* it did not fit that reference */
    double covariance[36]; /* of a step of the pose, from what the frame does not show */
    double hessian[36];    /* of what it does show; zeros if the pose was not measured */
    bool has_odometry;     /* its prediction came from that */
    bool is_reckoned;      /* and so did its pose, since the map could not place it */
    double surprise;       /* the change of view from the predicted pose */
    double overlap; /* the share of its readings that the map had already; 0 at a given pose */
    double range;   /* the scene's typical depth */
} Estimate;

#endif
