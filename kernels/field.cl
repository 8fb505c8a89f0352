/* The distance field: what views saw to be free, and the answers to queries. */

/* From a surface, at which views see through: beyond the error of their depth. */
#define WAY_OUT 2.5f

/* Marks the cells of a box of tiles that one view saw through. Its two images hold how far a ray is
 * free, and how far all those around it are. */
kernel void field_look(ARGS(FieldLookArgs), global const float *images, global uchar *states,
                       global uchar *known) {
    global const float *seen = images + args.image,
                       *clear = seen + args.camera.pitch * args.camera.height;
    FOR_LANES (i, args.count) {
        const int row = (i >> 6) / args.extent[2],
                  x = FIELD_TILE * (args.low[0] + row / args.extent[1]),
                  y = FIELD_TILE * (args.low[1] + row % args.extent[1]),
                  z = FIELD_TILE * (args.low[2] + (i >> 6) % args.extent[2]);
        const vec3 at = cell_position(tile_cells(x, y, z, i & 63)),
                   p = transform(&args.camera_from_cells, at);
        const Pixel pixel = project(&args.camera, p, 0.0f);
        lanei inside = pixel.inside;
        if (args.box.limited)
            inside &= in_box(&args.box, at);
        if (!any_lane(inside))
            continue;
        const int tile = TILE_INDEX(&args.cells, x, y, z);
        global uchar *own = states + tile * FIELD_TILE_CELLS + (i & 63);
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
        known[tile] = 1;
    }
}

DEFINE_GATHER(gather_byte, lanei, uchar)

INLINE lanei cell_index(const Cells *cells, Cell cell) {
    return CELL_INDEX(cells, cell.x, cell.y, cell.z);
}

typedef struct {
    lanei word, cell; /* the first is 0 where there is none within reach */
    vec3 away;        /* from it to the point */
    lanef squared;
} Site;

INLINE Site find_site(const Cells *cells, global const int *sites, lanei name, vec3 p) {
    const Cell cell = named_cell(cells, name);
    Site site;
    site.cell = cell_index(cells, cell);
    site.word = keep_int(name != 0, gather_int(sites, site.cell));
    site.away = sub(sub(p, cell_position(cell)), site_offset(site.word));
    site.squared = pick(name != 0, inner(site.away, site.away), splat(1e30f));
    return site;
}

/* The cells around a point: eight, or one at its centre. Each has a bit in the masks. */
typedef struct {
    Cell first;
    vec3 share; /* of the way from the first to the last */
    lanei known, open, marks;
    lanef openness; /* interpolated */
} Corners;

INLINE Cell held_cell(const Cells *cells, vec3 p, int margin) {
    return cell_at(to_int(limit(p.x, 0.0f, (float)(cells->size[0] - 1 - margin))),
                   to_int(limit(p.y, 0.0f, (float)(cells->size[1] - 1 - margin))),
                   to_int(limit(p.z, 0.0f, (float)(cells->size[2] - 1 - margin))));
}

INLINE lanei corner_index(const Cells *cells, Cell low, int k) {
    return cell_index(cells, cell_at(low.x + (k >> 2), low.y + (k >> 1 & 1), low.z + (k & 1)));
}

INLINE Corners read_corners(const Cells *cells, global const uchar *states, vec3 p, int count) {
    const Cell low = held_cell(cells, p, count > 1);
    const vec3 share = sub(p, cell_position(low));
    const lanei inside =
        greater(magnitude(share.x - 0.5f),
                greater(magnitude(share.y - 0.5f), magnitude(share.z - 0.5f))) <= 0.5f;
    Corners corners;
    corners.first = low;
    corners.share = share;
    corners.known = corners.open = corners.marks = splat_int(0);
    corners.openness = splat(0.0f);
    KEEP_LOOP for (int k = 0; k < count; k++) {
        const lanei state = keep_int(inside, gather_byte(states, corner_index(cells, low, k))),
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
                const lanei name = gather_int(names, corner_index(&cells, corners.first, k));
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
