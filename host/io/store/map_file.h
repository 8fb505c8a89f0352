/* A scan's whole state as a file. docs/map-format.md describes the chunks. */
#ifndef STORE_MAP_FILE_H
#define STORE_MAP_FILE_H

#include "base/threads.h"
#include "io/store/container.h"
#include "slam/model/model.h"

/* Another thread writes a map file, so that its caller can do other work. All zeros is one that has
 * nothing to write. */
typedef struct {
    const Model *model; /* until its voxels are written */
    ContainerWriter container;
    Task task;
    gsdf_status status;
    gsdf_error error;
} MapWriter;

/* Until the second call, the model must not change, and no other thread may decode its images. The
 * third makes that call if need be, and waits until the file is on the disk. */
gsdf_status map_writer_begin(MapWriter *writer, Model *model, const char *path, gsdf_error *error);
gsdf_status map_writer_add_voxels(MapWriter *writer, gsdf_error *error);
gsdf_status map_writer_end(MapWriter *writer, gsdf_error *error);
void map_writer_release(MapWriter *writer);

/* Fills an empty model. With `runtime` it gets a map of its own; otherwise voxels go to `map`, if
 * any. */
gsdf_status model_read(const char *path, Model *model, Runtime *runtime, Map *map,
                       gsdf_error *error);

/* For a journal. The first writes the images that it lacks, or `all`, and notes where they are. The
 * second writes all else but voxels, and the images too unless they `are_stored`. */
void put_image_chunks(ContainerWriter *writer, Model *model, bool all);
void put_state_chunks(ContainerWriter *writer, const Model *model, bool are_stored);

#endif
