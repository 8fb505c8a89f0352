/* The device memory that holds blocks. A segment is never moved or copied: the pool grows by adding
 * one that is as large as all before it, and shrinks by dropping the last. */
#ifndef MAP_POOL_H
#define MAP_POOL_H

#include "runtime/runtime.h"

#define BLOCK_BYTES (BLOCK_WORDS * sizeof(int32_t))

typedef struct {
    Runtime *runtime;
    Buffer buffers[MAP_BUFFER_COUNT]; /* as kernels take them: the hash table, then the segments */
    int segments;
    int size;    /* in blocks that can be given out */
    int *vacant; /* handles; the last goes next */
    int vacant_count;
    size_t vacant_capacity;
    size_t spare; /* bytes that other work would like it to leave free */
} Pool;

/* Adds segments until `count` blocks are vacant, or there is no room. Unless it `insists`, it
 * leaves the spare bytes free, and takes only so much of the host's own memory. */
gsdf_status pool_grow(Pool *pool, int count, bool insists, gsdf_error *error);

/* Its last segment must be vacant. */
void pool_shrink(Pool *pool);

/* Makes every block vacant. */
void pool_clear(Pool *pool);
void pool_release(Pool *pool);

static inline Buffer pool_segment(const Pool *pool, int handle) {
    return pool->buffers[1 + (handle >> HANDLE_BITS)];
}

static inline size_t pool_offset(int handle) {
    return (size_t)(handle & ((1 << HANDLE_BITS) - 1)) * BLOCK_BYTES;
}

#endif
