/* The map file's VOXL and VOXN chunks. */
#ifndef STORE_VOXEL_CHUNKS_H
#define STORE_VOXEL_CHUNKS_H

#include "io/store/container.h"
#include "map/map.h"

gsdf_status put_voxel_chunks(ContainerWriter *writer, const Map *map, gsdf_error *error);

/* Adds a chunk's blocks to `map`, or only checks them when that is NULL. Bad contents set
 * `reader->failed`. */
gsdf_status take_voxel_chunk(Reader *reader, Map *map, gsdf_error *error);

/* The same for a journal, where blocks have their numbers in the map. The first reorders `numbers`.
 * The second passes over those that are taken or not below `total`, and marks the rest. */
gsdf_status put_numbered_voxel_chunks(ContainerWriter *writer, const Map *map, int *numbers,
                                      int count, gsdf_error *error);
gsdf_status take_numbered_voxel_chunk(Reader *reader, bool *is_taken, int total, Map *map,
                                      gsdf_error *error);

#endif
