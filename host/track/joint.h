/* One Gauss-Newton step for the depth camera's pose and the colour camera's together.
 *
 * The two images are taken at different times. The camera's velocity predicts the colour pose from
 * the depth pose, and a spring lets it slip from there by as much as acceleration explains. Sensors
 * also stamp depth later than they take it; that latency shows as a slip along the velocity, and is
 * learnt from frame to frame. */
#ifndef TRACK_JOINT_H
#define TRACK_JOINT_H

#include "math/linear.h"

typedef struct {
    double seconds;     /* by which depth is older than its time says, on the colour clock */
    double information; /* gathered so far */
} Latency;

typedef struct {
    PoseSystem depth, colour; /* scaled so that the depth weights add up to 1 */
    Twist velocity;
    double interval; /* over which the velocity was measured; 0 if it was not */
    double delay;    /* from the depth image to the colour image, with the latency */
    double range;
    Latency prior;
    Twist slip; /* this and the latency are updated */
    Latency latency;
} Joint;

/* Gives the depth pose's step. */
bool joint_solve(Joint *joint, Twist *step);

#endif
