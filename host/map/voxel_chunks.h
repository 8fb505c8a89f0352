/* The map file's VOXL chunks. */
#ifndef MAP_VOXEL_CHUNKS_H
#define MAP_VOXEL_CHUNKS_H

#include "map/container.h"
#include "map/map.h"

gsdf_status put_voxel_chunks(ContainerWriter *writer, const Map *map, gsdf_error *error);

/* Adds a chunk's blocks to `map`, or only checks them when that is NULL. Bad contents set
 * `reader->failed`. */
gsdf_status take_voxel_chunk(Reader *reader, Map *map, gsdf_error *error);

#endif
