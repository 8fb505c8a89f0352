/* One Gauss-Newton step for the depth camera's pose and the colour camera's together.
 *
 * The two images are taken at different times. The camera's velocity predicts the rig's pose at the
 * colour image's time, and a spring lets it slip from there by as much as acceleration explains:
 *
 *     velocity    = (pose - previous pose) / interval
 *     colour pose = (pose + velocity * delay + slip) * depth_from_colour
 *     cost        = depth(pose) + colour(colour pose) + stiffness * |slip|^2 */
#ifndef TRACK_JOINT_H
#define TRACK_JOINT_H

#include "math/linear.h"

typedef struct {
    PoseSystem depth, colour; /* for steps of the depth camera; the depth weights add up to 1 */
    double interval;          /* over which the velocity was measured; 0 if it was not */
    double delay;             /* from the depth image to the colour image, with the latency */
    double range;
    double trust; /* in colour, from 0 to 1: it softens the spring */
    Twist slip;   /* is updated */
} Joint;

/* Gives the depth pose's step. */
bool joint_solve(Joint *joint, Twist *step);

#endif
