/* Choosing the keyframes from which all colour comes: sharp images, well spread. */
#ifndef KEYFRAMES_SHARPEST_H
#define KEYFRAMES_SHARPEST_H

#include "slam/keyframes/keyframes.h"

/* Each window of `interval` frames gives its sharpest. In a long scan, each view keeps only its
 * sharpest few. */
gsdf_status sharpest_offer(Keyframes *keyframes, const Capture *capture, int interval,
                           gsdf_error *error);

/* Sets the shutter of a keyframe's viewing, and its pose unless that was tracked, from the path
 * around its frame. */
void aim_colour(Keyframe *keyframe, const History *history);

#endif
