/* The photometric term of tracking: surface points that carry a reference frame's grey values are
 * compared with the current colour image. */

/* Makes a reference: in each cell of the depth image, the surface point with the most contrast.
 * A cell without one gets z = 0. */
kernel void track_reference(ARGS(ReferenceArgs), MAP_BUFFERS, global const float *depth,
                            global const int *normals, global const float *pyramid,
                            global float *reference) {
    OPEN_MAP;
    Block cursor = no_block();
    FOR_LANES (i, args.count) {
        const int row = i / args.columns;
        const lanei left = (i - row * args.columns + lane_index()) * args.cell;
        lanef best = splat(0.0f);
        vec3 chosen = vec_zero();
        for (int k = 0; k < args.cell * args.cell; k += 1 + args.cell / 4) {
            const lanei u = left + k % args.cell, v = splat_int(row * args.cell + k / args.cell);
            const lanei inside = (u < args.depth.width) & (v < args.depth.height);
            const lanei at = keep_int(inside, v * args.depth.pitch + u);
            const lanef z = keep(inside, gather(depth, at));
            const vec3 measured = transform(
                &args.grid_from_depth,
                unroll_shutter(&args.sweep, scale(pixel_ray(&args.depth, u, v), z), 1.0f));
            const Voxel field = read_taylor(&map, &cursor, measured);
            const vec3 normal = turn(&args.grid_from_depth, unpack_normal(gather_int(normals, at)));
            const lanef gap = magnitude(field.distance);
            const lanei on_surface =
                (gap < map.grid.voxel) & (inner(field.gradient, normal) > 0.7f);
            const vec3 p = transform(&args.colour_from_grid,
                                     add_scaled(measured, field.gradient, -field.distance));
            const Pixel pixel = project(&args.grey[0], unroll_shutter(&args.sweep, p, -1.0f), 2.0f);
            const vec3 grey = sample_smoothly(pyramid, &args.grey[0], pixel);
            const lanef contrast = keep((z > 0.0f) & on_surface & pixel.inside,
                                        grey.x * grey.x + grey.y * grey.y + 1e-9f);
            const lanei better = contrast > 1.003f * best; /* ties must not turn on rounding */
            best = pick(better, contrast, best);
            chosen = vec(pick(better, p.x, chosen.x), pick(better, p.y, chosen.y),
                         pick(better, p.z, chosen.z));
        }
        store_vec(reference + i, args.count, chosen);
        const vec3 rolled = unroll_shutter(&args.sweep, chosen, -1.0f);
        UNROLL for (int level = 0; level < GREY_LEVELS; level++)
            store(reference + (3 + level) * args.count + i,
                  sample_grey(pyramid + args.grey_offset[level], &args.grey[level],
                              project(&args.grey[level], rolled, 0.0f))
                      .z);
    }
}

/* The twist is the colour camera's, which moves the points the opposite way. The loss is Cauchy's,
 * since nothing here tests for occlusion. The moments give the host the change of exposure. */
kernel void track_photo(ARGS(PhotoArgs), global const float *reference, global const float *pyramid,
                        global float *partials) {
    REDUCTION;
    FOR_LANES (i, args.count) {
        const vec3 point = load_vec(reference + i, args.count);
        const vec3 p =
            unroll_shutter(&args.sweep, transform(&args.camera_from_reference, point), -1.0f);
        const Pixel pixel = project(&args.camera, p, 1.0f);
        const lanei valid = pixel.inside & (point.z > 0.0f);
        if (!any_lane(valid))
            continue;
        const vec3 grey = sample_smoothly(pyramid + args.offset, &args.camera, pixel);
        const lanef known = load(reference + (3 + args.level) * args.count + i);
        const lanef residual = grey.z - (args.gain * known + args.bias),
                    relative = residual / args.scale;
        const lanef weight = keep(valid, 1.0f / (1.0f + relative * relative));
        add_residual(sums, p, lift_gradient(&args.camera, p, pixel.inverse_z, -grey.x, -grey.y),
                     weight, weight * residual);
        const lanef one = keep(valid, splat(1.0f));
        sums[SUM_WEIGHT] += weight;
        sums[SUM_COST] += weight * residual * residual;
        sums[SUM_MOMENTS] += one * known;
        sums[SUM_MOMENTS + 1] += one * grey.z;
        sums[SUM_MOMENTS + 2] += one * known * known;
        sums[SUM_MOMENTS + 3] += one * grey.z * grey.z;
        sums[SUM_MOMENTS + 4] += one * known * grey.z;
        sums[SUM_MOMENTS + 5] += one;
    }
    REDUCE(partials + args.output);
}
