/* The colours of points, from the keyframes (the paper's section 4.2). */

/* A view with less than this share of the weight so far could not change a byte of colour by 1,
 * unless the two differed by more than half of white. */
#define NEGLIGIBLE (1.0f / 128)

/* Near, frontal views count most, since they are the sharpest. A weight fades to nothing at a
 * view's border, so views leave no seams. */
INLINE lanef weight_of(const PaintArgs *args, lanei visibility, vec3 point) {
    const vec3 p = transform(&args->sight.view.camera_from_grid, point);
    const lanef quality =
                    to_float(visibility) * lesser(inverse_depth(p), splat(20.0f)) * args->crispness,
                squared = quality * quality;
    return args->choosy ? squared * squared : squared;
}

/* Black counts only where every keyframe shows it. */
INLINE void add_colour(Sighting s, lanef weight, global float *sums, int count) {
    weight *= pick(s.black, splat(1e-6f), splat(1.0f));
    store_vec(sums, count, add_scaled(load_vec(sums, count), s.colour, weight));
    store(sums + 3 * count, load(sums + 3 * count) + weight);
}

/* Adds one keyframe to the mean colour of each point in the listed tiles: three planes of weighted
 * colour and one of weight. A tile's first points find their weights, and may share them with the
 * others. */
kernel void paint_view(ARGS(PaintArgs), global const float *points, global const int *tiles,
                       global const int *image, global const ushort *depth, global float *sums) {
    const int count = args.sight.view.count, leaders = PAINT_TILE >> args.sharing;
    FOR_LANES (k, args.tiles * leaders) {
        const int tile = (k << args.sharing) / PAINT_TILE, place = k & (leaders - 1),
                  first = tiles[tile] * PAINT_TILE + place;
        if (LANES > 1 && tile + 1 < args.tiles) {
            const int next = tiles[tile + 1] * PAINT_TILE + place;
            fetch_planes_ahead(points + 3 * count + next, count, 3);
            for (int i = next; i < next + PAINT_TILE; i += leaders) {
                fetch_planes_ahead(points + i, count, 3);
                fetch_planes_ahead(sums + i, count, 4);
            }
        }
        const vec3 point = load_vec(points + first, count);
        const lanef weight = weight_of(
            &args, visibility_of(&args.sight, depth, point, points + 3 * count + first), point);
        const lanei counts = weight > NEGLIGIBLE * load(sums + 3 * count + first);
        if (!any_lane(counts))
            continue;
        for (int i = first; i < first + PAINT_TILE; i += leaders)
            add_colour(sight(&args.sight.view, image, load_vec(points + i, count)),
                       keep(counts, weight), sums + i, count);
    }
}
