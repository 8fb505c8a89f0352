/* Oriented points in the map's grid frame, on the host and on the device. */
#ifndef MAP_POINTS_H
#define MAP_POINTS_H

#include "runtime/runtime.h"
#include "slam/frame/frame.h"

typedef struct {
    int count;
    float *positions, *normals; /* three values a point */
    int *places; /* where there are any: two a point, its block's place in sorted order, and a code
                  */
} Points;

void points_release(Points *points);

/* Orders points that have places along a Z-curve of cells of `size` metres, so that neighbours in
 * memory are seen by the same cameras. */
gsdf_status points_sort(Points *points, double size, gsdf_error *error);

/* Uploads `count` of them as six planes of padded(count) floats, and waits. Padding has no normal.
 */
gsdf_status points_upload(Runtime *runtime, const Points *points, int first, int count,
                          Buffer *buffer, gsdf_error *error);

#endif
