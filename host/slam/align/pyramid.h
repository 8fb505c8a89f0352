/* A coarse image as the aligner's views, at three sizes, in the host's memory. */
#ifndef ALIGN_PYRAMID_H
#define ALIGN_PYRAMID_H

#include "slam/align/pairs.h"
#include "slam/frame/coarse.h"

enum { PYRAMID_LEVELS = 3 };

/* The finest level comes first. */
typedef struct {
    Camera cameras[PYRAMID_LEVELS];
    AlignView views[PYRAMID_LEVELS];
    double range;  /* its typical depth */
    Twist shutter; /* as the image's */
    union {
        int words[5 * MAX_COARSE_CELLS];
        float depths[5 * MAX_COARSE_CELLS];
    };
} Pyramid;

void pyramid_build(Pyramid *pyramid, const CoarseImage *coarse);

/* A cell's point, in the camera that exposed the middle row, and its normal. Both are zeros without
 * a reading. */
Vec pyramid_point(const Pyramid *pyramid, int level, int u, int v);
Vec pyramid_normal(const Pyramid *pyramid, int level, int u, int v);

/* That of a cell of the finest level; 0 for none. */
double pyramid_grey(const Pyramid *pyramid, int u, int v);

/* Makes the shades of PYRAMID_LEVELS views, which are laid out among `words`. `planes` has the
 * first one's grey values from the word 1 on, and twice that room. */
void shade_levels(const AlignView *views, float *planes, int *words);

#endif
