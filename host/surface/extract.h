/* Oriented points and meshes from the map, in chunks that fit the device. */
#ifndef SURFACE_EXTRACT_H
#define SURFACE_EXTRACT_H

#include "map/map.h"
#include "map/points.h"

typedef struct {
    Points points; /* in map_grid's frame */
    int triangle_count;
    int32_t *corners; /* three vertices a triangle; NULL for a cloud */
    uint8_t *colours; /* once it is painted */
} Geometry;

void geometry_release(Geometry *geometry);

/* `reach` is how far a point may lie from its voxel's centre on each axis, in voxels. */
gsdf_status extract_points(const Map *map, double reach, int upsample, Geometry *cloud,
                           gsdf_error *error);
gsdf_status extract_mesh(const Map *map, bool plain, Geometry *mesh, gsdf_error *error);

/* The step that both share. Per block, in sorted order, it gives the first vertex and triangle. */
typedef struct {
    Block *blocks;
    Tally *starts; /* one more than there are blocks */
} BlockIndex;

void block_index_release(BlockIndex *index);
gsdf_status extract_slices(const Map *map, KernelId kernel, SurfaceArgs args, BlockIndex *index,
                           Geometry *geometry, gsdf_error *error);

#endif
