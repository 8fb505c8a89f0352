/* A keyframe as an ideal camera would have taken it: a pinhole with a global shutter, no vignette,
 * and the exposure that all keyframes share. */
#ifndef KEYFRAMES_RECTIFY_H
#define KEYFRAMES_RECTIFY_H

#include "keyframes/exposure.h"

/* It has the camera's size, and sees nothing that the lens does not. */
Camera ideal_camera(const Camera *camera);

/* The mean depth of what it sees, in metres. */
double keyframe_range(const Keyframe *keyframe);

/* `decoded` has its full size. `rgb` gets packed rows. */
void rectify(Runtime *runtime, const Decoded *decoded, const float *gain, const Tone *tone,
             uint8_t *rgb);

/* The sharpest, of which no two have nearly the same view, as ascending indices. */
gsdf_status choose_spread(const Keyframes *keyframes, int *chosen, int *count, gsdf_error *error);

#endif
