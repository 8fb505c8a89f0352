/* Depth images that hold each point's distance from the camera's centre, as some renderers write.
 */
#ifndef RECORDING_RAY_LENGTH_H
#define RECORDING_RAY_LENGTH_H

#include "io/recording/recording.h"

/* Of each pixel's ray to the axis. They are kept from image to image; all zeros is ready for use.
 */
typedef struct {
    gsdf_intrinsics k;
    int width, height;
    float *cosines;
} RayCosines;

/* Turns such an image into one of z. False for lack of memory. */
bool ray_lengths_to_z(RayCosines *table, const Camera *camera, uint16_t *depth);

/* Sets the recording's `has_ray_depth`: as it was asked for, or as its planes or its poses show. */
void settle_depth_kind(gsdf_recording *recording);

#endif
