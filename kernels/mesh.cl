/* Marching cubes on the sparse blocks, a z-slice of one block at a time.
 *
 * A voxel owns the vertices on its +x, +y and +z edges. Triangles name their corners by owner, and
 * the host turns the names into indices, so vertices are shared across blocks and across chunks.
 * CUBE_CASES comes from make_cases.c. */

/* The words of voxel (x, y, z), each from 0 to 8, of a block or of its upper neighbours. */
INLINE int neighbour_of(int x, int y, int z) {
    return x >> 3 | (y >> 3) << 1 | (z >> 3) << 2;
}
INLINE int index_of(int x, int y, int z) {
    return (x & 7) | (y & 7) << 3 | (z & 7) << 6;
}

INLINE global const int *voxel_words(const Map *map, const int *handles, int x, int y, int z) {
    return block_words(map, handles[neighbour_of(x, y, z)]) + index_of(x, y, z);
}

/* A bit for each of a row's nine voxels: observed outside, and then, 16 bits up, observed inside.
 */
#define INSIDE_SHIFT 16
INLINE int classify(global const int *words) {
    return is_observed(words) << (words[0] < 0 ? INSIDE_SHIFT : 0);
}
INLINE int inside_bits(int bits) {
    return bits >> INSIDE_SHIFT;
}
INLINE int observed_bits(int bits) {
    return (bits | inside_bits(bits)) & 0xffff;
}

/* Of voxels x and x + 1 alone, in both planes. */
INLINE int pair_at(int bits, int x) {
    return bits >> x & (3 | 3 << INSIDE_SHIFT);
}

INLINE int classify_row(const Map *map, const int *handles, int y, int z) {
    global const int *words = voxel_words(map, handles, 0, y, z);
    int bits = classify(voxel_words(map, handles, 8, y, z)) << 8;
    UNROLL for (int x = 0; x < 8; x++) bits |= classify(words + x) << x;
    return bits;
}

/* Distance cannot change much faster than position. A larger step from inside to outside is the
 * back of one surface's band meeting another's front, and is no surface. */
INLINE int is_crossing(global const int *a, global const int *b, int max_step) {
    const int step = HIGH_HALF(a[0]) - HIGH_HALF(b[0]);
    return (a[0] < 0) != (b[0] < 0) && step <= max_step && -step <= max_step && is_observed(a) &&
           is_observed(b);
}

INLINE Vertex edge_vertex(const Grid *grid, Block block, int index, int axis, global const int *a,
                          global const int *b) {
    const float exact = (float)HIGH_HALF(a[0]) / (float)(HIGH_HALF(a[0]) - HIGH_HALF(b[0]));
    const float t = exact < 0.01f ? 0.01f : exact > 0.99f ? 0.99f : exact; /* no two coincide */
    float normal[3], other[3], offset[3];
    read_gradient(a, normal);
    read_gradient(b, other);
    UNROLL for (int k = 0; k < 3; k++) {
        normal[k] += t * (other[k] - normal[k]);
        offset[k] = k == axis ? t : 0.0f;
    }
    normalise(normal);
    return make_vertex(grid, block, index, offset, normal, a, index * 3 + axis);
}

/* The triangles of the cell at (x, y, z): none unless every edge that they use is a crossing. */
INLINE int cell_triangles(const Map *map, const int *handles, int x, int y, int z, int cube,
                          int max_step, int emit, global int *corners) {
    const int count = CUBE_CASES[cube][0];
    for (int pass = 0; pass <= emit; pass++)
        for (int k = 0; k < 3 * count; k++) {
            const int edge = CUBE_CASES[cube][1 + k], axis = edge >> 3;
            const int ex = x + (edge & 1), ey = y + (edge >> 1 & 1), ez = z + (edge >> 2 & 1);
            if (pass == 1)
                corners[k] =
                    neighbour_of(ex, ey, ez) << NEIGHBOUR_SHIFT | (index_of(ex, ey, ez) * 3 + axis);
            else if (!is_crossing(voxel_words(map, handles, ex, ey, ez),
                                  voxel_words(map, handles, ex + (axis == 0), ey + (axis == 1),
                                              ez + (axis == 2)),
                                  max_step))
                return 0;
        }
    return count;
}

kernel void mesh_slices(ARGS(SurfaceArgs), MAP_BUFFERS, global const Block *blocks,
                        global Tally *tallies, global Vertex *vertices, global int *corners) {
    OPEN_MAP;
    const int max_step = (int)(args.reach * map.grid.voxel / map.grid.truncation * UNIT);
    FOR_EACH (slice, args.count * BLOCK_SIDE) {
        const Block block = blocks[slice >> 3];
        const int z = slice & 7;
        Tally tally = {0, 0};
        if (args.emit)
            tally = tallies[slice];
        if (args.emit && tally.vertices == tallies[slice + 1].vertices &&
            tally.triangles == tallies[slice + 1].triangles)
            continue;
        int handles[8];
        for (int n = 0; n < 8; n++)
            handles[n] = n < 4 || z == 7 ? find_block(&map, block.x + (n & 1),
                                                      block.y + (n >> 1 & 1), block.z + (n >> 2))
                                         : 0;
        int rows[4] = {0, classify_row(&map, handles, 0, z), 0,
                       classify_row(&map, handles, 0, z + 1)};
        for (int y = 0; y < 8; y++) {
            rows[0] = rows[1];
            rows[2] = rows[3];
            rows[1] = classify_row(&map, handles, y + 1, z);
            rows[3] = classify_row(&map, handles, y + 1, z + 1);
            const int present = rows[0] | rows[1] | rows[2] | rows[3],
                      either = present | present >> 1;
            const int mixed = either & inside_bits(either) & 255;
            for (int x = 0; mixed >> x; x++) {
                if (!(mixed >> x & 1))
                    continue;
                global const int *own = voxel_words(&map, handles, x, y, z);
                UNROLL for (int axis = 0; axis < 3; axis++) {
                    global const int *next = voxel_words(&map, handles, x + (axis == 0),
                                                         y + (axis == 1), z + (axis == 2));
                    if (!is_crossing(own, next, max_step))
                        continue;
                    if (args.emit)
                        vertices[tally.vertices] =
                            edge_vertex(&map.grid, block, index_of(x, y, z), axis, own, next);
                    tally.vertices++;
                }
                int signs = 0;
                UNROLL for (int row = 0; row < 4; row++) signs |= pair_at(rows[row], x) << 2 * row;
                if (observed_bits(signs) == 255)
                    tally.triangles +=
                        cell_triangles(&map, handles, x, y, z, inside_bits(signs), max_step,
                                       args.emit, corners + (args.emit ? 3 * tally.triangles : 0));
            }
        }
        if (!args.emit)
            tallies[slice] = tally;
    }
}
