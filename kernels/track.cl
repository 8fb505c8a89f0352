/* The normal equations of frame-to-map tracking (the paper's section 4.1), for a twist in the
 * camera's own frame. */

/* Packs the tracked pixels as four planes: the point, and the bits of its packed normal. It fits
 * those normals itself, since a frame that is not fused needs no others. */
kernel void track_sample(ARGS(SampleArgs), global const float *inverse, global float *samples) {
    const Pinhole *camera = &args.image.camera;
    const int plane = args.phases * args.phase_size, half_stride = args.stride / 2;
    FOR_LANES (i, plane) {
        const int phase = i / args.phase_size, place = i - phase * args.phase_size,
                  row = place / args.columns;
        const lanei u = (place - row * args.columns + lane_index()) * args.stride +
                        (phase == 1 || phase == 2) * half_stride;
        const lanei v = splat_int(row * args.stride + (phase & 1) * half_stride);
        const lanei inside = (u < camera->width) & (v < camera->height);
        const vec3 ray = pixel_ray(camera, u, v);
        lanei normal;
        const lanef z =
            keep(inside, fit_normals(&args.image, inverse + args.image.margin, 1,
                                     keep_int(inside, v * camera->pitch + u), ray, &normal));
        store_vec(samples + i, plane,
                  scale(ray, args.plain ? magnitude(z) : greater(z, splat(0.0f))));
        store_int((global int *)samples + 3 * plane + i, normal);
    }
}

kernel void track_depth(ARGS(TrackArgs), MAP_BUFFERS, global const TrackState *state,
                        global const float *samples, global float *partials) {
    REDUCTION(sums);
    OPEN_MAP;
    global const TrackLevel *level = state->levels + state->fit.level;
    const Rigid grid_from_camera = load_rigid(&state->depth.placement);
    const Sweep sweep = load_sweep(&state->depth.sweep);
    const float huber = level->huber, min_cosine = level->min_cosine;
    Block cursor = no_block();
    const lanef one = splat(1.0f);
    FOR_POINTS (i, level->count) {
        const vec3 sample = load_vec(samples + i, args.plane);
        lanei valid = sample.z > 0.0f;
        if (!any_lane(valid))
            continue;
        const vec3 p = unroll_shutter(&sweep, sample, 1.0f), q = transform(&grid_from_camera, p);
        if (args.box.limited)
            valid &= in_box(&args.box, q);
        const Voxel field =
            args.trilinear ? read_trilinear(&map, &cursor, q, 0) : read_taylor(&map, &cursor, q);
        const vec3 slope = turn_back(&grid_from_camera, field.gradient);
        const lanef cosine =
            inner(slope, unpack_normal(load_int((global const int *)samples + 3 * args.plane + i)));
        const lanef size = magnitude(field.distance);
        const lanei hit = valid & (field.agreement > 0.0f), used = hit & (cosine > min_cosine);
        const lanef weight =
            keep(used, args.plain ? one : huber_weight(size, huber) / sensor_variance(sample.z));
        add_residual(sums, p, slope, weight, weight * field.distance);
        sums[SUM_WEIGHT] += weight;
        sums[SUM_COST] += weight * size * size;
        sums[SUM_POINTS] += keep(valid, one);
        sums[SUM_HITS] += keep(hit, one);
        sums[SUM_INLIERS] +=
            keep(hit & (cosine > 0.5f) &
                     (size < args.inlier_distance * (1.0f + 0.3f * sample.z * sample.z)),
                 one);
        sums[SUM_DEPTH] += weight * sample.z;
    }
    REDUCE(sums, partials);
}
