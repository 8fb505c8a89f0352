/* A frame in brief, to rank views by before they are aligned. */
#ifndef KEYFRAMES_THUMBNAIL_H
#define KEYFRAMES_THUMBNAIL_H

#include "slam/frame/coarse.h"

enum { THUMB_WIDTH = 16, THUMB_HEIGHT = 12, THUMB_SIZE = THUMB_WIDTH * THUMB_HEIGHT };

typedef struct {
    float inverse_depth[THUMB_SIZE]; /* 0 without a reading */
    float grey[THUMB_SIZE];          /* with zero mean and unit length; zeros without colour */
} Thumbnail;

void make_thumbnail(const CoarseImage *coarse, Thumbnail *thumbnail);

/* The share of the cells that show another surface, plus half of 1 minus the correlation. */
double thumbnail_distance(const Thumbnail *a, const Thumbnail *b);

#endif
