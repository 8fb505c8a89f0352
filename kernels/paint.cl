/* Adds one keyframe to the mean colour of each point in the listed tiles (the paper's section 4.2):
 * three planes of weighted colour and one of weight. Near, frontal views count most, since they are
 * the sharpest. A weight fades to nothing at a view's border, so views leave no seams.
 * Black counts only where every keyframe shows it. */
kernel void paint_view(ARGS(PaintArgs), global const float *points, global const int *tiles,
                       global const int *image, global const ushort *depth, global float *sums) {
    const int count = args.sight.view.count;
    FOR_LANES (k, args.tiles * PAINT_TILE) {
        const int i = tiles[k / PAINT_TILE] * PAINT_TILE + k % PAINT_TILE;
        if (LANES > 1 && k / PAINT_TILE + 1 < args.tiles) {
            const int next = tiles[k / PAINT_TILE + 1] * PAINT_TILE + k % PAINT_TILE;
            fetch_planes_ahead(points + next, count, 6);
            fetch_planes_ahead(sums + next, count, 4);
        }
        const vec3 point = load_vec(points + i, count);
        const lanei visible = visibility_of(&args.sight, depth, point, points + 3 * count + i);
        if (!any_lane(visible > 0))
            continue;
        const Sighting s = sight(&args.sight.view, image, point);
        const lanef quality =
                        to_float(visible) * lesser(s.inverse_z, splat(20.0f)) * args.crispness,
                    squared = quality * quality;
        const lanef weight =
            (args.choosy ? squared * squared : squared) * pick(s.black, splat(1e-6f), splat(1.0f));
        store_vec(sums + i, count, add_scaled(load_vec(sums + i, count), s.colour, weight));
        store(sums + 3 * count + i, load(sums + 3 * count + i) + weight);
    }
}
