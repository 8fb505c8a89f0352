/* A scan's whole state as a file. docs/map-format.md describes the chunks. */
#ifndef STORE_MAP_FILE_H
#define STORE_MAP_FILE_H

#include "model/model.h"

gsdf_status model_save(const Model *model, const char *path, gsdf_error *error);

/* Fills an empty model. With `runtime` it gets a map of its own; otherwise voxels go to `map`, if
 * any. */
gsdf_status model_read(const char *path, Model *model, Runtime *runtime, Map *map,
                       gsdf_error *error);

#endif
