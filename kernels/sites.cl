/* The distance field's sites, from the voxels' surface points x - ψ g. */

/* A site that moves by less than a quarter of a cell stays the nearest of the same cells, to within
 * that. */
#define LEAST_MOVE 8
#define FLATNESS 0.97f /* the length of the mean of normals that spread by 14 degrees */

#define ROW_LANES (LANES < BLOCK_SIDE ? LANES : BLOCK_SIDE)

INLINE int floor_of(float x) {
    const int whole = (int)x;
    return whole - ((float)whole > x);
}

/* The surface points that lie in one cell. The first round sums them. A second finds the one that
 * lies farthest along the sum of their normals. */
typedef struct {
    float count, offsets[3], normals[3];
    float lead;
    int foremost; /* its packed offset */
} Surfels;

/* On a GPU each index into these is a constant from the start, or Intel's compiler spills them. */
#define SURFELS_OF(cube, k) ((cube) + (CUBE_CELLS == 1 ? 0 : (k)))

INLINE void clear_surfels(Surfels *s) {
    s->count = s->offsets[0] = s->offsets[1] = s->offsets[2] = 0.0f;
    s->normals[0] = s->normals[1] = s->normals[2] = 0.0f;
    s->lead = -1e30f;
    s->foremost = 0;
}

INLINE void add_triple(float *sum, const float *value) {
    sum[0] += value[0];
    sum[1] += value[1];
    sum[2] += value[2];
}

INLINE void add_surfel(const float *offset, const float *normal, int round, Surfels *s) {
    const float lead =
        offset[0] * s->normals[0] + offset[1] * s->normals[1] + offset[2] * s->normals[2];
    if (round == 0) {
        s->count += 1.0f;
        add_triple(s->offsets, offset);
        add_triple(s->normals, normal);
    } else if (lead > s->lead) {
        s->lead = lead;
        s->foremost = pack_offset(offset);
    }
}

/* Deals the points of the voxels from (x, y, z) on to the cube's cells. A point belongs to the
 * voxel that it lies in. Voxels are counted from the anchor. */
INLINE void deal_surfels(const FieldSitesArgs *args, global const int *words, int x, int y, int z,
                         const int *corner, int round, Surfels *cube) {
    const lanei first = load_int(words);
    const lanef distance =
        to_float(HIGH_HALF(first)) * (args->grid.truncation / (UNIT * args->grid.voxel));
    const lanei second = load_int(words + BLOCK_VOXELS);
    lanei belongs = (magnitude(distance) < 0.88f) & (((first & 0xffff) | second) != 0);
    if (!any_lane(belongs))
        return;
    const vec3 g = unit(mean_normal(first, second)), step = scale(g, distance),
               voxel = vec(to_float(x + (lane_index() & 7)), to_float(y + (lane_index() >> 3)),
                           splat((float)z)),
               p = scale(sub(sub(voxel, step), vec_splat(args->first)), splat(1.0f / args->ratio));
    const Cell cell = cell_at(nearest(p.x), nearest(p.y), nearest(p.z));
    const lanei u = cell.x - corner[0], v = cell.y - corner[1], w = cell.z - corner[2];
    belongs &= (greater(magnitude(step.x), greater(magnitude(step.y), magnitude(step.z))) <= 0.5f) &
               (((u | v | w) & -CUBE_SIDE) == 0);
    if (!any_lane(belongs))
        return;
    const vec3 offset = sub(p, cell_position(cell));
    int owners[LANES];
    float values[6][LANES];
    store_int(owners, pick_int(belongs, INDEX_IN_TILE(u, v, w), splat_int(-1)));
    store(values[0], offset.x);
    store(values[1], offset.y);
    store(values[2], offset.z);
    store(values[3], g.x);
    store(values[4], g.y);
    store(values[5], g.z);
    UNROLL for (int lane = 0; lane < LANES; lane++) if (owners[lane] >= 0) {
        const float place[3] = {values[0][lane], values[1][lane], values[2][lane]},
                    normal[3] = {values[3][lane], values[4][lane], values[5][lane]};
        add_surfel(place, normal, round, SURFELS_OF(cube, owners[lane]));
    }
}

/* From the voxels within half a voxel of the cube, block by block. */
INLINE void gather_surfels(const Map *map, const FieldSitesArgs *args, const int *corner, int round,
                           Surfels *cube) {
    int low[3], high[3];
    UNROLL for (int axis = 0; axis < 3; axis++) {
        const float side = args->first[axis] + ((float)corner[axis] - 0.5f) * args->ratio;
        low[axis] = -floor_of(0.51f - side);
        high[axis] = floor_of(0.51f + side + CUBE_SIDE * args->ratio);
    }
    low[0] &= -ROW_LANES;
    low[1] &= -(LANES / ROW_LANES);
    for (int z0 = low[2]; z0 <= high[2]; z0 = (z0 | 7) + 1)
        for (int y0 = low[1]; y0 <= high[1]; y0 = (y0 | 7) + 1)
            for (int x0 = low[0]; x0 <= high[0]; x0 = (x0 | 7) + 1) {
                const int handle =
                    find_block(map, (x0 + map->grid.anchor[0]) >> 3,
                               (y0 + map->grid.anchor[1]) >> 3, (z0 + map->grid.anchor[2]) >> 3);
                global const int *words = block_words(map, handle);
                for (int z = z0; handle && z <= high[2] && z <= (z0 | 7); z++)
                    for (int y = y0; y <= high[1] && y <= (y0 | 7); y += LANES / ROW_LANES)
                        for (int x = x0; x <= high[0] && x <= (x0 | 7); x += ROW_LANES)
                            deal_surfels(args, words + index_of(x, y, z), x, y, z, corner, round,
                                         cube);
            }
}

INLINE int is_flat_surface(const Surfels *s) {
    return s->normals[0] * s->normals[0] + s->normals[1] * s->normals[1] +
               s->normals[2] * s->normals[2] >=
           FLATNESS * FLATNESS * s->count * s->count;
}

/* A flat surface's site is the mean of its points. Any other's is the point that sticks out most,
 * since an edge is nearest to most of the space before it. */
INLINE int make_site(const Surfels *s) {
    if (s->count == 0.0f)
        return 0;
    const float mean[3] = {s->offsets[0] / s->count, s->offsets[1] / s->count,
                           s->offsets[2] / s->count};
    return (is_flat_surface(s) ? pack_offset(mean) | SITE_FLAT : s->foremost) |
           pack_site_normal(s->normals);
}

INLINE int is_other_site(int site, int old) {
    int square = 0;
    UNROLL for (int axis = 0; axis < 3; axis++) {
        const int move = SITE_STEPS(site, axis) - SITE_STEPS(old, axis);
        square += move * move;
    }
    return (site == 0) != (old == 0) || square >= LEAST_MOVE * LEAST_MOVE;
}

/* Marks the side of a surface that the cells' centres lie on. Returns whether any is known. */
INLINE int mark_sides(const Map *map, const FieldSitesArgs *args, BlockCache *cache, Cell cell,
                      lanei site, global uchar *states) {
    const vec3 centre = add_scaled(vec_splat(args->first), cell_position(cell), splat(args->ratio));
    const Voxel voxel =
        read_voxel(map, cache, cell_at(nearest(centre.x), nearest(centre.y), nearest(centre.z)));
    const lanei side =
        pick_int((voxel.agreement > 0.0f) & (voxel.distance > 0.0f), splat_int(CELL_FRONT),
                 keep_int((voxel.agreement > 0.0f) | (site != 0), splat_int(CELL_BACK)));
    store_bytes(states, (load_bytes(states) & (CELL_SEEN | CELL_CLEAR)) | side);
    return any_lane(side != 0);
}

INLINE void note_change(const Cells *cells, int x, int y, int z, global uchar *holders,
                        global SiteChanges *changes) {
    const int place = atomic_inc(&changes->count), group = group_index(cells, x, y, z);
    if (place < MOST_SITE_CHANGES)
        changes->names[place] = CELL_NAME(cells, x, y, z);
    holders[group] = 1;
    holders[first_holder(cells, group) + INDEX_IN_TILE(x >> 2, y >> 2, z >> 2)] = 1;
}

/* Gives each guest its cell, unless the map knows a surface there or nearby. No two share one. A
 * reading shows no plane, so its site is not flat. They stay until their tiles are renewed. */
kernel void field_guests(ARGS(FieldGuestsArgs), global Guest *guests, global int *sites,
                         global uchar *states, global uchar *known, global uchar *holders,
                         global SiteChanges *changes) {
    FOR_EACH (i, args.count) {
        const Guest guest = guests[i];
        const int x = guest.cell[0], y = guest.cell[1], z = guest.cell[2],
                  index = CELL_INDEX(&args.cells, x, y, z);
        if (states[index] & (CELL_FRONT | CELL_BACK))
            continue;
        guests[i].is_admitted = 1;
        float offset[3], normal[3];
        UNROLL for (int axis = 0; axis < 3; axis++) {
            offset[axis] = (float)guest.offset[axis] / GUEST_UNIT;
            normal[axis] = (float)guest.normal[axis] / GUEST_UNIT;
        }
        sites[index] = pack_offset(offset) | pack_site_normal(normal);
        states[index] |= CELL_BACK;
        known[index / FIELD_TILE_CELLS] = 1;
        note_change(&args.cells, x, y, z, holders, changes);
    }
}

/* Renews the cells of some tiles, which are given by their first cells' names. The cells whose
 * site comes, goes or moves are listed in `changes`, as far as it has room. */
kernel void field_sites(ARGS(FieldSitesArgs), MAP_BUFFERS, global const int *tiles,
                        global int *sites, global uchar *states, global uchar *known,
                        global uchar *holders, global SiteChanges *changes) {
    OPEN_MAP;
    BLOCK_CACHE(cache);
    const Cells *cells = &args.cells;
    FOR_EACH (i, args.count / CUBE_CELLS) {
        int corner[3];
        read_name(cells, tiles[tile_of_cube(i)], corner);
        UNROLL for (int axis = 0; axis < 3; axis++) corner[axis] += cube_corner(i, axis);
        Surfels cube[CUBE_CELLS];
        for (int k = 0; k < CUBE_CELLS; k++)
            clear_surfels(SURFELS_OF(cube, k));
        int rounds = 1;
        KEEP_LOOP for (int round = 0; round < rounds; round++) {
            gather_surfels(&map, &args, corner, round, cube);
            for (int k = 0; k < CUBE_CELLS; k++)
                rounds = is_flat_surface(SURFELS_OF(cube, k)) ? rounds : 2;
        }
        const int first = CELL_INDEX(cells, corner[0], corner[1], corner[2]);
        for (int k = 0; k < CUBE_CELLS; k++) {
            const int site = make_site(SURFELS_OF(cube, k));
            if (is_other_site(site, sites[first + k]))
                note_change(cells, corner[0] + (k >> 4), corner[1] + (k >> 2 & 3),
                            corner[2] + (k & 3), holders, changes);
            sites[first + k] = site;
        }
        for (int k = 0; k < CUBE_CELLS; k += LANES)
            if (mark_sides(&map, &args, &cache, tile_cells(corner[0], corner[1], corner[2], k),
                           load_int(sites + first + k), states + first + k))
                known[first / FIELD_TILE_CELLS] = 1;
    }
}
