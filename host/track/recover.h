/* Judging a fit, and searching for the camera when tracking has failed. */
#ifndef TRACK_RECOVER_H
#define TRACK_RECOVER_H

#include "track/align.h"

/* Good enough to go on from the frame before. */
bool fit_is_usable(const Fit *fit);

/* Good enough to believe without the frame before. */
bool fit_is_verified(const Fit *fit);
double fit_score(const Fit *fit);

/* The best fit from the last good pose, the references that look most alike, and poses scattered
 * around those by `seed`. */
Fit search_for_pose(const Problem *problem, uint64_t seed);

#endif
