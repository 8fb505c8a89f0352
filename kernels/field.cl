/* The distance field: a dense grid, z fastest, whose cells each know their nearest site. Lengths
 * are in cells, counted from the centre of the first.
 *
 * A site is one word that stands for the surface within a cell: 5 bits an axis for where it is, a
 * bit for a flat one, and a normal of 8 bits an axis on the octahedron. It is never 0. */

#define SITE_FLAT 0x8000
#define SITE_OFFSET(word, axis) (((word) >> 5 * (axis)&31) * 2 - 31) /* in 64ths */
#define NAMED 0x40000000 /* a cell's name is this, and its packed coordinates */
#define WAY_OUT                                                                                    \
    2.5f /* from a surface, at which views see through: beyond the error of their depth */
/* In a cell that a view saw clear through, points that weigh less than one reading at a metre
 * are stray readings, and no surface. */
#define LEAST_WEIGHT 0.5f
#define FLATNESS 0.97f /* the length of the mean of normals that spread by 14 degrees */

INLINE int floor_of(float x) {
    const int whole = (int)x;
    return whole - ((float)whole > x);
}

INLINE int pack_offset(const float *offset) {
    int word = 0;
    UNROLL for (int axis = 0; axis < 3; axis++) word |= (int)(offset[axis] * 31.99f + 16.0f)
                                                        << 5 * axis;
    return word;
}

INLINE int pack_site_normal(const float *normal) {
    const float x = normal[0] < 0.0f ? -normal[0] : normal[0],
                y = normal[1] < 0.0f ? -normal[1] : normal[1],
                z = normal[2] < 0.0f ? -normal[2] : normal[2],
                to_units = 127.0f / (x + y + z + 1e-9f);
    const int u = (int)((normal[2] < 0.0f ? x + z : x) * to_units + 0.5f),
              v = (int)((normal[2] < 0.0f ? y + z : y) * to_units + 0.5f);
    return (normal[0] < 0.0f ? -u : u) * 0x1000000 | (128 + (normal[1] < 0.0f ? -v : v)) << 16;
}

INLINE vec3 site_normal(lanei word) {
    const lanef u = to_float(word >> 24), v = to_float((word >> 16 & 255) - 128);
    const lanef z = 127.0f - magnitude(u) - magnitude(v), fold = lesser(z, splat(0.0f));
    return unit(vec(u + pick(u < 0.0f, -fold, fold), v + pick(v < 0.0f, -fold, fold), z));
}

/* The surface points x - ψ g that lie in one cell. The first round sums them. A second finds the
 * one that lies farthest along the sum of their normals. */
typedef struct {
    float count, weight, offsets[3], normals[3];
    float lead;
    int foremost; /* its packed offset */
} Surfels;

INLINE void add_surfel(global const int *words, float distance, const float *from_centre,
                       float ratio, int round, Surfels *surfels) {
    float g[3], offset[3], lead = 0.0f;
    int belongs = 1;
    read_gradient(words, g);
    UNROLL for (int axis = 0; axis < 3; axis++) {
        offset[axis] = (from_centre[axis] - distance * g[axis]) / ratio;
        belongs &=
            within(distance * g[axis], 0.5f) & (offset[axis] >= -0.5f) & (offset[axis] <= 0.5f);
        lead += offset[axis] * surfels->normals[axis];
    }
    if (belongs && round == 0) {
        surfels->count += 1.0f;
        surfels->weight += ((global const float *)words)[2 * BLOCK_VOXELS];
        UNROLL for (int axis = 0; axis < 3; axis++) {
            surfels->offsets[axis] += offset[axis];
            surfels->normals[axis] += g[axis];
        }
    } else if (belongs && lead > surfels->lead) {
        surfels->lead = lead;
        surfels->foremost = pack_offset(offset);
    }
}

/* Voxels are counted from the anchor. */
INLINE int block_around(const Map *map, int x, int y, int z) {
    return find_block(map, (x + map->grid.anchor[0]) >> 3, (y + map->grid.anchor[1]) >> 3,
                      (z + map->grid.anchor[2]) >> 3);
}

/* From the voxels within half a voxel of the cell, block by block. */
INLINE void gather_surfels(const Map *map, const float *centre, float ratio, int round,
                           Surfels *surfels) {
    const float to_voxels = map->grid.truncation / (UNIT * map->grid.voxel),
                half_side = 0.5f * ratio + 0.5f;
    const int shell = (int)(0.88f / to_voxels);
    int low[3], high[3];
    UNROLL for (int axis = 0; axis < 3; axis++) {
        low[axis] = -floor_of(half_side - centre[axis]);
        high[axis] = floor_of(half_side + centre[axis]);
    }
    for (int z0 = low[2]; z0 <= high[2]; z0 = (z0 | 7) + 1)
        for (int y0 = low[1]; y0 <= high[1]; y0 = (y0 | 7) + 1)
            for (int x0 = low[0]; x0 <= high[0]; x0 = (x0 | 7) + 1) {
                const int handle = block_around(map, x0, y0, z0);
                global const int *words = block_words(map, handle);
                for (int z = z0; handle && z <= high[2] && z <= (z0 | 7); z++)
                    for (int y = y0; y <= high[1] && y <= (y0 | 7); y++)
                        for (int x = x0; x <= high[0] && x <= (x0 | 7); x++) {
                            global const int *own = words + index_of(x, y, z);
                            if ((uint)(HIGH_HALF(own[0]) + shell) > (uint)(2 * shell) ||
                                !is_observed(own))
                                continue;
                            const float from_centre[3] = {
                                (float)x - centre[0], (float)y - centre[1], (float)z - centre[2]};
                            add_surfel(own, (float)HIGH_HALF(own[0]) * to_voxels, from_centre,
                                       ratio, round, surfels);
                        }
            }
}

/* A flat surface's site is the mean of its points. Any other's is the point that sticks out most,
 * since an edge is nearest to most of the space before it. */
INLINE int make_site(const Map *map, const float *centre, float ratio, float least_weight) {
    Surfels s = {0.0f, 0.0f, {0.0f, 0.0f, 0.0f}, {0.0f, 0.0f, 0.0f}, -1e30f, 0};
    KEEP_LOOP for (int round = 0; round < 2; round++) {
        gather_surfels(map, centre, ratio, round, &s);
        if (s.count == 0.0f || s.weight < least_weight)
            return 0;
        if (s.normals[0] * s.normals[0] + s.normals[1] * s.normals[1] +
                s.normals[2] * s.normals[2] >=
            FLATNESS * FLATNESS * s.count * s.count) {
            UNROLL for (int axis = 0; axis < 3; axis++) s.offsets[axis] /= s.count;
            s.foremost = pack_offset(s.offsets) | SITE_FLAT;
            break;
        }
    }
    return s.foremost | pack_site_normal(s.normals);
}

/* Renews the cells of some tiles from the voxels. A line along z that gains or loses a site becomes
 * stale. */
kernel void field_sites(ARGS(FieldSitesArgs), MAP_BUFFERS, global const int *tiles,
                        global int *sites, global uchar *states, global uchar *stale) {
    OPEN_MAP;
    FOR_EACH (i, args.count) {
        const int tile = tiles[i >> 6];
        const int x = (tile >> args.cells.shift[0]) + (i >> 4 & 3),
                  y = ((tile & ((1 << args.cells.shift[0]) - 1)) >> args.cells.shift[1]) +
                      (i >> 2 & 3),
                  z = (tile & ((1 << args.cells.shift[1]) - 1)) + (i & 3);
        const int cell = (x * args.cells.size[1] + y) * args.cells.size[2] + z;
        const float centre[3] = {args.first[0] + (float)x * args.ratio,
                                 args.first[1] + (float)y * args.ratio,
                                 args.first[2] + (float)z * args.ratio};
        const int site =
            make_site(&map, centre, args.ratio, states[cell] & CELL_CLEAR ? LEAST_WEIGHT : 0.0f);
        const int u = floor_of(centre[0] + 0.5f), v = floor_of(centre[1] + 0.5f),
                  w = floor_of(centre[2] + 0.5f);
        global const int *own = block_words(&map, block_around(&map, u, v, w)) + index_of(u, v, w);
        const int state = is_observed(own) && HIGH_HALF(own[0]) > 0 ? CELL_FRONT
                          : is_observed(own) || site                ? CELL_BACK
                                                                    : 0;
        if ((site == 0) != (sites[cell] == 0))
            stale[cell / args.cells.size[2]] = 1;
        sites[cell] = site;
        states[cell] = (uchar)((states[cell] & (CELL_SEEN | CELL_CLEAR)) | state);
    }
}

/* Marks the cells of a box that one view saw through. Its two images hold how far a ray is free,
 * and how far all those around it are. */
kernel void field_look(ARGS(FieldLookArgs), global const float *images, global uchar *states) {
    global const float *seen = images + args.image,
                       *clear = seen + args.camera.pitch * args.camera.height;
    FOR_LANES (i, args.count) {
        const int row = i / args.extent[2], x = args.low[0] + row / args.extent[1],
                  y = args.low[1] + row % args.extent[1], z = args.low[2] + i % args.extent[2];
        const vec3 at = vec(splat((float)x), splat((float)y), to_float(z + lane_index())),
                   p = transform(&args.camera_from_cells, at);
        const Pixel pixel = project(&args.camera, p, 0.0f);
        lanei inside = pixel.inside;
        if (args.box.limited)
            inside &= in_box(&args.box, at);
        if (!any_lane(inside))
            continue;
        global uchar *own = states + (x * args.cells.size[1] + y) * args.cells.size[2] + z;
        const lanei state = load_bytes(own);
        inside &= (state & CELL_CLEAR) == 0;
        if (!any_lane(inside))
            continue;
        const lanei index = patch_at(&args.camera, pixel).index;
        const lanei is_seen = inside & (p.z < gather(seen, index));
        if (!any_lane(is_seen))
            continue;
        const lanei is_clear = is_seen & (p.z > args.least_clear) & (p.z < gather(clear, index));
        store_bytes(own, state | keep_int(is_seen, splat_int(CELL_SEEN)) |
                             keep_int(is_clear, splat_int(CELL_CLEAR)));
    }
}

/* One axis of the distance transform of Felzenszwalb and Huttenlocher (2012), with sites anywhere
 * in their cells. Along a line, the squared distance to a site is a parabola, and each cell takes
 * the site that is lowest there. A cell that changes makes its line of the next axis stale. */
kernel void field_spread(ARGS(FieldSpreadArgs), global const int *sites, global const int *from,
                         global int *to, global uchar *stale, global Parabola *stacks) {
    const int shift_x = args.cells.shift[0], shift_y = args.cells.shift[1];
    const int rows = args.cells.size[1], columns = args.cells.size[2];
    FOR_EACH (worker, args.workers) {
        global Parabola *stack = stacks + worker * args.worker_step;
        for (int turn = 0;; turn++) {
            const int line = (((turn >> args.run) * args.workers + worker) << args.run) +
                             (turn & ((1 << args.run) - 1));
            if (line >= args.lines)
                break;
            if (!stale[args.own_lines + line])
                continue;
            stale[args.own_lines + line] = 0;
            const int u = line / args.inner, v = line % args.inner;
            const int x0 = args.axis == 0 ? 0 : u,
                      y0 = args.axis == 0   ? u
                           : args.axis == 1 ? 0
                                            : v,
                      z0 = args.axis == 2 ? 0 : v, base = (x0 * rows + y0) * columns + z0;
            int count = 0;
            for (int t = 0; t < args.length; t++) {
                const int given = from[base + t * args.step];
                if (!given)
                    continue;
                const int name = args.axis == 2 ? NAMED | x0 << shift_x | y0 << shift_y | t : given;
                const int x = (name ^ NAMED) >> shift_x,
                          y = (name & ((1 << shift_x) - 1)) >> shift_y,
                          z = name & ((1 << shift_y) - 1);
                const int site = sites[(x * rows + y) * columns + z];
                const float dx = (float)(64 * (x - x0) + SITE_OFFSET(site, 0)) * (1.0f / 64.0f),
                            dy = (float)(64 * (y - y0) + SITE_OFFSET(site, 1)) * (1.0f / 64.0f),
                            dz = (float)(64 * (z - z0) + SITE_OFFSET(site, 2)) * (1.0f / 64.0f);
                const float vertex = args.axis == 0   ? dx
                                     : args.axis == 1 ? dy
                                                      : dz,
                            height = dx * dx + dy * dy + dz * dz; /* at the line's start */
                float start = -1.0f;
                for (; count > 0; count--) {
                    global const Parabola *top = stack + (count - 1) * args.stack_step;
                    start = 0.5f * (height - top->height) / (vertex - top->vertex);
                    if (start > top->start)
                        break;
                }
                global Parabola *own = stack + count * args.stack_step;
                own->name = name;
                own->vertex = vertex;
                own->height = height;
                own->start = count ? start : -1.0f;
                count++;
            }
            const int next = args.next_lines + (args.axis == 2 ? u * columns : v);
            for (int t = args.length - 1; t >= 0; count--) {
                global const Parabola *top = stack + (count ? count - 1 : 0) * args.stack_step;
                const int name = count ? top->name : 0;
                const float start = count ? top->start : -1.0f, twice = count ? 2 * top->vertex : 0,
                            room = count ? args.reach * args.reach - top->height : 0;
                for (; t >= 0 && (float)t >= start; t--) {
                    const int found = (float)t * ((float)t - twice) < room ? name : 0;
                    if (to[base + t * args.step] == found)
                        continue;
                    to[base + t * args.step] = found;
                    if (args.axis != 0)
                        stale[next + (args.axis == 2 ? t : t * columns)] = 1;
                }
            }
        }
    }
}

DEFINE_GATHER(gather_byte, lanei, uchar)

typedef struct {
    lanei word, cell; /* the first is 0 where there is none within reach */
    vec3 away;        /* from it to the point */
    lanef squared;
} Site;

INLINE Site find_site(const Cells *cells, global const int *sites, lanei name, vec3 p) {
    const lanei x = (name & (NAMED - 1)) >> cells->shift[0],
                y = (name & splat_int((1 << cells->shift[0]) - 1)) >> cells->shift[1],
                z = name & splat_int((1 << cells->shift[1]) - 1);
    Site site;
    site.cell = (x * cells->size[1] + y) * cells->size[2] + z;
    site.word = keep_int(name != 0, gather_int(sites, site.cell));
    site.away = add_scaled(p,
                           vec(to_float(64 * x + SITE_OFFSET(site.word, 0)),
                               to_float(64 * y + SITE_OFFSET(site.word, 1)),
                               to_float(64 * z + SITE_OFFSET(site.word, 2))),
                           splat(-1.0f / 64.0f));
    site.squared = pick(name != 0, inner(site.away, site.away), splat(1e30f));
    return site;
}

/* The cells around a point: eight, or one at its centre. Each has a bit in the masks. */
typedef struct {
    lanei first;
    vec3 share; /* of the way from the first to the last */
    lanei known, open, marks;
    lanef openness; /* interpolated */
} Corners;

INLINE Cell held_cell(const Cells *cells, vec3 p, int margin) {
    return cell_at(to_int(limit(p.x, 0.0f, (float)(cells->size[0] - 1 - margin))),
                   to_int(limit(p.y, 0.0f, (float)(cells->size[1] - 1 - margin))),
                   to_int(limit(p.z, 0.0f, (float)(cells->size[2] - 1 - margin))));
}

INLINE lanei cell_index(const Cells *cells, Cell cell) {
    return (cell.x * cells->size[1] + cell.y) * cells->size[2] + cell.z;
}

INLINE int corner_offset(const Cells *cells, int k) {
    return ((k >> 2) * cells->size[1] + (k >> 1 & 1)) * cells->size[2] + (k & 1);
}

INLINE Corners read_corners(const Cells *cells, global const uchar *states, vec3 p, int count) {
    const Cell low = held_cell(cells, p, count > 1);
    const vec3 share = sub(p, vec(to_float(low.x), to_float(low.y), to_float(low.z)));
    const lanei inside =
        greater(magnitude(share.x - 0.5f),
                greater(magnitude(share.y - 0.5f), magnitude(share.z - 0.5f))) <= 0.5f;
    Corners corners;
    corners.first = cell_index(cells, low);
    corners.share = share;
    corners.known = corners.open = corners.marks = splat_int(0);
    corners.openness = splat(0.0f);
    KEEP_LOOP for (int k = 0; k < count; k++) {
        const lanei state = keep_int(inside,
                                     gather_byte(states, corners.first + corner_offset(cells, k))),
                    is_open = (state & (CELL_SEEN | CELL_FRONT)) != 0;
        corners.known |= keep_int(state != 0, splat_int(1 << k));
        corners.open |= keep_int(is_open, splat_int(1 << k));
        corners.marks |= state;
        corners.openness +=
            keep(is_open, (k & 4 ? share.x : 1.0f - share.x) * (k & 2 ? share.y : 1.0f - share.y) *
                              (k & 1 ? share.z : 1.0f - share.z));
    }
    return corners;
}

/* The distance and its gradient at points, as four planes; or with one corner, only the distance at
 * each cell's centre.
 *
 * Before its nearest surface, a point is free if its cells are known and mostly open, and the way
 * out from the surface leads to space that a view saw; the voxels also have false surfaces inside
 * corners. Behind it, a point is free only if all its cells are open. Even that is outdated if the
 * surface stands where space was once clear, and so has come since. */
kernel void field_read(ARGS(FieldReadArgs), global const int *sites, global const int *names,
                       global const uchar *states, global const float *points,
                       global float *results) {
    const Cells cells = args.cells;
    const int rows = cells.size[1], columns = cells.size[2], every = (1 << args.corners) - 1;
    FOR_LANES (i, args.count) {
        const int line = (args.first + i) / columns;
        vec3 p = vec(splat((float)(line / rows)), splat((float)(line % rows)),
                     to_float((args.first + i) % columns + lane_index()));
        if (args.corners > 1)
            p = load_vec(points + i, args.count);
        const Corners corners = read_corners(&cells, states, p, args.corners);
        lanef distance = float_of(splat_int(0x7fc00000));
        vec3 gradient = vec(distance, distance, distance);
        if (any_lane(corners.marks != 0)) {
            lanei best = splat_int(0), known = corners.known;
            lanef least = splat(1e30f);
            KEEP_LOOP for (int k = 0; k < args.corners; k++) {
                const lanei name = gather_int(names, corners.first + corner_offset(&cells, k));
                const lanef squared = find_site(&cells, sites, name, p).squared;
                best = pick_int(squared < least, name, best);
                least = lesser(squared, least);
            }
            const Site site = find_site(&cells, sites, best, p);
            const lanei is_flat = (site.word & SITE_FLAT) != 0;
            const vec3 normal = site_normal(site.word);
            const lanef height = inner(normal, site.away),
                        radius = pick(is_flat, splat(args.flat_radius), splat(args.edge_radius));
            const vec3 aside = add_scaled(site.away, normal, -height),
                       away = add_scaled(site.away, aside,
                                         -radius / greater(root(inner(aside, aside)), radius));
            const lanef length = pick(best != 0, root(inner(away, away)), splat(1e30f));
            const lanei is_far = length > args.reach, is_close = length < 0.5f,
                        behind = none_of(is_far) & (height < 0.0f);
            KEEP_LOOP for (int k = 0; k < args.corners; k++) { /* those inside need not be known */
                const vec3 corner =
                    vec(splat((float)(k >> 2)), splat((float)(k >> 1 & 1)), splat((float)(k & 1)));
                known |= keep_int((length < 2.0f) &
                                      (height + inner(normal, sub(corner, corners.share)) < 0.0f),
                                  splat_int(1 << k));
            }
            const vec3 outward = pick_vec(length > 1e-3f, unit(away), normal),
                       ahead = add_scaled(add(p, vec(splat(0.5f), splat(0.5f), splat(0.5f))),
                                          outward, greater(WAY_OUT - length, splat(0.0f)));
            const lanei beyond =
                            gather_byte(states, cell_index(&cells, held_cell(&cells, ahead, 0))),
                        has_come = (gather_byte(states, site.cell) & CELL_CLEAR) != 0;
            const lanei is_free = (none_of(behind) & (known == every) &
                                   ((corners.openness >= 0.5f) | (is_close & is_flat)) &
                                   (((corners.marks | beyond) & CELL_SEEN) != 0)) |
                                  (behind & (corners.open == every) & none_of(has_come | is_close));
            const lanei is_solid = behind & none_of(is_free) &
                                   (((corners.marks & CELL_BACK) != 0) | is_close),
                        is_known = (corners.marks != 0) & (is_free | is_solid);
            const lanef sign = pick(is_solid, splat(-1.0f), splat(1.0f));
            distance =
                pick(is_known, args.voxel * sign * lesser(length, splat(args.reach)), distance);
            gradient = pick_vec(
                is_known,
                scale(outward, keep(none_of(is_far), pick(length > 1e-3f, sign, splat(1.0f)))),
                gradient);
        }
        store(results + i, distance);
        if (args.corners > 1)
            store_vec(results + args.count + i, args.count, gradient);
    }
}
