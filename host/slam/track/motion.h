/* How the camera has lately moved, and what that says about the next frame. */
#ifndef TRACK_MOTION_H
#define TRACK_MOTION_H

#include "math/pose.h"

/* All zeros is the start. */
typedef struct {
    bool started; /* a frame has been fused */
    int lost;     /* frames since then */
    double time;  /* of the last fused frame */
    Pose pose;
    Twist motion;    /* that led to it, */
    double interval; /* in this many seconds */
    double range;
    double spread;       /* the RMS of the recent surprises; 0 while it is unknown */
    Pose at_colour;      /* the rig's pose at the time of that frame's colour image, */
    double colour_delay; /* which was this much later; 0 unless it was tracked */
    int refusals;        /* frames in a row whose colour did not fit */
} Motion;

/* How many of the last intervals have passed; 1 without a clock. */
double intervals_passed(const Motion *motion, double time);

/* Whether a frame at this time comes straight after the last one. */
bool follows_on(const Motion *motion, double time);

/* Whether the last frame can still help to track one at this time. `tick` is the seconds in the
 * unit of the times. */
bool is_within_reach(const Motion *motion, double time, double tick);

/* The spread, once it has learnt from one more surprise. */
double next_spread(const Motion *motion, double surprise);

#endif
