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
    float *weights;   /* of the readings at each vertex of a raw mesh */
} Geometry;

void geometry_release(Geometry *geometry);

/* `reach` is how far a point may lie from its voxel's centre on each axis, in voxels. */
gsdf_status extract_points(Map *map, double reach, int upsample, Geometry *cloud,
                           gsdf_error *error);
gsdf_status extract_mesh(Map *map, bool plain, Geometry *mesh, gsdf_error *error);

/* For a mesh without colours. */
gsdf_status drop_unused_vertices(Geometry *mesh, gsdf_error *error);

static inline Vec vertex_at(const Geometry *geometry, int index) {
    return vec_from_floats(geometry->points.positions + area(index, 3));
}

/* Outward, and twice as long as the triangle's area. */
static inline Vec triangle_normal(const Geometry *mesh, int triangle) {
    const int32_t *corners = mesh->corners + area(triangle, 3);
    const Vec first = vertex_at(mesh, corners[0]);
    return vec_cross(vec_sub(vertex_at(mesh, corners[1]), first),
                     vec_sub(vertex_at(mesh, corners[2]), first));
}

/* The step that both share. Per block, in sorted order, it gives the first vertex and triangle. */
typedef struct {
    Block *blocks;
    Tally *starts; /* one more than there are blocks */
} BlockIndex;

void block_index_release(BlockIndex *index);
gsdf_status extract_slices(Map *map, KernelId kernel, SurfaceArgs args, BlockIndex *index,
                           Geometry *geometry, gsdf_error *error);

#endif
