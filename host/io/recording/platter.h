/* A thing that turns before a camera that stands still. The tracker would hold on to the
 * background, so that is found beforehand, from a sample of the frames, and masked. */
#ifndef RECORDING_PLATTER_H
#define RECORDING_PLATTER_H

#include "io/recording/recording.h"

/* The result has no radius unless the camera stands still and something moves before it. */
gsdf_status find_platter(const gsdf_recording *recording, bool has_colour, Platter *platter,
                         gsdf_error *error);

/* Masks the readings that are outside it. */
void mask_background(const Platter *platter, const Camera *camera, double depth_scale,
                     uint16_t *depth);

#endif
