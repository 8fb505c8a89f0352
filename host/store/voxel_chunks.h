/* The map file's VOXL chunks. */
#ifndef STORE_VOXEL_CHUNKS_H
#define STORE_VOXEL_CHUNKS_H

#include "map/map.h"
#include "store/container.h"

gsdf_status put_voxel_chunks(ContainerWriter *writer, const Map *map, gsdf_error *error);

/* Adds a chunk's blocks to `map`, or only checks them when that is NULL. Bad contents set
 * `reader->failed`. */
gsdf_status take_voxel_chunk(Reader *reader, Map *map, gsdf_error *error);

#endif
