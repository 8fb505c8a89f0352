/* The colours of points, from the keyframes (the paper's section 4.2). */

/* A view with less than this share of the weight so far could not change a byte of colour by 1,
 * unless the two differed by more than half of white. */
#define NEGLIGIBLE (1.0f / 128)

/* Near, frontal views count most, since they are the sharpest. A weight fades to nothing at a
 * view's border, so views leave no seams. */
INLINE lanef weight_of(const PaintArgs *args, lanef visibility, lanef inverse_z) {
    const lanef quality = visibility * lesser(inverse_z, splat(20.0f)) * args->crispness,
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
    const View *view = &args.sight.view;
    FOR_LANE_RUNS (start, size, args.tiles * leaders) {
        Glance glances[LONGEST_RUN];
        lanef weights[LONGEST_RUN];
        Patch patches[LONGEST_RUN];
        vec3 points_there[LONGEST_RUN];
        int firsts[LONGEST_RUN];
        uint left = 0;
        for (int k = 0; k < size; k++) {
            const int n = start + k * LANES, tile = (n << args.sharing) / PAINT_TILE,
                      place = n & (leaders - 1);
            firsts[k] = tiles[tile] * PAINT_TILE + place;
            if (LANES > 1 && tile + 4 < args.tiles)
                fetch_planes_ahead(points + tiles[tile + 4] * PAINT_TILE + place, count, 6);
            glance_at(&args.sight, glances + k, load_vec(points + firsts[k], count));
            left |= (uint)any_lane(glances[k].seen) << k;
        }
        FOR_BITS (k, left) {
            face(&args.sight, glances + k, load_vec(points + 3 * count + firsts[k], count));
            left ^= (uint)!any_lane(glances[k].seen) << k;
        }
        FOR_BITS (k, left) {
            if (LANES > 1)
                fetch_ahead(sums + 3 * count + firsts[k]);
            aim_at_depth(&args.sight, glances + k, load_vec(points + firsts[k], count));
        }
        FOR_BITS (k, left)
            weights[k] = to_float(visibility_of(&args.sight, depth, glances + k));
        FOR_BITS (k, left) {
            const lanef weight = weight_of(&args, weights[k], glances[k].inverse_z);
            const lanei counts = weight > NEGLIGIBLE * load(sums + 3 * count + firsts[k]);
            weights[k] = keep(counts, weight);
            left ^= (uint)!any_lane(counts) << k;
        }
        for (int part = 0; part < PAINT_TILE; part += leaders) {
            FOR_BITS (k, left) {
                if (LANES > 1) {
                    fetch_planes_ahead(sums + firsts[k] + part, count, 4);
                    fetch_planes_ahead(points + firsts[k] + part + leaders, count, 3);
                }
                points_there[k] = in_camera(view, load_vec(points + firsts[k] + part, count));
            }
            FOR_BITS (k, left)
                patches[k] =
                    patch_at(&view->camera,
                             project_lens(&view->camera, &view->lens, points_there[k], 0.0f).pixel);
            FOR_BITS (k, left)
                add_colour(sample_colour(view, image, patches[k]), weights[k],
                           sums + firsts[k] + part, count);
        }
    }
}
