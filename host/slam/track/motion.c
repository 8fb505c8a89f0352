#include "slam/track/motion.h"

/* The prediction's error is learnt over about this many frames. */
enum { MEMORY = 5 };
/* After this many frame intervals, and seconds, the last pose says nothing about the next. */
#define LONGEST_GAP 4.5
#define LONGEST_PAUSE 0.5

double intervals_passed(const Motion *motion, double time) {
    const double ratio = motion->interval != 0 ? (time - motion->time) / motion->interval : 1;
    return ratio > 0 ? ratio : 1;
}

bool follows_on(const Motion *motion, double time) {
    return motion->started && motion->lost == 0 && intervals_passed(motion, time) < LONGEST_GAP;
}

/* A few frames that were lost are like a few that were dropped. */
bool is_within_reach(const Motion *motion, double time, double tick) {
    return fmax(intervals_passed(motion, time), motion->lost) < LONGEST_GAP ||
           tick * fabs(time - motion->time) < LONGEST_PAUSE;
}

double next_spread(const Motion *motion, double surprise) {
    const double share = motion->spread > 0 ? 1.0 / MEMORY : 1;
    return sqrt((1 - share) * motion->spread * motion->spread + share * surprise * surprise);
}
