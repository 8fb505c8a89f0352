#include "io/store/journal.h"

#include "io/store/map_file.h"
#include "io/store/voxel_chunks.h"
#include "map/access.h"
#include "map/paging.h"

enum { HASHED_AT_ONCE = 256 };

void journal_release(Journal *journal) {
    free(journal->hashes);
}

/* Each step is one-to-one in both its inputs, so a single word that differs always shows. */
static uint64_t hash_block(Block block, const int32_t *words) {
    uint64_t lanes[4] = {(uint32_t)block.x, (uint32_t)block.y, (uint32_t)block.z, HASH_START};
    for (int i = 0; i < BLOCK_WORDS; i += 8)
        for (int lane = 0; lane < 4; lane++) {
            uint64_t pair;
            memcpy(&pair, words + i + area(2, lane), sizeof pair);
            const uint64_t mixed = (lanes[lane] ^ pair) * 0x9e3779b97f4a7c15ULL;
            lanes[lane] = mixed ^ mixed >> 29;
        }
    return hash_bytes(HASH_START, lanes, sizeof lanes);
}

/* Only a block that has been on the device since the last entry can have changed. */
static gsdf_status find_changes(Journal *journal, const Map *map, int *changed, int *count,
                                gsdf_error *error) {
    RELEASED_BY(staging_release) Staging staging = {.runtime = map->runtime};
    SCOPED int32_t *words = NULL;
    ALLOCATE(words, area(HASHED_AT_ONCE, BLOCK_WORDS), error);
    RESERVE(journal->hashes, journal->capacity, map->count + 1, error);
    for (int next = 0; next < map->count;) {
        Block blocks[HASHED_AT_ONCE];
        int indices[HASHED_AT_ONCE], taken = 0;
        for (; next < map->count && taken < HASHED_AT_ONCE; next++)
            if (next >= journal->count || !map_is_away_since(map, next, journal->work)) {
                blocks[taken] = map->blocks[next];
                indices[taken++] = next;
            }
        TRY(map_read_staged(map, &staging, blocks, taken, words, error));
        for (int i = 0; i < taken; i++) {
            const uint64_t hash = hash_block(blocks[i], words + area(i, BLOCK_WORDS));
            if (indices[i] >= journal->count || hash != journal->hashes[indices[i]])
                changed[(*count)++] = indices[i];
            journal->hashes[indices[i]] = hash;
        }
    }
    journal->count = map->count;
    journal->work = map->paging.work;
    return GSDF_OK;
}

gsdf_status journal_write(Journal *journal, Model *model, const char *path, gsdf_error *error) {
    RELEASED_BY(container_writer_release) ContainerWriter writer = {0};
    RELEASED_BY(bytes_release) Bytes bytes = {0};
    const bool appends =
        2 * journal->outdated < journal->end.size && container_reopen(&writer, path, journal->end);
    journal->end = (ContainerEnd){0};
    if (!appends) {
        journal->count = 0;
        journal->outdated = 0;
        TRY(container_create(&writer, path, error));
        container_put(&writer, "JRNL", &bytes);
    }
    references_collect(&model->tracker.references);
    put_image_chunks(&writer, model, !appends);
    const int64_t start = container_position(&writer);
    SCOPED int *changed = NULL;
    int count = 0;
    ALLOCATE(changed, model->map.count, error);
    TRY(find_changes(journal, &model->map, changed, &count, error));
    TRY(put_numbered_voxel_chunks(&writer, &model->map, changed, count, error));
    put_state_chunks(&writer, model, true);
    put_int(&bytes, model->map.count);
    container_put(&writer, "MORE", &bytes);
    TRY(container_flush(&writer, error));
    journal->outdated += appends ? writer.end.size - start : 0;
    journal->end = writer.end;
    return GSDF_OK;
}

void journal_index_release(JournalIndex *index) {
    free(index->voxels);
}

gsdf_status journal_index(ContainerReader *file, JournalIndex *index, gsdf_error *error) {
    int64_t head = 0;
    for (int count = 0;;) {
        const int64_t offset = container_offset(file);
        const gsdf_status status = container_check_next(file, error);
        if (status != GSDF_OK)
            return status == GSDF_ERROR_INPUT && index->state ? GSDF_OK : status;
        if (strcmp(file->tag, "HEAD") == 0)
            head = offset;
        if (strcmp(file->tag, "VOXN") == 0) {
            RESERVE(index->voxels, index->capacity, count + 1, error);
            index->voxels[count++] = offset;
        }
        if (strcmp(file->tag, "MORE") != 0)
            continue;
        Reader chunk;
        TRY(container_unpack(file, &chunk, error));
        index->blocks = take_int(&chunk, 0, MAX_BLOCKS);
        index->state = head;
        index->count = count;
        if (chunk.failed)
            return container_damaged(file, "a chunk holds impossible values", error);
    }
}

gsdf_status journal_take_voxels(ContainerReader *file, const JournalIndex *index, Map *map,
                                gsdf_error *error) {
    SCOPED bool *is_taken = NULL;
    ALLOCATE(is_taken, index->blocks, error);
    for (int i = index->count - 1; i >= 0; i--) {
        Reader chunk;
        container_seek(file, index->voxels[i]);
        TRY(container_next(file, &chunk, error));
        TRY(take_numbered_voxel_chunk(&chunk, is_taken, index->blocks, map, error));
        if (chunk.failed)
            return container_damaged(file, "a chunk holds impossible values", error);
    }
    return GSDF_OK;
}
