/* The normal equations of frame-to-map tracking (the paper's section 4.1), for a twist in the
 * camera's own frame. */

/* Packs the tracked pixels as four planes: the point, and the bits of its packed normal. It fits
 * those normals itself, since a frame that is not fused needs no others. A GPU needs them
 * all before its wait, and gets them from the same launch. */
kernel void track_sample(ARGS(SampleArgs), global const float *inverse, global float *depth,
                         global int *normals, global float *samples) {
    if (LANES == 1)
        fit_image(WORK_ITEM, WORK_ITEMS, &args.image, inverse, depth, normals);
    const Pinhole *camera = &args.image.camera;
    const int plane = args.phases * args.rows * args.columns, rows = args.rows,
              half_stride = args.stride / 2;
    FOR_PIXEL_RUNS (column, line, size, args.columns, args.phases * rows) {
        const int phase = line / rows, row = line - phase * rows, step = LANES * args.stride;
        const int first = column * args.stride + (phase == 1 || phase == 2) * half_stride,
                  y = row * args.stride + (phase & 1) * half_stride,
                  width = y < camera->height ? camera->width : 0;
        Fitting fittings[LONGEST_RUN];
        for (int k = 0, x = first; k < size; k++, x += step)
            sum_window(&args.image,
                       inverse + args.image.margin + (x < width ? y * camera->pitch + x : 0),
                       args.stride, fittings + k);
        for (int k = 0, x = first; k < size; k++, x += step)
            solve_plane(&args.image,
                        pixel_ray(camera, x + lane_index() * args.stride, splat_int(y)),
                        fittings + k);
        for (int k = 0, x = first; k < size; k++, x += step) {
            const int i = line * args.columns + column + k * LANES;
            const lanei u = x + lane_index() * args.stride;
            const vec3 ray = pixel_ray(camera, u, splat_int(y));
            lanei normal;
            const lanef z = keep(u < width, pack_fitting(&args.image, ray, fittings + k, &normal));
            store_vec(samples + i, plane,
                      scale(ray, args.plain ? magnitude(z) : greater(z, splat(0.0f))));
            store_int((global int *)samples + 3 * plane + i, normal);
        }
    }
}

/* A sample on its way through sum_depth. */
typedef struct {
    lanef z;   /* as it was read; 0 for none */
    vec3 p, q; /* in the camera's frame, and in the grid's */
    Cell cell;
    lanei words[2]; /* of its voxel */
    Voxel field;    /* at q */
} Probe;

INLINE void add_probe(lanef *sums, const TrackArgs *args, const Rigid *grid_from_camera,
                      float huber, float min_cosine, const Probe *probe, vec3 normal) {
    const lanef one = splat(1.0f), z = probe->z, distance = probe->field.distance,
                size = magnitude(distance);
    const vec3 slope = turn_back(grid_from_camera, probe->field.gradient);
    const lanef cosine = inner(slope, normal);
    const lanei valid = args->box.limited ? (z > 0.0f) & in_box(&args->box, probe->q) : z > 0.0f;
    const lanei hit = valid & (probe->field.agreement > 0.0f), used = hit & (cosine > min_cosine);
    const lanef weight =
        keep(used, args->plain ? one : huber / (greater(size, splat(huber)) * sensor_variance(z)));
    add_residual(sums, probe->p, slope, weight, weight * distance);
    sums[SUM_WEIGHT] += weight;
    sums[SUM_COST] += weight * size * size;
    sums[SUM_POINTS] += keep(valid, one);
    sums[SUM_HITS] += keep(hit, one);
    sums[SUM_INLIERS] +=
        keep(hit & (cosine > 0.5f) & (size < args->inlier_distance * (1.0f + 0.3f * z * z)), one);
    sums[SUM_DEPTH] += weight * z;
}

INLINE void sum_depth(ITEM_PARAMETERS, lanef *sums, const TrackArgs *args, const Map *map,
                      BlockCache *cache, TEAM const TrackState *state, int is_on,
                      global const float *samples) {
    TEAM const TrackLevel *level = state->levels + state->fit.level;
    global const int *normals = (global const int *)samples + 3 * args->plane;
    const Rigid grid_from_camera = team_rigid(&state->depth.placement);
    const ShutterMotion shutter = team_shutter(&state->depth.shutter);
    FOR_RUNS (first, size, is_on ? level->count : 0) {
        Probe probes[LONGEST_RUN];
        int places[LONGEST_RUN] = {0}, count = 0;
        for (int k = 0; k < size; k++) {
            const vec3 sample = load_vec(samples + first + k * LANES, args->plane);
            Probe *probe = probes + count;
            probe->z = sample.z;
            probe->p = unroll_shutter(&shutter, sample, 1.0f);
            probe->q = transform(&grid_from_camera, probe->p);
            probe->cell = nearest_cell(&map->grid, probe->q);
            places[count] = first + k * LANES;
            count += any_lane(sample.z > 0.0f);
        }
        for (int k = 0; k < count && k < LONGEST_RUN && !args->trilinear; k++) {
            const Stored stored = look_up(map, cache, probes[k].cell);
            probes[k].words[0] = stored.first;
            probes[k].words[1] = stored.second;
        }
        for (int k = 0; k < count && k < LONGEST_RUN; k++) {
            Probe *probe = probes + k;
            probe->field =
                args->trilinear
                    ? read_trilinear(map, cache, probe->q, 0)
                    : taylor_step(&map->grid,
                                  unpack_voxel(&map->grid, probe->words[0], probe->words[1]),
                                  probe->cell, probe->q);
        }
        for (int k = 0; k < count && k < LONGEST_RUN; k++)
            add_probe(sums, args, &grid_from_camera, level->huber, level->min_cosine, probes + k,
                      unpack_normal(load_int(normals + places[k])));
    }
}
