/* The photometric term of tracking: surface points that carry a reference frame's grey values are
 * compared with the current colour image. */

/* Whether something in the depth image stands between the colour camera and its point `p`. */
INLINE lanei in_shadow(const ReferenceArgs *args, global const float *depth, vec3 p) {
    const Onlooker *onlooker = &args->colour_camera;
    const Pixel own = project(&args->depth, p, 0.0f);
    lanei hidden = splat_int(0);
    for (float nearer = onlooker->stride; nearer > 0.0f && nearer < onlooker->nearest;
         nearer += onlooker->stride) {
        const lanef z =
            magnitude(gather(depth, along_sight(&args->depth, onlooker, p, own, nearer)));
        hidden |= (z > 0.0f) & (z * (own.inverse_z + nearer) < 1.0f);
    }
    return hidden;
}

/* Makes a reference: in each cell of the depth image, the surface point with the most contrast.
 * A cell without one gets z = 0. */
kernel void track_reference(ARGS(ReferenceArgs), MAP_BUFFERS, global const float *depth,
                            global const int *normals, global const float *pyramid,
                            global float *reference) {
    OPEN_MAP;
    BLOCK_CACHE(cache);
    FOR_LANES (i, args.count) {
        const int row = i / args.columns;
        const lanei left = (i - row * args.columns + lane_index()) * args.cell;
        lanef best = splat(args.least_contrast);
        vec3 chosen = vec_zero(), reading = vec_zero();
        for (int k = 0; k < args.cell * args.cell; k += 1 + args.cell / 4) {
            const lanei u = left + k % args.cell, v = splat_int(row * args.cell + k / args.cell);
            const lanei inside = (u < args.depth.width) & (v < args.depth.height);
            const lanei at = keep_int(inside, v * args.depth.pitch + u);
            const lanef z = keep(inside, gather(depth, at));
            const vec3 own = scale(pixel_ray(&args.depth, u, v), z);
            const vec3 measured =
                transform(&args.grid_from_depth, unroll_shutter(&args.shutter, own, 1.0f));
            const Voxel field = read_taylor(&map, &cache, measured);
            const vec3 normal = turn(&args.grid_from_depth, unpack_normal(gather_int(normals, at)));
            const lanef gap = magnitude(field.distance);
            const lanei on_surface =
                (gap < map.grid.voxel) & (inner(field.gradient, normal) > 0.7f);
            const vec3 p = transform(&args.colour_from_grid,
                                     add_scaled(measured, field.gradient, -field.distance));
            const Pixel pixel = project_lens(&args.grey[0], &args.lens,
                                             unroll_shutter(&args.colour_shutter, p, -1.0f), 2.0f)
                                    .pixel;
            const vec3 grey = sample_smoothly(pyramid, &args.grey[0], pixel);
            const lanef contrast = keep((z > 0.0f) & on_surface & pixel.inside & has_grey(grey),
                                        grey.x * grey.x + grey.y * grey.y + 1e-9f);
            const lanei better = contrast > 1.003f * best; /* ties must not turn on rounding */
            best = pick(better, contrast, best);
            chosen = pick_vec(better, p, chosen);
            reading = pick_vec(better, own, reading);
        }
        chosen = pick_vec(in_shadow(&args, depth, reading), vec_zero(), chosen);
        store_vec(reference + i, args.count, chosen);
        const vec3 rolled = unroll_shutter(&args.colour_shutter, chosen, -1.0f);
        /* No loop: Mesa 22's llvmpipe crashes on arguments that one indexes. */
        global float *levels = reference + 3 * args.count + i;
#define STORE_LEVEL(level)                                                                         \
    store(levels + (level)*args.count,                                                             \
          sample_grey(pyramid + args.grey_offset[level], &args.grey[level],                        \
                      project_lens(&args.grey[level], &args.lens, rolled, 0.0f).pixel)             \
              .z)
        STORE_LEVEL(0);
        STORE_LEVEL(1);
        STORE_LEVEL(2);
        STORE_LEVEL(GREY_LEVELS - 1);
    }
}

/* The twist is the colour camera's, which moves the points the opposite way. The loss is Cauchy's,
 * since nothing here tests for occlusion. The moments give the change of exposure. */
INLINE void sum_colour(ITEM_PARAMETERS, lanef *sums, const TrackArgs *args,
                       global const TrackState *state, global const float *reference,
                       global const float *pyramid) {
    global const TrackLevel *level = state->levels + state->fit.level;
    const Rigid camera_from_reference = load_rigid(&state->colour.placement);
    const ShutterMotion shutter = load_shutter(&state->colour.shutter);
    global const Pinhole *own = &level->grey;
    const Pinhole camera = {own->fx,         own->fy,    own->cx,     own->cy,   own->inverse_fx,
                            own->inverse_fy, own->width, own->height, own->pitch};
    FOR_POINTS (i, level->count ? args->reference_count : 0) {
        const vec3 point = load_vec(reference + i, args->reference_count);
        const vec3 p = unroll_shutter(&shutter, transform(&camera_from_reference, point), -1.0f);
        const Projection at = project_lens(&camera, &args->lens, p, 1.0f);
        const Pixel pixel = at.pixel;
        const lanef known = load(reference + (3 + level->grey_level) * args->reference_count + i);
        lanei valid = pixel.inside & (point.z > 0.0f) & (known > 0.0f);
        if (LANES > 1 && !any_lane(valid)) /* on a GPU, the branch costs registers */
            continue;
        vec3 grey = sample_smoothly(pyramid + level->grey_offset, &camera, pixel);
        valid &= has_grey(grey);
        const lanef was = keep(valid, known), seen = keep(valid, grey.z);
        sums[SUM_KNOWN] += was;
        sums[SUM_SEEN] += seen;
        sums[SUM_KNOWN_SQUARED] += was * was;
        sums[SUM_SEEN_SQUARED] += seen * seen;
        sums[SUM_PRODUCT] += was * seen;
        sums[SUM_COMPARED] += keep(valid, splat(1.0f));
        if (LANES == 1 || args->lens.model != LENS_NONE) /* PoCL 6 aborts on a GPU's branch here */
            grey = straighten(&camera, &at, grey);
        const lanef residual = grey.z - (state->gain * known + state->bias),
                    relative = residual / level->grey_scale;
        const lanef weight = keep(valid, 1.0f / (1.0f + relative * relative));
        add_residual(sums, p, lift_gradient(&camera, p, pixel.inverse_z, -grey.x, -grey.y), weight,
                     weight * residual);
        sums[SUM_WEIGHT] += weight;
    }
}
