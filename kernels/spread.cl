/* Gives each cell of the known tiles the name of its nearest site.
 *
 * A cube's sites are found by two searches through the groups and tiles that hold any. The first
 * finds the site that is nearest to the cube's centre. The second finds those that are nearer than
 * that rival to some part of the cube, and offers them to its cells. */

#define CUBE_HALF (0.5f * (CUBE_SIDE - 1)) /* from its centre to its outer cells' centres */

/* A cube's cells: the name of each one's site, and its squared distance when it was taken. */
typedef struct {
    float centre[3];
    global int *names;
    global float *squares;
} Cube;

/* The site lies this far from the cube's centre. Of two as near, the lesser name is taken, so that
 * their order does not matter. */
INLINE void offer_site(const Cube *cube, int name, vec3 from_centre) {
    const vec3 site = add(from_centre, vec(splat(CUBE_HALF), splat(CUBE_HALF), splat(CUBE_HALF)));
    for (int k = 0; k < CUBE_CELLS; k += LANES) {
        const vec3 away = sub(cell_position(tile_cells(0, 0, 0, k)), site);
        const lanef square = inner(away, away), held = load(cube->squares + k);
        const lanei old = load_int(cube->names + k);
        store(cube->squares + k, lesser(square, held));
        store_int(cube->names + k, pick_int((square < held) | ((square == held) & (name < old)),
                                            splat_int(name), old));
    }
}

/* A search for the sites that beat a rival somewhere within `span` of a cube's centre, along each
 * axis. With no span, each that it finds becomes the rival. */
typedef struct {
    float rival[3]; /* from the centre */
    int name;
    float span;
} Search;

INLINE float rival_square(const Search *search) {
    return search->rival[0] * search->rival[0] + search->rival[1] * search->rival[1] +
           search->rival[2] * search->rival[2];
}

INLINE lanef lag_along(lanef middle, float extent, float rival, float end) {
    const lanef gap = greater(magnitude(middle - end) - extent, splat(0.0f));
    return gap * gap - (rival - end) * (rival - end);
}

/* The least by which the squared distance to a cube can exceed that to the rival. The difference
 * for two points is linear, so it is least at an end of the span, and each axis has its own. */
INLINE lanef lag_of(const Search *search, vec3 middle, float extent) {
    const float *rival = search->rival, span = search->span;
    const lanef x = lag_along(middle.x, extent, rival[0], span),
                y = lag_along(middle.y, extent, rival[1], span),
                z = lag_along(middle.z, extent, rival[2], span);
    if (span == 0.0f)
        return x + y + z;
    return lesser(x, lag_along(middle.x, extent, rival[0], -span)) +
           lesser(y, lag_along(middle.y, extent, rival[1], -span)) +
           lesser(z, lag_along(middle.z, extent, rival[2], -span));
}

/* Through the sites of the tile whose first cell is (x, y, z). */
INLINE void search_sites(const Cells *cells, global const int *sites, int x, int y, int z,
                         const Cube *cube, Search *search) {
    sites += TILE_INDEX(cells, x, y, z) * FIELD_TILE_CELLS;
    for (int k = 0; k < FIELD_TILE_CELLS; k += LANES) {
        const lanei word = load_int(sites + k);
        if (!any_lane(word != 0))
            continue;
        const Cell cell = tile_cells(x, y, z, k);
        const vec3 p = add(sub(cell_position(cell), vec_splat(cube->centre)), site_offset(word));
        const lanei beats = (word != 0) & (lag_of(search, p, 0.0f) < 0.1f * search->span);
        if (!any_lane(beats))
            continue;
        int names[LANES];
        float xs[LANES], ys[LANES], zs[LANES];
        store_int(names, keep_int(beats, CELL_NAME(cells, cell.x, cell.y, cell.z)));
        store(xs, p.x);
        store(ys, p.y);
        store(zs, p.z);
        for (int lane = 0; lane < LANES; lane++) {
            const float square = xs[lane] * xs[lane] + ys[lane] * ys[lane] + zs[lane] * zs[lane];
            if (names[lane] && search->span > 0.0f) {
                offer_site(cube, names[lane],
                           vec(splat(xs[lane]), splat(ys[lane]), splat(zs[lane])));
            } else if (names[lane] && square < rival_square(search)) {
                search->name = names[lane];
                search->rival[0] = xs[lane];
                search->rival[1] = ys[lane];
                search->rival[2] = zs[lane];
            }
        }
    }
}

/* Through the tiles of the group whose first cell is (x, y, z). */
INLINE void search_group(const Cells *cells, global const int *sites, global const uchar *holders,
                         int x, int y, int z, const Cube *cube, Search *search) {
    const vec3 corner =
        sub(vec(splat((float)x), splat((float)y), splat((float)z)), vec_splat(cube->centre));
    if (!any_lane(lag_of(search, add(corner, vec(splat(7.5f), splat(7.5f), splat(7.5f))), 8.0f) <=
                  0.0f))
        return;
    const vec3 first = add(corner, vec(splat(1.5f), splat(1.5f), splat(1.5f)));
    for (int k = 0; k < FIELD_TILE_CELLS; k += LANES) {
        const lanei holds = load_bytes(holders + k) != 0;
        if (!any_lane(holds))
            continue;
        const vec3 middle =
            add_scaled(first, cell_position(tile_cells(0, 0, 0, k)), splat(FIELD_TILE));
        const lanei may_beat = holds & (lag_of(search, middle, 2.0f) <= 0.0f);
        if (!any_lane(may_beat))
            continue;
        int chosen[LANES];
        store_int(chosen, may_beat);
        for (int lane = 0; lane < LANES; lane++)
            if (chosen[lane])
                search_sites(cells, sites, x + ((k + lane) >> 2 & 12), y + ((k + lane) & 12),
                             z + ((k + lane) << 2 & 12), cube, search);
    }
}

INLINE void search_grid(const Cells *cells, global const int *sites, global const uchar *holders,
                        const Cube *cube, Search *search) {
    const float radius = scalar_root(rival_square(search)) + 3.5f * search->span + 0.5f;
    int low[3], high[3];
    UNROLL for (int axis = 0; axis < 3; axis++) {
        const float centre = cube->centre[axis], last = (float)(cells->size[axis] - 1);
        low[axis] = (int)(centre < radius ? 0.0f : centre - radius) & -16;
        high[axis] = (int)(centre + radius > last ? last : centre + radius);
    }
    for (int x = low[0]; x <= high[0]; x += 16)
        for (int y = low[1]; y <= high[1]; y += 16)
            for (int z = low[2]; z <= high[2]; z += 16) {
                const int group = group_index(cells, x, y, z);
                if (holders[group])
                    search_group(cells, sites, holders + first_holder(cells, group), x, y, z, cube,
                                 search);
            }
}

/* The first search starts with a made-up rival close by, which moves out until a site beats it. */
INLINE void find_nearest_sites(const Cells *cells, global const int *sites,
                               global const uchar *holders, float reach, const Cube *cube) {
    for (int k = 0; k < CUBE_CELLS; k += LANES) {
        store_int(cube->names + k, splat_int(0));
        store(cube->squares + k, splat(reach * reach));
    }
    Search search = {{4.0f, 0.0f, 0.0f}, 0, 0.0f};
    while (!search.name && search.rival[0] < 1.5f * (reach + 4.0f)) {
        search_grid(cells, sites, holders, cube, &search);
        search.rival[0] *= search.name ? 1.0f : 1.5f;
    }
    search.span = CUBE_HALF;
    if (CUBE_SIDE == 1 && search.name)
        offer_site(cube, search.name, vec_splat(search.rival));
    else if (search.name)
        search_grid(cells, sites, holders, cube, &search);
}

/* Offers the sites that came within the cube's reach. Returns 0 if there were none, 1 if there
 * were, and -1 if one that it held before has gone or moved. The changes are listed in any order,
 * and the result does not depend on that. */
INLINE int follow_changes(const Cells *cells, global const int *sites,
                          global const SiteChanges *changes, float farthest, const Cube *cube) {
    const Search within = {{scalar_root(farthest), 0.0f, 0.0f}, 0, 0.0f};
    int met = 0, held[CUBE_CELLS];
    UNROLL for (int k = 0; k < CUBE_CELLS; k += LANES)
        store_int(held + k, load_int(cube->names + k));
    for (int i = 0; i < changes->count; i += LANES) {
        const vec3 p = sub(cell_position(named_cell(cells, load_int(changes->names + i))),
                           vec_splat(cube->centre));
        const lanef lag = lag_of(&within, p, CUBE_HALF + 0.5f);
        const lanei is_near = (i + lane_index() < changes->count) & (lag <= 0.0f);
        if (!any_lane(is_near))
            continue;
        int names[LANES], cell[3];
        store_int(names, keep_int(is_near, load_int(changes->names + i)));
        for (int lane = 0; lane < LANES; lane++) {
            if (!names[lane])
                continue;
            lanei was_held = splat_int(0);
            UNROLL for (int k = 0; k < CUBE_CELLS; k += LANES) was_held |=
                load_int(held + k) == names[lane];
            if (any_lane(was_held))
                return -1;
            read_name(cells, names[lane], cell);
            const int word = sites[CELL_INDEX(cells, cell[0], cell[1], cell[2])];
            const vec3 own = cell_position(named_cell(cells, splat_int(names[lane])));
            if (word)
                offer_site(cube, names[lane],
                           add(sub(own, vec_splat(cube->centre)), site_offset(splat_int(word))));
            met |= word != 0;
        }
    }
    return met;
}

INLINE float largest_square(const Cube *cube) {
    lanef most = splat(1.0f);
    for (int k = 0; k < CUBE_CELLS; k += LANES)
        most = greater(most, load(cube->squares + k));
    float lanes[LANES], largest = 0.0f;
    store(lanes, most);
    for (int lane = 0; lane < LANES; lane++)
        largest = lanes[lane] > largest ? lanes[lane] : largest;
    return largest;
}

/* `farthest` holds each cube's largest square, or 0 before its first search. A cube is searched
 * again only if a site of its own changed, or if there were too many changes to list. */
kernel void field_spread(ARGS(FieldSpreadArgs), global const int *sites, global const uchar *known,
                         global const uchar *holders, global const SiteChanges *changes,
                         global int *names, global float *squares, global float *farthest) {
    const Cells cells = args.cells;
    const int rows = cells.size[1] / FIELD_TILE, columns = cells.size[2] / FIELD_TILE;
    FOR_CUBES (i, args.count) {
        const int tile = tile_of_cube(i);
        if (!known[tile])
            continue;
        const int corner[3] = {tile / columns / rows, tile / columns % rows, tile % columns};
        Cube cube;
        cube.names = names + i * CUBE_CELLS;
        cube.squares = squares + i * CUBE_CELLS;
        float gap = 0.0f; /* squared, to the changes' box */
        UNROLL for (int axis = 0; axis < 3; axis++) {
            const int first = FIELD_TILE * corner[axis], before = args.low[axis] - first,
                      after = first - args.high[axis], apart = before > after ? before : after;
            cube.centre[axis] = (float)(first + cube_corner(i, axis)) + CUBE_HALF;
            gap += apart > FIELD_TILE ? (float)((apart - FIELD_TILE) * (apart - FIELD_TILE)) : 0.0f;
        }
        if (farthest[i] > 0.0f && gap > farthest[i])
            continue;
        const int met = farthest[i] == 0.0f || changes->count > MOST_SITE_CHANGES
                            ? -1
                            : follow_changes(&cells, sites, changes, farthest[i], &cube);
        if (met < 0)
            find_nearest_sites(&cells, sites, holders, args.reach, &cube);
        if (met)
            farthest[i] = largest_square(&cube);
    }
}
