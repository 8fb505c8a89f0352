/* A keyframe as an ideal camera would have taken it: a pinhole with a global shutter, no vignette,
 * and the exposure that all keyframes share. */
#ifndef KEYFRAMES_RECTIFY_H
#define KEYFRAMES_RECTIFY_H

#include "slam/keyframes/exposure.h"

/* It has the camera's size, with the principal point in the middle, where some trainers assume it.
 * It sees nothing that the lens does not. */
Camera ideal_camera(const Camera *camera);

/* The mean depth of what it sees, in metres. */
double photo_range(const Photo *photo);

/* `decoded` has its full size. `rgb` gets packed rows. */
void rectify(const Decoded *decoded, const float *gain, const Tone *tone, uint8_t *rgb);

/* Whether any of its pixels was left out of the scan. The second gives each pixel of its ideal
 * camera 0 if it was, and else 255. */
bool has_mask(const Photo *photo);
void rectify_mask(const Decoded *decoded, uint8_t *mask);

/* The sharpest, of which no two have nearly the same view, as ascending indices. */
gsdf_status choose_spread(const Photos *photos, int *chosen, int *count, gsdf_error *error);

#endif
