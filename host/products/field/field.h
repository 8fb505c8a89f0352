/* The Euclidean signed distance field: how far every point that was seen is from the nearest
 * surface. It is made from the voxels and the nodes when it is asked for, and is never stored. */
#ifndef FIELD_FIELD_H
#define FIELD_FIELD_H

#include "map/fuse.h"
#include "slam/loop/pose_graph.h"

/* All zeros is an empty one. The kernels explain the buffers, from kernels/cells.h on. */
typedef struct {
    Runtime *runtime;
    double voxel, reach; /* metres: of a cell, and the largest distance that is told */
    double site_size;    /* the larger of a cell and a map's voxel, in cells */
    Vec origin;          /* of the first cell's centre */
    Cells cells;
    Buffer sites, states, names, squares; /* by cell */
    Buffer known, holders;                /* by tile */
    Buffer farthest, changes;
    Buffer input, output;
    int blocks, nodes, frames, stamp; /* of the map, as far as it has followed them */
    bool *tiles;                      /* for each: whether its voxels have changed */
    double spread_seconds;            /* of the last spreading */
} DistanceField;

/* What a field is made from. `last` is the history's last frame, or NULL. */
typedef struct {
    Map *map;
    Fusion *fusion;
    const Settings *settings;
    const PoseGraph *graph;
    const History *history;
    const CoarseImage *last;
} FieldSource;

static inline int field_cells(const DistanceField *field) {
    return field->cells.size[0] * field->cells.size[1] * field->cells.size[2];
}

static inline int field_tiles(const DistanceField *field) {
    return field_cells(field) / FIELD_TILE_CELLS;
}

/* From the world to cells. */
static inline Vec field_locate(const DistanceField *field, Vec point) {
    return vec_scale(vec_sub(point, field->origin), 1 / field->voxel);
}

void field_release(DistanceField *field);

/* Forgets all but the grid. */
void field_clear(DistanceField *field);

/* Makes the grid anew and empty, unless it has this voxel and reach and holds all of the source.
 * One that is too large is refused. */
gsdf_status field_cover(DistanceField *field, const FieldSource *source, double voxel, double reach,
                        gsdf_error *error);

/* Follows what has changed in the source. A failure leaves the field empty. */
gsdf_status field_update(DistanceField *field, const FieldSource *source, gsdf_error *error);

/* Marks what the nodes from `first` on, and the last frame, saw to be free. */
gsdf_status field_add_views(DistanceField *field, const FieldSource *source, int first,
                            gsdf_error *error);

/* The last frame's readings, one for each cell that has any. `guests` needs room for
 * MAX_COARSE_CELLS. Gives how many there are. */
int list_guests(const DistanceField *field, const FieldSource *source, Guest *guests);

/* As gsdf_engine_distance. */
gsdf_status field_query(DistanceField *field, const double *points, size_t count, float *distances,
                        float *gradients, gsdf_error *error);

/* The distance at every cell's centre. */
gsdf_status field_read(DistanceField *field, float *distances, gsdf_error *error);

#endif
