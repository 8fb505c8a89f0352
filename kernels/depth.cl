/* Converts raw depth to inverse depth at the working size. Inverse depth is linear across the image
 * of a plane, and a disparity sensor's noise is even in it. 0 means no reading. */

INLINE lanei is_out_of_range(const DepthArgs *args, lanei raw) {
    return (raw < args->min_units) | (raw > args->max_units);
}

INLINE lanef reading(const DepthArgs *args, lanei raw) {
    return keep(none_of(is_out_of_range(args, raw)),
                args->units_per_metre / greater(to_float(raw), splat(1.0f)));
}

/* The readings that lie on the nearest surface, within a twentieth of their depth, so that no pixel
 * floats between two: their number, above the 18 bits of their sum. */
INLINE lanei tally_nearest(const DepthArgs *args, const lanei *raw) {
    lanei units[4];
    UNROLL for (int k = 0; k < 4; k++) units[k] =
        raw[k] | keep_int(is_out_of_range(args, raw[k]), splat_int(1 << 20));
    const lanei front = lesser_int(lesser_int(lesser_int(units[0], units[1]), splat_int(1 << 16)),
                                   lesser_int(units[2], units[3]));
    const lanei farthest = front + (front * 13797 >> 18); /* 20 / 19 of it */
    lanei tally = splat_int(0);
    UNROLL for (int k = 0; k < 4; k++) tally +=
        keep_int(units[k] <= farthest, units[k] + (1 << 18));
    return tally;
}

/* The inverse of their mean, or NaN without any. */
INLINE lanef inverse_of(const DepthArgs *args, lanei tally) {
    return to_float(tally >> 18) * args->units_per_metre / to_float(tally & ((1 << 18) - 1));
}

/* Makes a row of pixels from each row of the bias's grid. */
kernel void depth_spread_bias(ARGS(BiasArgs), global const float *nodes, global float *bias) {
    FOR_LANES (i, args.side * args.pitch) {
        const int row = i / args.pitch;
        const lanef place = (to_float(i - row * args.pitch + lane_index()) + 0.5f) * args.columns;
        const lanei column = limit_int(to_int(place), 0, args.side - 2);
        lanef left, right;
        gather_pairs(nodes + row * args.side, column, &left, &right);
        store(bias + i, left + (place - to_float(column)) * (right - left));
    }
}

INLINE lanef unbias(const DepthArgs *args, global const float *bias, int x, int y, lanef inverse) {
    const float place = ((float)y + 0.5f) * args->nodes_per_row;
    global const float *above = bias + (int)place * args->camera.pitch + x;
    const lanef own = load(above) + (place - (float)(int)place) *
                                        (load(above + args->camera.pitch) - load(above));
    return keep(inverse > 0.0f, greater(inverse - own, LEAST_UNBIASED * inverse));
}

#define ROWS_AHEAD 2 /* another core has decoded the image, so it is slow to arrive */

/* Each output pixel is made from four readings that are spread evenly over its cell. */
INLINE void read_cells(const DepthArgs *args, global const ushort *raw, int x, int y,
                       lanei *readings) {
    const int width = args->camera.width, near = args->factor / 4, far = args->factor - 1 - near;
    UNROLL for (int row = 0; row < 2; row++) {
        global const ushort *line =
            raw + (y * args->factor + (row ? far : near)) * args->source_width;
        lanei left, right;
        if (args->factor == 2 && x + LANES <= width) {
            const lanei pairs = load_ushort_pairs(line + 2 * x);
            if (LANES > 1 && y + ROWS_AHEAD < args->camera.height)
                fetch_ahead(line + 2 * (ROWS_AHEAD * args->source_width + x));
            left = ushort_of(pairs, 0);
            right = ushort_of(pairs, 1);
        } else if (x >= width) {
            left = right = splat_int(0);
        } else {
            const lanei column = limit_int(x + lane_index(), 0, width - 1) * args->factor;
            left = gather_ushort(line, column + near);
            right = gather_ushort(line, column + far);
        }
        readings[2 * row] = left;
        readings[2 * row + 1] = right;
    }
}

kernel void depth_reduce(ARGS(DepthArgs), global const ushort *raw, global const float *bias,
                         global float *inverse) {
    const int pitch = args.camera.pitch;
    FOR_PIXEL_RUNS (first, y, size, pitch, args.camera.height) {
        lanei tallies[LONGEST_RUN];
        for (int k = 0; k < size; k++) {
            lanei readings[4];
            read_cells(&args, raw, first + k * LANES, y, readings);
            tallies[k] = tally_nearest(&args, readings);
        }
        for (int k = 0, x = first; k < size; k++, x += LANES)
            store(inverse + args.margin + y * pitch + x,
                  keep(x + lane_index() < args.camera.width,
                       unbias(&args, bias, x, y, inverse_of(&args, tallies[k]))));
    }
}

/* The same for a source with a lens: each output pixel of the ideal pinhole looks up the four
 * readings around its ray. It interpolates those on the surface that the closest of them shows. */
kernel void depth_undistort(ARGS(DepthArgs), global const ushort *raw, global const float *bias,
                            global float *inverse) {
    const int pitch = args.camera.pitch;
    FOR_PIXELS (x, y, pitch, args.camera.height) {
        const lanei u = x + lane_index();
        const Pixel pixel =
            project_lens(&args.source, &args.lens, pixel_ray(&args.camera, u, splat_int(y)), -0.5f)
                .pixel;
        const Patch patch = patch_at(&args.source, pixel);
        const lanei rows[2] = {gather_ushort_pairs(raw, patch.index),
                               gather_ushort_pairs(raw + args.source.pitch, patch.index)};
        lanef readings[4], weights[4], own = splat(0.0f), most = splat(0.0f);
        UNROLL for (int k = 0; k < 4; k++) {
            readings[k] = reading(&args, ushort_of(rows[k >> 1], k & 1));
            weights[k] = (k & 1 ? patch.right : 1.0f - patch.right) *
                         (k >> 1 ? patch.down : 1.0f - patch.down);
            own = pick(weights[k] > most, readings[k], own);
            most = greater(most, weights[k]);
        }
        lanef sum = splat(0.0f), total = splat(0.0f);
        UNROLL for (int k = 0; k < 4; k++) {
            const lanef weight = keep(magnitude(readings[k] - own) <= 0.05f * own, weights[k]);
            sum += weight * readings[k];
            total += weight;
        }
        store(inverse + args.margin + y * pitch + x,
              keep(pixel.inside & (u < args.camera.width), unbias(&args, bias, x, y, sum / total)));
    }
}
