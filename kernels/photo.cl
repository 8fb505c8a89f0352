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

/* One reading of each of some cells, on its way through track_reference. */
typedef struct {
    vec3 own, measured; /* in the depth camera's frame, and in the grid's */
    lanei at, on_surface;
    Voxel field;
    vec3 p; /* the surface point, in the colour camera's frame */
    Pixel pixel;
    /* The best of the cell's so far. */
    lanef best;
    vec3 chosen, reading;
} CellChoice;

/* The reading at `offset` in the cells from `i` on. */
INLINE void take_reading(const ReferenceArgs *args, global const float *depth, int i, int offset,
                         CellChoice *c) {
    const int row = i / args->columns;
    const lanei u = (i - row * args->columns + lane_index()) * args->cell + offset % args->cell,
                v = splat_int(row * args->cell + offset / args->cell);
    const lanei inside = (u < args->depth.width) & (v < args->depth.height);
    c->at = keep_int(inside, v * args->depth.pitch + u);
    c->own = scale(pixel_ray(&args->depth, u, v), keep(inside, gather(depth, c->at)));
    c->measured = transform(&args->grid_from_depth, unroll_shutter(&args->shutter, c->own, 1.0f));
}

INLINE void find_surface(const ReferenceArgs *args, global const int *normals, CellChoice *c) {
    const vec3 normal = turn(&args->grid_from_depth, unpack_normal(gather_int(normals, c->at)));
    const lanef gap = magnitude(c->field.distance), cosine = inner(c->field.gradient, normal);
    c->on_surface = (c->own.z > 0.0f) & (gap < args->grid.voxel) & (cosine > 0.7f);
    c->p = transform(&args->colour_from_grid,
                     add_scaled(c->measured, c->field.gradient, -c->field.distance));
}

INLINE void keep_if_better(const ReferenceArgs *args, global const float *pyramid, CellChoice *c) {
    const vec3 grey = sample_smoothly(pyramid, &args->grey[0], c->pixel);
    const lanef contrast = keep(c->on_surface & c->pixel.inside & has_grey(grey),
                                grey.x * grey.x + grey.y * grey.y + 1e-9f);
    const lanei better = contrast > 1.003f * c->best; /* ties must not turn on rounding */
    c->best = pick(better, contrast, c->best);
    c->chosen = pick_vec(better, c->p, c->chosen);
    c->reading = pick_vec(better, c->own, c->reading);
}

/* Makes a reference: in each cell of the depth image, the surface point with the most contrast.
 * A cell without one gets z = 0. */
kernel void track_reference(ARGS(ReferenceArgs), MAP_BUFFERS, global const float *depth,
                            global const int *normals, global const float *pyramid,
                            global float *reference) {
    OPEN_MAP;
    BLOCK_CACHE(cache);
    FOR_LANE_RUNS (first, size, args.count) {
        CellChoice choices[LONGEST_RUN];
        for (int k = 0; k < size; k++) {
            choices[k].best = splat(args.least_contrast);
            choices[k].chosen = choices[k].reading = vec_zero();
        }
        for (int offset = 0; offset < args.cell * args.cell; offset += 1 + args.cell / 4) {
            for (int k = 0; k < size; k++)
                take_reading(&args, depth, first + k * LANES, offset, choices + k);
            for (int k = 0; k < size; k++)
                choices[k].field = read_taylor(&map, &cache, choices[k].measured);
            for (int k = 0; k < size; k++)
                find_surface(&args, normals, choices + k);
            for (int k = 0; k < size; k++)
                choices[k].pixel =
                    project_lens(&args.grey[0], &args.lens,
                                 unroll_shutter(&args.colour_shutter, choices[k].p, -1.0f), 2.0f)
                        .pixel;
            for (int k = 0; k < size; k++)
                keep_if_better(&args, pyramid, choices + k);
        }
        for (int k = 0; k < size; k++) {
            const int i = first + k * LANES;
            const vec3 chosen = pick_vec(in_shadow(&args, depth, choices[k].reading), vec_zero(),
                                         choices[k].chosen);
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
}

/* The twist is the colour camera's, which moves the points the opposite way. The loss is Cauchy's,
 * since nothing here tests for occlusion. The moments give the change of exposure. */
INLINE void sum_colour(ITEM_PARAMETERS, lanef *sums, const TrackArgs *args,
                       TEAM const TrackState *state, int is_on, global const float *reference,
                       global const float *pyramid) {
    TEAM const TrackLevel *level = state->levels + state->fit.level;
    const Rigid camera_from_reference = team_rigid(&state->colour.placement);
    const ShutterMotion shutter = team_shutter(&state->colour.shutter);
    TEAM const Pinhole *own = &level->grey;
    const Pinhole camera = {own->fx,         own->fy,    own->cx,     own->cy,   own->inverse_fx,
                            own->inverse_fy, own->width, own->height, own->pitch};
    global const float *knowns = reference + (3 + level->grey_level) * args->reference_count;
    FOR_RUNS (first, size, is_on ? args->reference_count : 0) {
        vec3 points[LONGEST_RUN], greys[LONGEST_RUN];
        Projection places[LONGEST_RUN];
        lanei valids[LONGEST_RUN];
        for (int k = 0; k < size; k++) {
            const vec3 point = load_vec(reference + first + k * LANES, args->reference_count);
            points[k] = unroll_shutter(&shutter, transform(&camera_from_reference, point), -1.0f);
            valids[k] = (point.z > 0.0f) & (load(knowns + first + k * LANES) > 0.0f);
        }
        for (int k = 0; k < size; k++) {
            places[k] = project_lens(&camera, &args->lens, points[k], 1.0f);
            valids[k] &= places[k].pixel.inside;
        }
        for (int k = 0; k < size; k++)
            if (LANES == 1 || any_lane(valids[k])) /* on a GPU, the branch costs registers */
                greys[k] = sample_smoothly(pyramid + level->grey_offset, &camera, places[k].pixel);
        for (int k = 0; k < size; k++) {
            if (LANES > 1 && !any_lane(valids[k]))
                continue;
            vec3 grey = greys[k];
            const vec3 p = points[k];
            const lanef known = load(knowns + first + k * LANES);
            const lanei valid = valids[k] & has_grey(grey);
            const lanef was = keep(valid, known), seen = keep(valid, grey.z);
            sums[SUM_KNOWN] += was;
            sums[SUM_SEEN] += seen;
            sums[SUM_KNOWN_SQUARED] += was * was;
            sums[SUM_SEEN_SQUARED] += seen * seen;
            sums[SUM_PRODUCT] += was * seen;
            sums[SUM_COMPARED] += keep(valid, splat(1.0f));
            /* PoCL 6 aborts on a GPU's branch here. */
            if (LANES == 1 || args->lens.model != LENS_NONE)
                grey = straighten(&camera, places + k, grey);
            const lanef residual = grey.z - (state->gain * known + state->bias),
                        relative = residual / level->grey_scale;
            const lanef weight = keep(valid, 1.0f / (1.0f + relative * relative));
            add_residual(sums, p,
                         lift_gradient(&camera, p, places[k].pixel.inverse_z, -grey.x, -grey.y),
                         weight, weight * residual);
            sums[SUM_WEIGHT] += weight;
        }
    }
}
