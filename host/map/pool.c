#include "map/pool.h"

enum { FIRST_SEGMENT = 512, SMALLEST_SEGMENT = 8, RESERVED_BLOCKS = 1 + FAULT_BLOCKS };
/* What a pool in the host's memory takes unasked: many times what a camera sees at once. */
#define HOST_POOL_BYTES ((size_t)512 << 20)

static int segment_size(const Pool *pool, int segment) {
    return (int)(pool->buffers[1 + segment].bytes / BLOCK_BYTES);
}

/* An eighth of the memory is always left free, for the buffers that work on the map. */
static size_t room_to_grow(const Pool *pool, bool insists) {
    const Runtime *runtime = pool->runtime;
    const size_t free_bytes = runtime_free_memory(runtime), held = (size_t)pool->size * BLOCK_BYTES;
    size_t left = min_size(runtime_memory_limit(runtime) / 8, (size_t)256 << 20);
    left = insists || left > pool->spare ? left : pool->spare;
    const size_t room = free_bytes - min_size(free_bytes, left);
    return insists || !runtime_is_cpu(runtime) || runtime_has_budget(runtime)
               ? room
               : min_size(room, HOST_POOL_BYTES - min_size(held, HOST_POOL_BYTES));
}

static void open_segment(Pool *pool, int segment) {
    for (int i = segment_size(pool, segment) - 1; i >= (segment ? 0 : RESERVED_BLOCKS); i--) {
        pool->vacant[pool->vacant_count++] = segment << HANDLE_BITS | i;
        pool->size++;
    }
}

static gsdf_status add_segment(Pool *pool, bool insists, gsdf_error *error) {
    size_t blocks = pool->segments ? (size_t)pool->size + RESERVED_BLOCKS : FIRST_SEGMENT;
    /* The first segment leaves room for the frames' buffers, and later ones for a larger table. */
    const size_t free_bytes = room_to_grow(pool, insists),
                 room = pool->segments ? free_bytes / 32 * 31 : free_bytes / 4;
    blocks = min_size(min_size(blocks, 1 << HANDLE_BITS),
                      min_size(room, runtime_largest_buffer(pool->runtime)) / BLOCK_BYTES);
    RESERVE(pool->vacant, pool->vacant_capacity, (size_t)pool->size + blocks + 1, error);
    /* A device that other programs share may have less than it says. */
    for (; pool->segments < POOL_SEGMENTS && blocks >= SMALLEST_SEGMENT; blocks /= 2) {
        buffer_reserve(pool->runtime, &pool->buffers[1 + pool->segments], blocks * BLOCK_BYTES);
        const gsdf_status status = runtime_status(pool->runtime, error);
        if (status == GSDF_OK)
            open_segment(pool, pool->segments++);
        if (status != GSDF_ERROR_MEMORY)
            return status;
    }
    return GSDF_OK;
}

gsdf_status pool_grow(Pool *pool, int count, bool insists, gsdf_error *error) {
    for (int before = -1; pool->vacant_count < count && pool->segments > before;) {
        before = pool->segments;
        TRY(runtime_status(pool->runtime, error));
        TRY(add_segment(pool, insists, error));
    }
    return GSDF_OK;
}

void pool_shrink(Pool *pool) {
    const int last = --pool->segments, count = pool->vacant_count;
    pool->size -= segment_size(pool, last);
    pool->vacant_count = 0;
    for (int i = 0; i < count; i++)
        if (pool->vacant[i] >> HANDLE_BITS != last)
            pool->vacant[pool->vacant_count++] = pool->vacant[i];
    runtime_wait(pool->runtime);
    buffer_release(pool->runtime, &pool->buffers[1 + last]);
}

void pool_clear(Pool *pool) {
    pool->size = pool->vacant_count = 0;
    for (int segment = pool->segments - 1; segment >= 0; segment--)
        open_segment(pool, segment);
    buffer_zero(pool->runtime, &pool->buffers[1], RESERVED_BLOCKS * BLOCK_BYTES);
}

void pool_release(Pool *pool) {
    for (int i = 0; i < MAP_BUFFER_COUNT; i++)
        buffer_release(pool->runtime, &pool->buffers[i]);
    free(pool->vacant);
}
