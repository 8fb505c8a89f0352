/* The error of a depth sensor that stays with the image: its bend and its ripple. It is an offset
 * of inverse depth, as an error of disparity is, on a grid over the undistorted image. */
#ifndef CAMERA_BIAS_H
#define CAMERA_BIAS_H

#include "camera/camera.h"

enum { BIAS_SIDE = GSDF_BIAS_SIDE, BIAS_NODES = BIAS_SIDE * BIAS_SIDE };

#define LARGEST_BIAS 0.1 /* which makes a reading at 3 m over 40% longer */

/* By rows, from corner to corner: how much a reading's inverse depth is too large, in 1/m. */
typedef struct {
    float nodes[BIAS_NODES];
} DepthBias;

bool bias_is_zero(const DepthBias *bias);
bool bias_is_valid(const DepthBias *bias);
DepthBias bias_add(const DepthBias *a, const DepthBias *b, float times);

/* The node before a pixel of a row or a column of `size`, and the pixel's share of the next one. */
static inline int bias_node(int pixel, int size, float *share) {
    const float place = ((float)pixel + 0.5f) * ((BIAS_SIDE - 1) / (float)size);
    *share = place - (float)(int)place;
    return (int)place;
}

#endif
