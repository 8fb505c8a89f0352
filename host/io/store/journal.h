/* A checkpoint that grows by what has changed. Each entry has the images and the blocks that are
 * new, and then the scan's small state, which points to the images. An entry that a kill cut short
 * is passed over. */
#ifndef STORE_JOURNAL_H
#define STORE_JOURNAL_H

#include "io/store/container.h"
#include "slam/model/model.h"

/* For one run of one scan. All zeros is the start. */
typedef struct {
    ContainerEnd end; /* of the file; zeros if it is to be written afresh */
    int64_t outdated; /* bytes in it that later entries may have replaced */
    uint64_t *hashes; /* of the blocks as they were last written */
    int count;
    size_t capacity;
    unsigned work; /* the map's, at that time */
} Journal;

/* It notes in the model where its images are stored, and changes nothing else. */
gsdf_status journal_write(Journal *journal, Model *model, const char *path, gsdf_error *error);
void journal_release(Journal *journal);

/* What a reader needs of the whole entries. */
typedef struct {
    int64_t state;   /* the offset of the last one's HEAD */
    int64_t *voxels; /* those of their VOXN chunks */
    int count;
    size_t capacity;
    int blocks; /* in the map */
} JournalIndex;

/* Checks the file from its second chunk on. */
gsdf_status journal_index(ContainerReader *file, JournalIndex *index, gsdf_error *error);
void journal_index_release(JournalIndex *index);

/* Adds each block's newest voxels to `map`, or only checks them when that is NULL. */
gsdf_status journal_take_voxels(ContainerReader *file, const JournalIndex *index, Map *map,
                                gsdf_error *error);

#endif
