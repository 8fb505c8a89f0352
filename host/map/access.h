/* Voxels to and from the host. */
#ifndef MAP_ACCESS_H
#define MAP_ACCESS_H

#include "map/map.h"

/* Copies the BLOCK_WORDS words of each block. */
gsdf_status map_read_blocks(const Map *map, const Block *blocks, int count, int32_t *words,
                            gsdf_error *error);

/* The same through device buffers that serve the next call too. */
typedef struct {
    Runtime *runtime;
    Buffer input, output;
} Staging;

gsdf_status map_read_staged(const Map *map, Staging *staging, const Block *blocks, int count,
                            int32_t *words, gsdf_error *error);
void staging_release(Staging *staging);

/* Sets the blocks' handles, 0 for those that are absent, and leaves them in `list` too. Those that
 * are away come back. */
gsdf_status map_find_blocks(Map *map, Buffer *list, Block *blocks, int count, gsdf_error *error);

/* Adds another map's blocks, which are distinct, allocating those that are absent. */
gsdf_status map_add_blocks(Map *map, Block *blocks, int count, const int32_t *words,
                           gsdf_error *error);

/* As gsdf_engine_query. */
gsdf_status map_query(Map *map, const double *points, size_t count, float *distances,
                      float *gradients, double *closest, gsdf_error *error);

#endif
