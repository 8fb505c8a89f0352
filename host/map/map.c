#include "map/map.h"

#include "map/paging.h"

enum { FIRST_SLOTS = 4096, SLOTS_PER_BLOCK = 4 };
enum { BYTES_PER_SLOT = 32 }; /* in the table, and in the lists that grow with it */

gsdf_status map_is_full(const Map *map, gsdf_error *error) {
    return FAIL(error, GSDF_ERROR_MEMORY,
                "the %.0f MB that %s may use do not hold the part of the map that is needed at "
                "once, among %d blocks of %g m voxels; use a larger --voxel, a smaller --max-depth "
                "or a larger --max-memory",
                (double)runtime_memory_limit(map->runtime) / 0x1p20,
                runtime_device(map->runtime)->name, map->count, map->voxel);
}

static void insert(Map *map, const Block *blocks, int count, bool fresh) {
    const BlocksArgs args = {map_grid_at(map, (Vec){0, 0, 0}), count, fresh, 0, 0};
    buffer_upload(map->runtime, &map->list, blocks, (size_t)count * sizeof *blocks);
    LAUNCH_ON_MAP(map, hash_insert, fresh ? count * BLOCK_VOXELS : count, &args, map->list);
}

static gsdf_status grow_table(Map *map, int blocks, gsdf_error *error) {
    int slots = max_int(map->slots, FIRST_SLOTS);
    while (slots < SLOTS_PER_BLOCK * blocks)
        slots *= 2;
    if (slots == map->slots)
        return GSDF_OK;
    Buffer table = {0};
    TRY(map_free_memory(map, (size_t)slots * BYTES_PER_SLOT, error));
    buffer_reserve(map->runtime, &map->list,
                   (size_t)max_int(blocks, MOVED_AT_ONCE) * sizeof(Block));
    buffer_zero(map->runtime, &table, (size_t)slots * sizeof(Block));
    const gsdf_status status = runtime_status(map->runtime, error);
    buffer_release(map->runtime, status == GSDF_OK ? &map->pool.buffers[0] : &table);
    if (status != GSDF_OK)
        return status == GSDF_ERROR_MEMORY ? map_is_full(map, error) : status;
    map->pool.buffers[0] = table;
    map->slots = slots;
    insert(map, map->blocks, map->count, false);
    return runtime_finish(map->runtime, error);
}

gsdf_status map_create(Runtime *runtime, Map *map, const Settings *settings, gsdf_error *error) {
    *map = (Map){.runtime = runtime,
                 .voxel = settings->voxel,
                 .truncation = settings->truncation * settings->voxel,
                 .sided = !settings->plain,
                 .pool.runtime = runtime};
    TRY(map_make_vacancies(map, 1, error));
    pool_clear(&map->pool);
    return grow_table(map, 0, error);
}

void map_clear(Map *map) {
    runtime_wait(map->runtime);
    pool_clear(&map->pool);
    buffer_zero(map->runtime, &map->pool.buffers[0], (size_t)map->slots * sizeof(Block));
    map->count = map->paging.away = 0;
    map->paging.moves++;
}

void map_release(Map *map) {
    if (!map->runtime)
        return;
    runtime_wait(map->runtime);
    pool_release(&map->pool);
    paging_release(&map->paging);
    buffer_release(map->runtime, &map->list);
    free(map->blocks);
    *map = (Map){0};
}

int compare_blocks(const void *a, const void *b) {
    const Block *p = a, *q = b;
    if (p->z != q->z)
        return p->z < q->z ? -1 : 1;
    if (p->y != q->y)
        return p->y < q->y ? -1 : 1;
    return (p->x > q->x) - (p->x < q->x);
}

int sort_distinct_blocks(Block *blocks, int count) {
    qsort(blocks, (size_t)count, sizeof *blocks, compare_blocks);
    int distinct = 0;
    for (int i = 0; i < count; i++)
        if (distinct == 0 || compare_blocks(&blocks[distinct - 1], &blocks[i]) != 0)
            blocks[distinct++] = blocks[i];
    return distinct;
}

gsdf_status map_reserve(Map *map, int count, gsdf_error *error) {
    if (count > MAX_BLOCKS - map->count || count >= 1 << HANDLE_BITS)
        return FAIL(error, GSDF_ERROR_MEMORY,
                    "a map has at most %d blocks, and %d from one frame; use a larger --voxel than "
                    "%g m, or a smaller --max-depth",
                    MAX_BLOCKS, 1 << HANDLE_BITS, map->voxel);
    TRY(grow_table(map, map->count + count, error));
    buffer_reserve(map->runtime, &map->list, (size_t)count * sizeof(Block));
    TRY(runtime_status(map->runtime, error));
    RESERVE(map->blocks, map->capacity, map->count + count + 1, error);
    RESERVE(map->paging.pins, map->paging.pin_capacity, map->count + count + 1, error);
    return map_make_vacancies(map, count, error);
}

gsdf_status map_allocate(Map *map, Block *blocks, int count, gsdf_error *error) {
    if (count == 0)
        return GSDF_OK;
    count = sort_distinct_blocks(blocks, count);
    TRY(map_reserve(map, count, error));
    Block *added = map->blocks + map->count;
    for (int i = 0; i < count; i++) {
        added[i] = blocks[i];
        added[i].handle = map->pool.vacant[--map->pool.vacant_count];
        map->paging.pins[map->count + i] = map->paging.work;
    }
    map->count += count;
    insert(map, added, count, true);
    return runtime_status(map->runtime, error);
}

gsdf_status map_sorted_blocks(const Map *map, Block **blocks, gsdf_error *error) {
    ALLOCATE(*blocks, map->count, error);
    for (int i = 0; i < map->count; i++)
        (*blocks)[i] = map->blocks[i];
    qsort(*blocks, (size_t)map->count, sizeof **blocks, compare_blocks);
    return GSDF_OK;
}

bool map_reaches(const Map *map, Vec point) {
    return vec_length(point) < 0.5 * MAX_BLOCK_COORDINATE * BLOCK_SIDE * map->voxel;
}

Grid map_grid_at(const Map *map, Vec point) {
    Grid grid = {.slot_mask = map->slots - 1,
                 .voxel = (float)map->voxel,
                 .truncation = (float)map->truncation};
    for (int axis = 0; axis < 3; axis++)
        grid.anchor[axis] =
            BLOCK_SIDE * (int)clamp_double(round(vec_at(point, axis) / (BLOCK_SIDE * map->voxel)),
                                           -MAX_BLOCK_COORDINATE, MAX_BLOCK_COORDINATE);
    return grid;
}

/* Floats resolve a 256th of a voxel up to 65536 voxels from the origin. A nearer map keeps the
 * world's origin. */
Grid map_grid(const Map *map) {
    Vec lower, upper;
    map_bounds(map, &lower, &upper);
    const Vec centre = vec_scale(vec_add(lower, upper), 0.5);
    return map_grid_at(map, vec_length(centre) < 32768 * map->voxel ? (Vec){0, 0, 0} : centre);
}

Vec grid_origin(const Map *map, const Grid *grid) {
    return vec_scale((Vec){grid->anchor[0], grid->anchor[1], grid->anchor[2]}, map->voxel);
}

Pose grid_pose(const Map *map, const Grid *grid, Pose world_from_camera) {
    vec_store(vec_sub(pose_position(&world_from_camera), grid_origin(map, grid)),
              world_from_camera.translation);
    return world_from_camera;
}

Box grid_box(const Map *map, const Grid *grid, const Settings *settings) {
    Box box = {.limited = has_box(settings)};
    vec_store_floats(vec_sub(vec_from(settings->box), grid_origin(map, grid)), box.lower);
    vec_store_floats(vec_sub(vec_from(settings->box + 3), grid_origin(map, grid)), box.upper);
    return box;
}

Vec block_centre(const Map *map, Block block) {
    return vec_scale((Vec){8.0 * block.x + 3.5, 8.0 * block.y + 3.5, 8.0 * block.z + 3.5},
                     map->voxel);
}

void map_bounds(const Map *map, Vec *lower, Vec *upper) {
    *lower = *upper = (Vec){0, 0, 0};
    if (map->count == 0)
        return;
    Block low = map->blocks[0], high = low;
    for (int i = 1; i < map->count; i++) {
        const Block b = map->blocks[i];
        low = (Block){min_int(low.x, b.x), min_int(low.y, b.y), min_int(low.z, b.z), 0};
        high = (Block){max_int(high.x, b.x), max_int(high.y, b.y), max_int(high.z, b.z), 0};
    }
    const Vec half = vec_scale((Vec){4, 4, 4}, map->voxel);
    *lower = vec_sub(block_centre(map, low), half);
    *upper = vec_add(block_centre(map, high), half);
}
