#include "map/map.h"

enum { FIRST_SEGMENT = 512, FIRST_SLOTS = 4096, SLOTS_PER_BLOCK = 4 };

static Buffer *segment_buffer(Map *map, int segment) {
    return &map->buffers[1 + segment];
}
static int segment_size(Map *map, int segment) {
    return (int)(segment_buffer(map, segment)->bytes / BLOCK_BYTES);
}

static gsdf_status map_is_full(const Map *map, gsdf_error *error) {
    return FAIL(
        error, GSDF_ERROR_MEMORY,
        "the map has filled the %.0f MB that %s may use, with %d blocks of %g m voxels; use a "
        "larger --voxel, a smaller --max-depth or a larger --max-memory",
        (double)runtime_memory_limit(map->runtime) / 0x1p20, runtime_device(map->runtime)->name,
        map->count, map->voxel);
}

/* An eighth of the memory is left free, so that a full map can still be meshed and saved. */
static size_t room_to_grow(const Map *map) {
    const size_t free_bytes = runtime_free_memory(map->runtime);
    return free_bytes - min_size(free_bytes, min_size(runtime_memory_limit(map->runtime) / 8,
                                                      (size_t)256 << 20));
}

static gsdf_status add_segment(Map *map, gsdf_error *error) {
    size_t blocks = 0;
    for (int segment = 0; segment < map->segments; segment++)
        blocks += (size_t)segment_size(map, segment);
    blocks = min_size(blocks ? blocks : FIRST_SEGMENT, 1 << HANDLE_BITS);
    /* The first segment leaves room for the frames' buffers, and later ones for a larger table. */
    const size_t room = map->segments ? room_to_grow(map) / 32 * 31 : room_to_grow(map) / 4;
    blocks = min_size(blocks, min_size(room, runtime_largest_buffer(map->runtime)) / BLOCK_BYTES);
    /* A device that other programs share may have less than it says. */
    for (; map->segments < POOL_SEGMENTS && blocks >= 8; blocks /= 2) {
        buffer_reserve(map->runtime, segment_buffer(map, map->segments), blocks * BLOCK_BYTES);
        const gsdf_status status = runtime_status(map->runtime, error);
        map->segments += status == GSDF_OK;
        if (status != GSDF_ERROR_MEMORY)
            return status;
    }
    return map_is_full(map, error);
}

static int vacant_blocks(Map *map) {
    int vacant = -map->segment_used;
    for (int segment = map->segment; segment < map->segments; segment++)
        vacant += segment_size(map, segment);
    return vacant;
}

static void insert(Map *map, const Block *blocks, int count, bool fresh) {
    const BlocksArgs args = {map_grid_at(map, (Vec){0, 0, 0}), count, fresh, 0};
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
    buffer_reserve(map->runtime, &map->list, (size_t)blocks * sizeof(Block));
    buffer_zero(map->runtime, &table, (size_t)slots * sizeof(Block));
    const gsdf_status status = runtime_status(map->runtime, error);
    buffer_release(map->runtime, status == GSDF_OK ? &map->buffers[0] : &table);
    if (status != GSDF_OK)
        return status == GSDF_ERROR_MEMORY ? map_is_full(map, error) : status;
    map->buffers[0] = table;
    map->slots = slots;
    insert(map, map->blocks, map->count, false);
    return runtime_finish(map->runtime, error);
}

gsdf_status map_create(Runtime *runtime, Map *map, const Settings *settings, gsdf_error *error) {
    *map = (Map){.runtime = runtime,
                 .voxel = settings->voxel,
                 .truncation = settings->truncation * settings->voxel,
                 .sided = !settings->plain,
                 .segment_used = 1};
    TRY(add_segment(map, error));
    buffer_zero(runtime, segment_buffer(map, 0), BLOCK_BYTES); /* handle 0 */
    return grow_table(map, 0, error);
}

void map_release(Map *map) {
    if (!map->runtime)
        return;
    runtime_wait(map->runtime);
    for (int i = 0; i < MAP_BUFFER_COUNT; i++)
        buffer_release(map->runtime, &map->buffers[i]);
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

static int sort_distinct(Block *blocks, int count) {
    qsort(blocks, (size_t)count, sizeof *blocks, compare_blocks);
    int distinct = 0;
    for (int i = 0; i < count; i++)
        if (distinct == 0 || compare_blocks(&blocks[distinct - 1], &blocks[i]) != 0)
            blocks[distinct++] = blocks[i];
    return distinct;
}

gsdf_status map_allocate(Map *map, Block *blocks, int count, gsdf_error *error) {
    if (count == 0)
        return GSDF_OK;
    count = sort_distinct(blocks, count);
    if (count > MAX_BLOCKS - map->count || count >= 1 << HANDLE_BITS)
        return map_is_full(map, error);
    TRY(grow_table(map, map->count + count, error));
    while (vacant_blocks(map) < count)
        TRY(add_segment(map, error));
    buffer_reserve(map->runtime, &map->list, (size_t)count * sizeof *blocks);
    TRY(runtime_status(map->runtime, error));
    RESERVE(map->blocks, map->capacity, map->count + count, error);
    Block *added = map->blocks + map->count;
    for (int i = 0; i < count; i++) {
        if (map->segment_used == segment_size(map, map->segment)) {
            map->segment++;
            map->segment_used = 0;
        }
        added[i] = blocks[i];
        added[i].handle = map->segment << HANDLE_BITS | map->segment_used++;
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
