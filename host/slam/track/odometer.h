/* A device's own tracking, as a prediction of the camera's steps.
 *
 * Only its steps are used, so its world and its drift do not matter. A step is wrong by a share of
 * its size, the *noise*, which is learnt from tracking. Now and then the odometry jumps, as a phone
 * does when it recognises a place, and such a step says nothing. */
#ifndef TRACK_ODOMETER_H
#define TRACK_ODOMETER_H

#include "slam/frame/frame.h"
#include "slam/track/estimate.h"

enum { ODOMETER_LEGS = 9 };

/* All zeros is the start. */
typedef struct {
    int readings, jumps;
    double time, interval; /* of the last reading, and since the one before */
    Pose reading;
    Twist step, believed; /* that led to it: as read, and as taken */
    double roughness;     /* the RMS by which the last step has failed to foretell the next */

    bool is_tied; /* the last fused frame had a reading, and since then there has been */
    Pose motion;  /* this motion, */
    Twist way;    /* and in each coordinate this much to and fro, */
    double guess; /* of which these metres stood in for jumps */

    /* Odometry and tracking are compared over legs, since a single step is mostly jitter. */
    Pose leg, tracked_leg;
    int legs;
    double errors[ODOMETER_LEGS]; /* of the last ones, as shares of their sizes */
} Odometer;

/* The odometer after a frame's reading, if that has one. */
Odometer odometer_read(const Odometer *odometer, const Frame *frame);

/* Whether `motion` leads from the last fused frame to the one that was read, and is of any use. */
bool odometer_predicts(const Odometer *odometer, const Frame *frame);

/* The metres by which `motion` may misplace a scene at this range. */
double odometer_deviation(const Odometer *odometer, double range);

/* The weight of a prior on `motion`, against 1 for a depth image that faces the motion squarely. */
double odometer_stiffness(const Odometer *odometer, double range);

/* Starts again from the frame that was read, which was fused `tracked` from the last such frame. */
void odometer_tie(Odometer *odometer, const Frame *frame, Pose tracked, const Estimate *estimate);

/* The typical error of the last legs; 0 before the first. */
double odometer_noise(const Odometer *odometer);
bool odometer_is_of_use(const Odometer *odometer);

#endif
