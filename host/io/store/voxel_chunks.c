/* A chunk holds each block's coordinates and a mask of its voxels that have weight, then those
 * voxels as twelve planes of bytes. Bytes of like significance then lie together, and compress. */
#include "io/store/voxel_chunks.h"

#include "map/access.h"

enum { CHUNK_BLOCKS = 128, MASK_BYTES = BLOCK_VOXELS / 8, VOXEL_BYTES = 12, BATCH = 4 };

/* The voxels of a chunk that have weight, as the places of their first words. */
typedef struct {
    int32_t words[CHUNK_BLOCKS * BLOCK_WORDS];
    int places[CHUNK_BLOCKS * BLOCK_VOXELS + 1];
    size_t count;
} Chunk;

static void encode(Bytes *bytes, const Block *blocks, int count, const int32_t *words,
                   int *places) {
    size_t kept = 0;
    put_int(bytes, count);
    for (int b = 0; b < count; b++) {
        uint8_t mask[MASK_BYTES] = {0};
        for (int i = 0; i < BLOCK_VOXELS; i++) {
            const bool has_weight = words[b * BLOCK_WORDS + 2 * BLOCK_VOXELS + i] != 0;
            mask[i / 8] |= (uint8_t)(has_weight << i % 8);
            places[kept] = b * BLOCK_WORDS + i;
            kept += has_weight;
        }
        put_int(bytes, blocks[b].x);
        put_int(bytes, blocks[b].y);
        put_int(bytes, blocks[b].z);
        put_bytes(bytes, mask, sizeof mask);
    }
    uint8_t *planes = bytes_extend(bytes, kept * VOXEL_BYTES);
    for (size_t word = 0; planes && word < 3; word++, planes += 4 * kept)
        for (size_t i = 0; i < kept; i++) {
            const uint32_t value = (uint32_t)words[word * BLOCK_VOXELS + (size_t)places[i]];
            for (size_t byte = 0; byte < 4; byte++)
                planes[byte * kept + i] = (uint8_t)(value >> 8 * byte);
        }
}

/* Chunks that are read together, and then encoded side by side. */
typedef struct {
    const Block *blocks;
    int count;          /* of those */
    const int *numbers; /* theirs in the map, for VOXN chunks */
    int32_t words[BATCH][CHUNK_BLOCKS * BLOCK_WORDS];
    int places[BATCH][CHUNK_BLOCKS * BLOCK_VOXELS + 1];
    Bytes bytes[BATCH];
    Packer packers[BATCH];
} Batch;

static void batch_release(Batch **batch) {
    for (int i = 0; *batch && i < BATCH; i++) {
        bytes_release(&(*batch)->bytes[i]);
        packer_release(&(*batch)->packers[i]);
    }
    free(*batch);
}

static void pack_chunk(void *context, int i) {
    Batch *batch = context;
    const int count = min_int(CHUNK_BLOCKS, batch->count - i * CHUNK_BLOCKS);
    encode(&batch->bytes[i], batch->blocks + area(i, CHUNK_BLOCKS), count, batch->words[i],
           batch->places[i]);
    for (int b = 0; batch->numbers && b < count; b++)
        put_int(&batch->bytes[i], batch->numbers[i * CHUNK_BLOCKS + b]);
    packer_pack(&batch->packers[i], batch->numbers ? "VOXN" : "VOXL", &batch->bytes[i]);
}

static gsdf_status put_blocks(ContainerWriter *writer, const Map *map, const Block *blocks,
                              const int *numbers, int count, gsdf_error *error) {
    RELEASED_BY(batch_release) Batch *batch = NULL;
    RELEASED_BY(staging_release) Staging staging = {.runtime = map->runtime};
    ALLOCATE(batch, 1, error);
    const int stride = min_int(available_cores(), BATCH) * CHUNK_BLOCKS;
    for (int first = 0; first < count; first += stride) {
        batch->blocks = blocks + first;
        batch->numbers = numbers ? numbers + first : NULL;
        batch->count = min_int(stride, count - first);
        TRY(map_read_staged(map, &staging, batch->blocks, batch->count, (int32_t *)batch->words,
                            error));
        const int chunks = divide_up(batch->count, CHUNK_BLOCKS);
        run_in_parallel(pack_chunk, batch, chunks);
        for (int i = 0; i < chunks; i++)
            container_append(writer, &batch->packers[i]);
    }
    return GSDF_OK;
}

gsdf_status put_voxel_chunks(ContainerWriter *writer, const Map *map, gsdf_error *error) {
    SCOPED Block *blocks = NULL;
    TRY(map_sorted_blocks(map, &blocks, error));
    return put_blocks(writer, map, blocks, NULL, map->count, error);
}

gsdf_status put_numbered_voxel_chunks(ContainerWriter *writer, const Map *map, int *numbers,
                                      int count, gsdf_error *error) {
    SCOPED Block *blocks = NULL;
    ALLOCATE(blocks, count, error);
    for (int i = 0; i < count; i++) {
        blocks[i] = map->blocks[numbers[i]];
        blocks[i].handle = numbers[i];
    }
    qsort(blocks, (size_t)count, sizeof *blocks, compare_blocks);
    for (int i = 0; i < count; i++) {
        numbers[i] = blocks[i].handle;
        blocks[i] = map->blocks[numbers[i]];
    }
    return put_blocks(writer, map, blocks, numbers, count, error);
}

static void decode_blocks(Reader *reader, Block *blocks, int count, Chunk *chunk) {
    for (int b = 0; b < count; b++) {
        int at[3];
        for (int axis = 0; axis < 3; axis++)
            at[axis] = take_int(reader, -MAX_BLOCK_COORDINATE, MAX_BLOCK_COORDINATE);
        blocks[b] = (Block){at[0], at[1], at[2], 0};
        reader->failed |= b > 0 && compare_blocks(&blocks[b - 1], &blocks[b]) >= 0;
        const uint8_t *mask = take_bytes(reader, MASK_BYTES);
        for (int i = 0; mask && i < BLOCK_VOXELS; i++)
            if (mask[i / 8] >> i % 8 & 1)
                chunk->places[chunk->count++] = b * BLOCK_WORDS + i;
    }
}

/* Gives how many blocks there are. */
static int decode(Reader *reader, Block *blocks, Chunk *chunk) {
    const int count = take_int(reader, 1, CHUNK_BLOCKS);
    decode_blocks(reader, blocks, count, chunk);
    const size_t kept = chunk->count;
    const uint8_t *planes = take_bytes(reader, kept * VOXEL_BYTES);
    for (size_t word = 0; planes && word < 3; word++, planes += 4 * kept)
        for (size_t i = 0; i < kept; i++) {
            const uint32_t value = load_u32((uint8_t[]){
                planes[i], planes[kept + i], planes[2 * kept + i], planes[3 * kept + i]});
            chunk->words[word * BLOCK_VOXELS + (size_t)chunk->places[i]] = (int32_t)value;
            reader->failed |=
                word == 2 && value >= 0x7f800000; /* a negative or non-finite weight */
        }
    return count;
}

gsdf_status take_numbered_voxel_chunk(Reader *reader, bool *is_taken, int total, Map *map,
                                      gsdf_error *error) {
    Block blocks[CHUNK_BLOCKS];
    SCOPED Chunk *chunk = NULL;
    ALLOCATE(chunk, 1, error);
    const int count = decode(reader, blocks, chunk);
    int kept = is_taken ? 0 : count;
    for (int b = 0; is_taken && b < count; b++) {
        const int number = take_int(reader, 0, MAX_BLOCKS);
        if (number >= total || is_taken[number])
            continue;
        is_taken[number] = true;
        memmove(chunk->words + area(kept, BLOCK_WORDS), chunk->words + area(b, BLOCK_WORDS),
                BLOCK_BYTES);
        blocks[kept++] = blocks[b];
    }
    return reader->failed || !map ? GSDF_OK
                                  : map_add_blocks(map, blocks, kept, chunk->words, error);
}

gsdf_status take_voxel_chunk(Reader *reader, Map *map, gsdf_error *error) {
    return take_numbered_voxel_chunk(reader, NULL, 0, map, error);
}
