/* Adds one keyframe to each point's mean colour (the paper's section 4.2): three planes of weighted
 * colour and one of weight. Near, frontal views count most, since they are the sharpest.
 * Black counts only where every keyframe shows it. */
kernel void paint_view(ARGS(View), global const float *points, global const int *image,
                       global const uchar *visibility, global float *sums) {
    FOR_LANES (i, args.count) {
        const lanei visible = load_bytes(visibility + i);
        if (!any_lane(visible > 0))
            continue;
        const Sighting s = sight(&args, image, load_vec(points + i, args.count));
        const lanef quality = to_float(visible) * lesser(s.inverse_z, splat(20.0f)),
                    weight = quality * quality * pick(s.black, splat(1e-4f), splat(1.0f));
        store_vec(sums + i, args.count,
                  add_scaled(load_vec(sums + i, args.count), s.colour, weight));
        store(sums + 3 * args.count + i, load(sums + 3 * args.count + i) + weight);
    }
}
