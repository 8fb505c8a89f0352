/* The grey pyramid of the frame being tracked: all levels in one buffer, with values from 0 to 1
 * and without its vignette. */

kernel void grey_convert(ARGS(ConvertArgs), global const uchar *bytes, global float *pyramid) {
    FOR_PIXELS (column, row, args.pitch, args.count / args.pitch) {
        const int i = row * args.pitch + column;
        const float y = (float)row - args.middle_y;
        const lanef x = to_float(column + lane_index()) - args.middle_x,
                    white = 255.0f * (1.0f - args.darkening * (x * x + y * y));
        const lanei value = load_bytes(bytes + i);
        store(pyramid + i, pick(value > BLACK_LEVEL, to_float(value) / white, splat(NO_GREY)));
    }
}

/* Halving uses the weights 1 3 3 1 in x and in y. This is tap `k` of the sixteen. */
INLINE float halving_weight(int k) {
    return ((k & 3) % 3 ? 3.0f : 1.0f) * ((k >> 2) % 3 ? 3.0f : 1.0f) / 64.0f;
}

/* The taps of the halved pixels from x, y on; those beyond the border repeat it. Their bits are
 * only moved, so they may be ints too. */
INLINE void load_taps(global const float *image, const Pinhole *from, int x, int y, lanef *taps) {
    const int first = 2 * x - 1;
    UNROLL for (int down = 0; down < 4; down++) {
        const int row = 2 * y - 1 + down;
        global const float *line = image + (row < 0              ? 0
                                            : row < from->height ? row
                                                                 : from->height - 1) *
                                               from->pitch;
        if (LANES > 1 && first >= 0 && first + 2 * LANES + 2 <= from->width) {
            load_quads(line + first, 2, taps + 4 * down);
            continue;
        }
        UNROLL for (int k = 0; k < 4; k += 2) {
            const lanei column = first + k + 2 * lane_index();
            lanef left, right;
            gather_pairs(line, limit_int(column, 0, from->width - 2), &left, &right);
            taps[4 * down + k] = pick(column > from->width - 2, right, left);
            taps[4 * down + k + 1] = pick(column < 0, left, right);
        }
    }
}

/* Holes do not grow: a pixel is the mean of the taps that have a value, if most do. */
kernel void grey_halve(ARGS(GreyArgs), global float *pyramid) {
    FOR_PIXELS (x, y, args.to.pitch, args.to.height) {
        lanef taps[16], sum = splat(0.0f), total = splat(0.0f);
        load_taps(pyramid + args.from_offset, &args.from, x, y, taps);
        UNROLL for (int k = 0; k < 16; k++) {
            const lanef tap = taps[k], weight = keep(tap > 0.0f, splat(halving_weight(k)));
            sum += weight * tap;
            total += weight;
        }
        store(pyramid + args.to_offset + y * args.to.pitch + x,
              pick(total > 0.6f, sum / greater(total, splat(0.5f)), splat(NO_GREY)));
    }
}

/* Whether a sample was made without NO_GREY. */
INLINE lanei has_grey(vec3 sample) {
    return (sample.z > 0.0f) & (magnitude(sample.x) + magnitude(sample.y) < 1.0f);
}

/* The value (z) and its derivatives by u and v. */
INLINE vec3 sample_grey(global const float *image, const Pinhole *camera, Pixel pixel) {
    const Patch patch = patch_at(camera, pixel);
    lanef a, b, c, d;
    gather_pairs(image, patch.index, &a, &b);
    gather_pairs(image + camera->pitch, patch.index, &c, &d);
    return bilinear(patch, a, b, c, d);
}

/* The same, with derivatives that are interpolated central differences. They do not jump from pixel
 * to pixel, so rounding cannot send an alignment another way. */
INLINE vec3 sample_smoothly(global const float *image, const Pinhole *camera, Pixel pixel) {
    pixel.u = limit(pixel.u, 1.0f, (float)camera->width - 2.01f);
    pixel.v = limit(pixel.v, 1.0f, (float)camera->height - 2.01f);
    const Patch patch = patch_at(camera, pixel);
    const int pitch = camera->pitch;
    lanef above[2], upper[4], lower[4], below[2];
    gather_pairs(image - pitch, patch.index, above, above + 1);
    gather_quads(image - 1, patch.index, upper);
    gather_quads(image + pitch - 1, patch.index, lower);
    gather_pairs(image + 2 * pitch, patch.index, below, below + 1);
    const lanef a = upper[1], b = upper[2], c = lower[1], d = lower[2];
    return vec(0.5f * bilinear(patch, b - upper[0], upper[3] - a, d - lower[0], lower[3] - c).z,
               0.5f * bilinear(patch, c - above[0], d - above[1], below[0] - a, below[1] - b).z,
               bilinear(patch, a, b, c, d).z);
}
