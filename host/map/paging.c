#include "map/paging.h"

#include "base/spool.h"

enum { SLAB_BLOCKS = 1024, SLABS_IN_MEMORY = 8 };
#define WIDER 0.15 /* than the camera's view, in radians, since it turns */

void map_begin_work(Map *map) {
    map->paging.work++;
    map->paging.reach = 0;
}

void map_begin_view(Map *map, Pose pose, const Camera *camera, double reach) {
    Paging *paging = &map->paging;
    const gsdf_intrinsics *k = &camera->k;
    paging->work++;
    paging->camera_from_world = pose_inverse(pose);
    paging->across = fmax(k->cx, camera->width - k->cx) / fabs(k->fx) + WIDER;
    paging->down = fmax(k->cy, camera->height - k->cy) / fabs(k->fy) + WIDER;
    paging->reach = reach;
}

static bool is_in_view(const Map *map, int index) {
    const Paging *paging = &map->paging;
    if (paging->reach == 0)
        return false;
    const double radius = BLOCK_SIDE * map->voxel;
    const Vec p = pose_apply(&paging->camera_from_world, block_centre(map, map->blocks[index]));
    return p.z - radius < paging->reach && fabs(p.x) - radius < paging->across * (p.z + radius) &&
           fabs(p.y) - radius < paging->down * (p.z + radius);
}

static uint8_t *page_of(const Map *map, int index) {
    return map->paging.slabs[index / SLAB_BLOCKS] + (size_t)(index % SLAB_BLOCKS) * BLOCK_BYTES;
}

const int32_t *map_page(const Map *map, int handle) {
    spool_touch(BLOCK_BYTES);
    return (const int32_t *)page_of(map, ~handle);
}

static gsdf_status reserve_page(Paging *paging, int index, gsdf_error *error) {
    while (paging->slab_count <= index / SLAB_BLOCKS) {
        RESERVE(paging->slabs, paging->slab_capacity, paging->slab_count + 1, error);
        uint8_t *slab = paging->slab_count < SLABS_IN_MEMORY
                            ? malloc(SLAB_BLOCKS * BLOCK_BYTES)
                            : spool_allocate(SLAB_BLOCKS * BLOCK_BYTES);
        if (!slab)
            return OUT_OF_MEMORY(error);
        paging->slabs[paging->slab_count++] = slab;
    }
    return GSDF_OK;
}

void paging_release(Paging *paging) {
    for (int i = 0; i < paging->slab_count; i++)
        spool_free(paging->slabs[i]);
    free(paging->slabs);
    free(paging->pins);
}

/* Blocks on their way in one direction. */
typedef struct {
    int indices[MOVED_AT_ONCE];
    int count;
} Batch;

/* Neighbours in both the pool and a slab go in one copy. */
static void copy_pages(const Map *map, const Batch *batch, bool inward) {
    for (int i = 0, run; i < batch->count; i += run) {
        const int index = batch->indices[i], handle = map->blocks[index].handle;
        for (run = 1; i + run < batch->count && batch->indices[i + run] == index + run &&
                      (index + run) % SLAB_BLOCKS && pool_offset(handle + run) &&
                      map->blocks[index + run].handle == handle + run;)
            run++;
        const size_t bytes = (size_t)run * BLOCK_BYTES;
        const Buffer segment = pool_segment(&map->pool, handle);
        spool_touch(bytes);
        if (inward)
            buffer_write(map->runtime, segment, pool_offset(handle), page_of(map, index), bytes);
        else
            buffer_fetch(map->runtime, segment, pool_offset(handle), page_of(map, index), bytes);
    }
}

static gsdf_status update_table(Map *map, Batch *batch, gsdf_error *error) {
    Block moved[MOVED_AT_ONCE];
    for (int i = 0; i < batch->count; i++)
        moved[i] = map->blocks[batch->indices[i]];
    const BlocksArgs args = {map_grid_at(map, (Vec){0, 0, 0}), batch->count, 0, 0, 0};
    buffer_upload(map->runtime, &map->list, moved, (size_t)batch->count * sizeof *moved);
    LAUNCH_ON_MAP(map, hash_update, args.count, &args, map->list);
    map->paging.moves += batch->count > 0;
    batch->count = 0;
    return runtime_finish(map->runtime, error);
}

/* The handles become vacant in reverse, so that they are given out again in their order. */
static gsdf_status send_away(Map *map, Batch *batch, gsdf_error *error) {
    for (int i = 0; i < batch->count; i++)
        TRY(reserve_page(&map->paging, batch->indices[i], error));
    copy_pages(map, batch, false);
    TRY(runtime_finish(map->runtime, error));
    for (int i = batch->count - 1; i >= 0; i--) {
        Block *block = &map->blocks[batch->indices[i]];
        map->pool.vacant[map->pool.vacant_count++] = block->handle;
        block->handle = ~batch->indices[i];
        map->paging.pins[batch->indices[i]] = map->paging.work;
    }
    map->paging.away += batch->count;
    return update_table(map, batch, error);
}

gsdf_status map_send_away(Map *map, int index, gsdf_error *error) {
    return send_away(map, &(Batch){{index}, 1}, error);
}

static gsdf_status bring_back(Map *map, const int *indices, int count, gsdf_error *error) {
    Batch batch = {.count = 0};
    for (int i = 0; i < count; i++) {
        map->blocks[indices[i]].handle = map->pool.vacant[--map->pool.vacant_count];
        map->paging.away--;
        batch.indices[batch.count++] = indices[i];
        if (batch.count < MOVED_AT_ONCE && i + 1 < count)
            continue;
        copy_pages(map, &batch, true);
        TRY(update_table(map, &batch, error));
    }
    return GSDF_OK;
}

/* A hand goes round the blocks, as in a clock, until `count` places are vacant. */
static gsdf_status evict(Map *map, int count, bool spares_view, gsdf_error *error) {
    Paging *paging = &map->paging;
    Batch batch = {.count = 0};
    for (int i = 0; i < map->count && map->pool.vacant_count + batch.count < count; i++) {
        const int index = paging->hand % map->count;
        paging->hand = index + 1;
        if (map->blocks[index].handle < 0 || paging->pins[index] == paging->work ||
            (spares_view && is_in_view(map, index)))
            continue;
        batch.indices[batch.count++] = index;
        if (batch.count == MOVED_AT_ONCE)
            TRY(send_away(map, &batch, error));
    }
    return batch.count ? send_away(map, &batch, error) : GSDF_OK;
}

static int usual_batch(const Map *map) {
    return min_int(map->pool.size / 8, MOVED_AT_ONCE);
}

gsdf_status map_make_vacancies(Map *map, int count, gsdf_error *error) {
    Pool *pool = &map->pool;
    TRY(pool_grow(pool, count, false, error));
    if (pool->vacant_count >= count)
        return GSDF_OK;
    TRY(evict(map, count + usual_batch(map), true, error));
    TRY(evict(map, count, false, error));
    TRY(pool_grow(pool, count, true, error));
    return pool->vacant_count >= count ? GSDF_OK : map_is_full(map, error);
}

/* The camera will soon want more of what is in its view, and each fault has its work done twice. */
static gsdf_status read_ahead(Map *map, gsdf_error *error) {
    int wanted[MOVED_AT_ONCE], count = 0;
    for (int i = 0; i < map->count && count < 2 * usual_batch(map) && count < MOVED_AT_ONCE; i++)
        if (map->blocks[i].handle < 0 && is_in_view(map, i))
            wanted[count++] = i;
    TRY(evict(map, count, true, error));
    return bring_back(map, wanted, min_int(count, map->pool.vacant_count), error);
}

static int compare_ints(const void *a, const void *b) {
    return *(const int *)a - *(const int *)b;
}

static gsdf_status serve(Map *map, gsdf_error *error) {
    static const int32_t NONE[FAULT_WORDS];
    int32_t faults[FAULT_WORDS];
    const Buffer first = pool_segment(&map->pool, 0);
    buffer_read(map->runtime, first, BLOCK_BYTES, faults, sizeof faults);
    buffer_write(map->runtime, first, BLOCK_BYTES, NONE, sizeof NONE);
    int count = 0;
    for (int i = 1; i < FAULT_WORDS; i++)
        if (faults[i] < 0 && ~faults[i] < map->count && map->blocks[~faults[i]].handle < 0)
            faults[count++] = ~faults[i];
    qsort(faults, (size_t)count, sizeof *faults, compare_ints);
    for (int i = 0; i < count; i++)
        map->paging.pins[faults[i]] = map->paging.work;
    TRY(map_make_vacancies(map, count, error));
    TRY(bring_back(map, faults, count, error));
    return map->paging.reach > 0 ? read_ahead(map, error) : GSDF_OK;
}

bool map_serve_faults(Map *map) {
    int32_t has_faults = 0;
    if (map->paging.away > 0)
        buffer_read(map->runtime, pool_segment(&map->pool, 0), BLOCK_BYTES, &has_faults,
                    sizeof has_faults);
    gsdf_error error;
    const gsdf_status status = has_faults ? serve(map, &error) : GSDF_OK;
    if (status != GSDF_OK)
        runtime_remember(map->runtime, status, &error);
    return has_faults && status == GSDF_OK;
}

gsdf_status map_free_memory(Map *map, size_t bytes, gsdf_error *error) {
    while (map->pool.segments > 1 && runtime_free_memory(map->runtime) < bytes) {
        Batch batch = {.count = 0};
        for (int i = 0; i < map->count; i++) {
            if (map->blocks[i].handle >> HANDLE_BITS == map->pool.segments - 1)
                batch.indices[batch.count++] = i;
            if (batch.count == MOVED_AT_ONCE || i + 1 == map->count)
                TRY(send_away(map, &batch, error));
        }
        pool_shrink(&map->pool);
    }
    return GSDF_OK;
}

gsdf_status map_leave_free(Map *map, size_t bytes, gsdf_error *error) {
    map->pool.spare = bytes;
    return map_free_memory(map, bytes, error);
}

bool map_is_away_since(const Map *map, int index, unsigned work) {
    const Paging *paging = &map->paging;
    return map->blocks[index].handle < 0 &&
           paging->work - paging->pins[index] > paging->work - work;
}

int map_chunk(const Map *map, int wanted) {
    return map->paging.away ? clamp_int(usual_batch(map), 1, wanted) : wanted;
}
