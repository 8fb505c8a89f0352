/* Finding blocks, and reading and writing voxels. */

typedef struct {
    global Block *table;
    global int *segments[POOL_SEGMENTS];
    Grid grid;
} Map;

/* A kernel on the map takes MAP_BUFFERS after its arguments, and starts with OPEN_MAP. */
#define MAP_BUFFERS                                                                                \
    global Block *table, global int *s0, global int *s1, global int *s2, global int *s3,           \
        global int *s4, global int *s5, global int *s6, global int *s7, global int *s8,            \
        global int *s9, global int *s10, global int *s11, global int *s12, global int *s13,        \
        global int *s14, global int *s15
#define OPEN_MAP                                                                                   \
    const Map map = {                                                                              \
        table, {s0, s1, s2, s3, s4, s5, s6, s7, s8, s9, s10, s11, s12, s13, s14, s15}, args.grid}

/* A GPU keeps an array in slow scratch memory unless every index is a constant. */
INLINE global int *segment_of(const Map *map, int index) {
#if LANES == 1
    global int *segment = map->segments[0];
    UNROLL for (int k = 1; k < POOL_SEGMENTS; k++) {
        global int *other = map->segments[k];
        segment = index == k ? other : segment;
    }
    return segment;
#else
    return map->segments[index];
#endif
}

INLINE global int *block_words(const Map *map, int handle) {
    return segment_of(map, handle >> HANDLE_BITS) +
           (handle & ((1 << HANDLE_BITS) - 1)) * BLOCK_WORDS;
}

INLINE int home_slot(const Map *map, int x, int y, int z) {
    uint hash = (uint)x * 0x9e3779b1u + (uint)y * 0x85ebca77u + (uint)z * 0xc2b2ae3du;
    hash = (hash ^ hash >> 15) * 0x2c1b3c6du;
    return (int)(hash >> 7) & map->grid.slot_mask;
}

/* The slot that holds a block, or else an empty one. The table is at most a quarter full. */
INLINE int find_slot(const Map *map, int x, int y, int z) {
    int slot = home_slot(map, x, y, z);
    for (int probe = 0; probe < map->grid.slot_mask; probe++) {
        global const Block *entry = map->table + slot;
        if (entry->handle == 0 || ((entry->x ^ x) | (entry->y ^ y) | (entry->z ^ z)) == 0)
            break;
        slot = (slot + 1) & map->grid.slot_mask;
    }
    return slot;
}

/* A block that is away is noted and taken for absent. Of those that share a word, one is noted. */
INLINE int handle_here(const Map *map, int handle) {
    if (handle >= 0)
        return handle;
    global int *faults = map->segments[0] + BLOCK_WORDS;
    atomic_xchg(faults, 1);
    atomic_xchg(faults + 1 + ~handle % (FAULT_WORDS - 1), handle);
    return 0;
}

INLINE int find_block(const Map *map, int x, int y, int z) {
    return handle_here(map, map->table[find_slot(map, x, y, z)].handle);
}

/* Neighbouring look-ups mostly meet the same block, so the last one is remembered. */
INLINE Block no_block(void) {
    const Block block = {0x7fffffff, 0, 0, 0};
    return block;
}

/* Member by member, since a copy of the whole goes through a GPU's scratch memory. */
INLINE void put_block(global Block *to, const Block *block) {
    to->x = block->x;
    to->y = block->y;
    to->z = block->z;
    to->handle = block->handle;
}

INLINE int move_cursor(Block *cursor, int x, int y, int z) {
    const int moved = ((cursor->x ^ x) | (cursor->y ^ y) | (cursor->z ^ z)) != 0;
    cursor->x = x;
    cursor->y = y;
    cursor->z = z;
    return moved;
}

/* Voxel coordinates, counted from the anchor. */
typedef struct {
    lanei x, y, z;
} Cell;

INLINE Cell cell_at(lanei x, lanei y, lanei z) {
    Cell cell;
    cell.x = x;
    cell.y = y;
    cell.z = z;
    return cell;
}

INLINE Cell nearest_cell(const Grid *grid, vec3 p) {
    const float inverse = 1.0f / grid->voxel;
    return cell_at(nearest(p.x * inverse), nearest(p.y * inverse), nearest(p.z * inverse));
}

INLINE vec3 cell_position(Cell cell) {
    return vec(to_float(cell.x), to_float(cell.y), to_float(cell.z));
}

INLINE vec3 cell_centre(const Grid *grid, Cell cell) {
    return scale(cell_position(cell), splat(grid->voxel));
}

/* Each lane's block. */
INLINE void store_blocks(const Grid *grid, Cell cell, int *x, int *y, int *z) {
    store_int(x, (cell.x + grid->anchor[0]) >> 3);
    store_int(y, (cell.y + grid->anchor[1]) >> 3);
    store_int(z, (cell.z + grid->anchor[2]) >> 3);
}

typedef struct {
    lanef distance;  /* metres */
    vec3 gradient;   /* unit, or zero */
    lanef agreement; /* the length of the mean normal: 1 when all were alike, 0 when unobserved */
    lanei allocated;
} Voxel;

INLINE vec3 mean_normal(lanei first, lanei second) {
    return vec(to_float(HIGH_HALF(second)), to_float(LOW_HALF(second)), to_float(LOW_HALF(first)));
}

/* Look-ups mostly meet the same few blocks. A GPU's work-item remembers its last one. A CPU's
 * remembers a cube of 8 blocks a side, which wraps around, so that it seldom mistakes a branch. */
#define CACHED_BLOCKS (LANES == 1 ? 1 : 512)
typedef struct {
    int key, handle;
    global const int *words;
} CachedBlock;

typedef struct {
    CachedBlock blocks[CACHED_BLOCKS];
} BlockCache;

#define NO_KEY (-1)
#define BLOCK_CACHE(name)                                                                          \
    BlockCache name;                                                                               \
    for (int k = 0; k < CACHED_BLOCKS; k++)                                                        \
    name.blocks[k].key = NO_KEY

/* Ten bits an axis. Blocks that are too far from the anchor get a key that is never kept. */
INLINE lanei block_keys(Cell cell) {
    const lanei x = (cell.x >> 3) + 512, y = (cell.y >> 3) + 512, z = (cell.z >> 3) + 512;
    return pick_int(((x | y | z) >> 10) == 0, x | y << 10 | z << 20, splat_int(NO_KEY - 1));
}

/* A voxel as it is stored, without its weight. */
typedef struct {
    lanei first, second, allocated;
} Stored;

INLINE Stored look_up(const Map *map, BlockCache *cache, Cell cell) {
    int keys[LANES], slots[LANES], index[LANES], handles[LANES], firsts[LANES], seconds[LANES];
    store_int(keys, block_keys(cell));
    store_int(slots, (cell.x >> 3 & 7) | (cell.y & 56) | (cell.z & 56) << 3);
    store_int(index, (cell.x & 7) | (cell.y & 7) << 3 | (cell.z & 7) << 6);
    UNROLL for (int lane = 0; lane < LANES; lane++) {
        CachedBlock *block = cache->blocks + (LANES == 1 ? 0 : slots[lane]);
        if (SELDOM(block->key != keys[lane])) {
            int x[LANES], y[LANES], z[LANES];
            store_blocks(&map->grid, cell, x, y, z);
            block->key = keys[lane] < 0 ? NO_KEY : keys[lane];
            block->handle = find_block(map, x[lane], y[lane], z[lane]);
            block->words = block_words(map, block->handle);
        }
        handles[lane] = block->handle;
        firsts[lane] = block->words[index[lane]];
        seconds[lane] = block->words[index[lane] + BLOCK_VOXELS];
    }
    Stored stored;
    stored.first = EACH_LANE(lanei, LANE_OF, firsts, 0);
    stored.second = EACH_LANE(lanei, LANE_OF, seconds, 0);
    stored.allocated = EACH_LANE(lanei, LANE_OF, handles, 0) != 0;
    return stored;
}

INLINE Voxel unpack_voxel(const Grid *grid, lanei first, lanei second) {
    const vec3 normal = mean_normal(first, second);
    const lanef size = root(inner(normal, normal));
    Voxel voxel;
    voxel.distance = to_float(HIGH_HALF(first)) * (grid->truncation / UNIT);
    voxel.gradient = scale(normal, 1.0f / greater(size, splat(1.0f)));
    voxel.agreement = size * (1.0f / UNIT);
    voxel.allocated = splat_int(0);
    return voxel;
}

INLINE Voxel read_voxel(const Map *map, BlockCache *cache, Cell cell) {
    const Stored stored = look_up(map, cache, cell);
    Voxel voxel = unpack_voxel(&map->grid, stored.first, stored.second);
    voxel.allocated = stored.allocated;
    return voxel;
}

/* The field at a point from its nearest cell's voxel and a Taylor step (the paper's section 4.1).
 */
INLINE Voxel taylor_step(const Grid *grid, Voxel voxel, Cell cell, vec3 p) {
    voxel.distance += inner(voxel.gradient, sub(p, cell_centre(grid, cell)));
    return voxel;
}

INLINE Voxel read_taylor(const Map *map, BlockCache *cache, vec3 p) {
    const Cell cell = nearest_cell(&map->grid, p);
    return taylor_step(&map->grid, read_voxel(map, cache, cell), cell, p);
}

/* The field from the eight voxels around a point. With `stored`, it blends the Taylor steps and
 * stored gradients of those that are observed. Otherwise it is the classic trilinear interpolant
 * and its derivative, and needs all eight. */
INLINE Voxel read_trilinear(const Map *map, BlockCache *cache, vec3 p, int stored) {
    const float inverse = 1.0f / map->grid.voxel;
    const Cell low =
        cell_at(round_down(p.x * inverse), round_down(p.y * inverse), round_down(p.z * inverse));
    const vec3 f = scale(sub(p, cell_centre(&map->grid, low)), splat(inverse));
    lanef distance = splat(0.0f), total = splat(0.0f), least = splat(1.0f);
    vec3 gradient = vec_zero();
    for (int corner = 0; corner < 8; corner++) {
        const int x = corner & 1, y = corner >> 1 & 1, z = corner >> 2;
        const Cell cell = cell_at(low.x + x, low.y + y, low.z + z);
        const Voxel voxel = read_voxel(map, cache, cell);
        const vec3 w = vec(x ? f.x : 1.0f - f.x, y ? f.y : 1.0f - f.y, z ? f.z : 1.0f - f.z);
        const lanef weight = keep(voxel.agreement > 0.0f, w.x * w.y * w.z);
        distance += weight * voxel.distance;
        total += weight;
        least = lesser(least, voxel.agreement);
        if (stored) {
            distance +=
                0.5f * weight * inner(voxel.gradient, sub(p, cell_centre(&map->grid, cell)));
            gradient = add_scaled(gradient, voxel.gradient, weight);
        } else {
            const vec3 slope = vec(x ? w.y * w.z : -w.y * w.z, y ? w.x * w.z : -w.x * w.z,
                                   z ? w.x * w.y : -w.x * w.y);
            gradient = add_scaled(gradient, slope, voxel.distance * inverse);
        }
    }
    Voxel field;
    field.distance = distance / greater(total, splat(1e-6f));
    field.gradient = stored ? unit(gradient) : gradient;
    field.agreement = stored ? total : least;
    field.allocated = total > 0.0f;
    return field;
}

INLINE lanei pack_halves(lanef high, lanef low) {
    return nearest(limit(high, -UNIT, UNIT)) * 65536 | (nearest(limit(low, -UNIT, UNIT)) & 0xffff);
}

/* The running means of the paper's section 3. `distance` and `normal` are scaled to UNIT. With
 * `sided`, a reading whose normal opposes the gradient is of another face, and the two are not
 * mixed: the voxel keeps the nearer of two that it lies before, and else the one it is least
 * behind. */
INLINE void update_voxels(global int *words, lanef distance, vec3 normal, lanef weight, int sided) {
    const lanei first = load_int(words);
    const lanef old = to_float(HIGH_HALF(first));
    const vec3 mean = mean_normal(first, load_int(words + BLOCK_VOXELS));
    lanef held = float_of(load_int(words + 2 * BLOCK_VOXELS));
    const lanei opposed = (weight > 0.0f) & (inner(mean, normal) < -0.6f * UNIT * UNIT);
    if (sided && any_lane(opposed)) {
        const lanei before_both = lesser(old, distance) > 0.0f;
        const lanei wins =
            (before_both & (distance < old)) | (none_of(before_both) & (distance > old));
        held = keep(none_of(opposed & wins), held);
        weight = keep(none_of(opposed) | wins, weight);
    }
    const lanef total = held + weight;
    const lanef share = weight / greater(total, splat(1e-20f));
    const vec3 g = add_scaled(mean, sub(normal, mean), share);
    store_int(words, pack_halves(old + (distance - old) * share, g.z));
    store_int(words + BLOCK_VOXELS, pack_halves(g.x, g.y));
    store_int(words + 2 * BLOCK_VOXELS, bits_of(total));
}

/* The cells of a block's voxels from `first` on. */
INLINE Cell cells_of(const Grid *grid, global const Block *block, int first) {
    const lanei index = first + lane_index();
    return cell_at(block->x * BLOCK_SIDE - grid->anchor[0] + (index & 7),
                   block->y * BLOCK_SIDE - grid->anchor[1] + (index >> 3 & 7),
                   block->z * BLOCK_SIDE - grid->anchor[2] + (index >> 6));
}

/* For scalar code: the unit gradient of a voxel's words, and whether it is observed. */
INLINE int is_observed(global const int *words) {
    return ((words[0] & 0xffff) | words[BLOCK_VOXELS]) != 0;
}

INLINE void normalise(float *v) {
    const float inverse = 1.0f / scalar_root(v[0] * v[0] + v[1] * v[1] + v[2] * v[2] + 1e-30f);
    UNROLL for (int axis = 0; axis < 3; axis++) v[axis] *= inverse;
}

INLINE void read_gradient(global const int *words, float *gradient) {
    gradient[0] = (float)HIGH_HALF(words[BLOCK_VOXELS]);
    gradient[1] = (float)LOW_HALF(words[BLOCK_VOXELS]);
    gradient[2] = (float)LOW_HALF(words[0]);
    normalise(gradient);
}

/* The vertex that lies `offset` voxels from a block's voxel `index`. */
INLINE Vertex make_vertex(const Grid *grid, Block block, int index, const float *offset,
                          const float *normal, global const int *words, int code) {
    const int corner[3] = {block.x, block.y, block.z};
    Vertex vertex;
    UNROLL for (int axis = 0; axis < 3; axis++) {
        const int cell = corner[axis] * BLOCK_SIDE - grid->anchor[axis] + (index >> 3 * axis & 7);
        vertex.position[axis] = ((float)cell + offset[axis]) * grid->voxel;
        vertex.normal[axis] = normal[axis];
    }
    vertex.weight = ((global const float *)words)[2 * BLOCK_VOXELS];
    vertex.code = code;
    return vertex;
}
