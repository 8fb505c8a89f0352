/* A scan's whole state as a file. docs/map-format.md describes the chunks. */
#ifndef STORE_MAP_FILE_H
#define STORE_MAP_FILE_H

#include "model/model.h"
#include "store/container.h"

/* All of a map file but its end, which container_commit adds. */
gsdf_status model_write(Model *model, const char *path, ContainerWriter *writer, gsdf_error *error);

/* Fills an empty model. With `runtime` it gets a map of its own; otherwise voxels go to `map`, if
 * any. */
gsdf_status model_read(const char *path, Model *model, Runtime *runtime, Map *map,
                       gsdf_error *error);

/* For a journal. The first writes the images that it lacks, or `all`, and notes where they are. The
 * second writes all else but voxels, and the images too unless they `are_stored`. */
void put_image_chunks(ContainerWriter *writer, Model *model, bool all);
void put_state_chunks(ContainerWriter *writer, const Model *model, bool are_stored);

#endif
