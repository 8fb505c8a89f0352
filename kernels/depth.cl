/* Converts a level of depth to inverse depth. Inverse depth is linear across the image
 * of a plane, and a disparity sensor's noise is even in it. 0 means no reading. The same launch
 * converts the frame's grey levels, if it has them. */

INLINE lanef reading(const DepthArgs *args, lanei raw) {
    return keep((raw >= args->min_units) & (raw <= args->max_units),
                args->units_per_metre / greater(to_float(raw), splat(1.0f)));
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

INLINE void convert_level(ITEM_PARAMETERS, GreyLevel level, int is_first, global const uchar *bytes,
                          global float *pyramid) {
    FOR_PIXELS (column, row, level.pitch, level.height) {
        const int i = row * level.pitch + column;
        const float y = (float)row - level.middle_y;
        const lanef x = to_float(column + lane_index()) - level.middle_x,
                    white = 255.0f * GREY_UNIT * (1.0f - level.darkening * (x * x + y * y));
        const lanei value = is_first
                                ? load_bytes(bytes + i) * GREY_UNIT
                                : load_ushorts((global const ushort *)(bytes + level.from) + i);
        store(pyramid + level.to + i,
              pick(value > BLACK_LEVEL * GREY_UNIT, to_float(value) / white, splat(NO_GREY)));
    }
}

/* No loop: Mesa 22's llvmpipe crashes on arguments that one indexes. */
INLINE void convert_grey(ITEM_PARAMETERS, const DepthArgs *args, global const uchar *bytes,
                         global float *pyramid) {
    convert_level(WORK_ITEM, WORK_ITEMS, args->grey[0], 1, bytes, pyramid);
    convert_level(WORK_ITEM, WORK_ITEMS, args->grey[1], 0, bytes, pyramid);
    convert_level(WORK_ITEM, WORK_ITEMS, args->grey[2], 0, bytes, pyramid);
    convert_level(WORK_ITEM, WORK_ITEMS, args->grey[GREY_LEVELS - 1], 0, bytes, pyramid);
}

kernel void depth_invert(ARGS(DepthArgs), global const ushort *raw, global const float *bias,
                         global float *inverse, global const uchar *bytes, global float *pyramid) {
    convert_grey(WORK_ITEM, WORK_ITEMS, &args, bytes, pyramid);
    const int pitch = args.camera.pitch, width = args.camera.width;
    FOR_PIXELS (x, y, pitch, args.camera.height) {
        const lanei u = x + lane_index();
        lanei readings = splat_int(0);
        if (x + LANES <= width)
            readings = load_ushorts(raw + y * width + x);
        else if (x < width)
            readings =
                keep_int(u < width, gather_ushort(raw + y * width, limit_int(u, 0, width - 1)));
        store(inverse + args.margin + y * pitch + x,
              unbias(&args, bias, x, y, reading(&args, readings)));
    }
}

/* The same for a source with a lens: each output pixel of the ideal pinhole looks up the four
 * readings around its ray. It interpolates those on the surface that the closest of them shows. */
kernel void depth_undistort(ARGS(DepthArgs), global const ushort *raw, global const float *bias,
                            global float *inverse, global const uchar *bytes,
                            global float *pyramid) {
    convert_grey(WORK_ITEM, WORK_ITEMS, &args, bytes, pyramid);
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
