/* Which tiles of points a keyframe may see. */
#ifndef SURFACE_FRUSTUM_H
#define SURFACE_FRUSTUM_H

#include "slam/keyframes/view.h"

/* The boxes around some tiles. */
enum { BOXES = 16 };
typedef struct {
    float centres[3][BOXES], halves[3][BOXES];
} Bounds;

/* What a keyframe may see: the points whose product with each normal is below that side's limit. It
 * is widened a little, for the rolling shutter. */
enum { SIDES = 5 };
typedef struct {
    float normals[SIDES][3], limits[SIDES];
} Frustum;

/* Puts a tile's box around its points. */
void set_bounds(Bounds *all, int tile, const float *positions, int count);

/* In the grid's frame. */
Frustum frustum_of(const Map *map, const Grid *grid, const Photo *photo);

/* Lists the tiles whose boxes reach into it, and stops at `most` of them. */
int list_tiles(const Frustum *frustum, const Bounds *all, int tiles, int most, int *list);

#endif
