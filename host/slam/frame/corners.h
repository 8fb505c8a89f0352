/* A view's corners: points of the surface around which the grey image varies both ways, each with a
 * description that another view's image will give too. */
#ifndef FRAME_CORNERS_H
#define FRAME_CORNERS_H

#include "slam/frame/coarse.h"

enum { MAX_CORNERS = 600, DESCRIPTOR_WORDS = 4 };

typedef struct {
    uint64_t descriptor[DESCRIPTOR_WORDS]; /* each bit compares two points near it */
    Vec point;                             /* in the depth camera's frame */
} Corner;

typedef struct {
    Corner items[MAX_CORNERS];
    int count;
} Corners;

/* The grey image has padded rows, and belongs to `camera`. Descriptions cover the same size of
 * surface in all views that are given one `range`. False without memory. */
bool find_corners(const uint8_t *grey, const Camera *camera, Pose colour_from_depth,
                  const CoarseImage *depth, double range, Corners *corners);

#endif
