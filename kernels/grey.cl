/* The grey pyramid of the frame being tracked: all levels in one buffer, with values from 0 to 1
 * and without its vignette. */

kernel void grey_convert(ARGS(ConvertArgs), global const uchar *bytes, global float *pyramid) {
    FOR_LANES (i, args.count) {
        const int row = i / args.pitch;
        const float y = (float)row - args.middle_y;
        const lanef x = to_float(i - row * args.pitch + lane_index()) - args.middle_x,
                    white = 255.0f * (1.0f - args.darkening * (x * x + y * y));
        const lanei value = load_bytes(bytes + i);
        store(pyramid + i, pick(value > BLACK_LEVEL, to_float(value) / white, splat(NO_GREY)));
    }
}

/* Halving uses the weights 1 3 3 1 in x and in y. This is tap `k` of the sixteen. */
INLINE float halving_weight(int k) {
    return ((k & 3) % 3 ? 3.0f : 1.0f) * ((k >> 2) % 3 ? 3.0f : 1.0f) / 64.0f;
}

INLINE lanei halving_index(const Pinhole *from, const Pinhole *to, int i, int k) {
    const int y = i / to->pitch, row = 2 * y - 1 + (k >> 2);
    const lanei column = 2 * (i - y * to->pitch + lane_index()) - 1 + (k & 3);
    return limit_int(column, 0, from->width - 1) + (row < 0              ? 0
                                                    : row < from->height ? row
                                                                         : from->height - 1) *
                                                       from->pitch;
}

/* The taps of the pixels from `i` on. Their bits are only moved, so they may be ints too. */
INLINE void load_taps(global const float *image, const Pinhole *from, const Pinhole *to, int i,
                      lanef *taps) {
    const int y = i / to->pitch, x = i - y * to->pitch;
    if (x > 0 && y > 0 && 2 * (x + LANES) < from->width && 2 * y + 2 < from->height) {
        UNROLL for (int k = 0; k < 16; k += 2)
            load_float_pairs(image + (2 * y - 1 + (k >> 2)) * from->pitch + 2 * x - 1 + (k & 3),
                             taps + k, taps + k + 1);
    } else {
        UNROLL for (int k = 0; k < 16; k++) taps[k] = gather(image, halving_index(from, to, i, k));
    }
}

/* Holes do not grow: a pixel is the mean of the taps that have a value, if most do. */
kernel void grey_halve(ARGS(GreyArgs), global float *pyramid) {
    FOR_LANES (i, args.to.pitch * args.to.height) {
        lanef taps[16], sum = splat(0.0f), total = splat(0.0f);
        load_taps(pyramid + args.from_offset, &args.from, &args.to, i, taps);
        UNROLL for (int k = 0; k < 16; k++) {
            const lanef tap = taps[k], weight = keep(tap > 0.0f, splat(halving_weight(k)));
            sum += weight * tap;
            total += weight;
        }
        store(pyramid + args.to_offset + i,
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
    global const float *below = image + camera->pitch;
    return bilinear(patch, gather(image, patch.index), gather(image + 1, patch.index),
                    gather(below, patch.index), gather(below + 1, patch.index));
}

/* The same, with derivatives that are interpolated central differences. They do not jump from pixel
 * to pixel, so rounding cannot send an alignment another way. */
INLINE vec3 sample_smoothly(global const float *image, const Pinhole *camera, Pixel pixel) {
    pixel.u = limit(pixel.u, 1.0f, (float)camera->width - 2.01f);
    pixel.v = limit(pixel.v, 1.0f, (float)camera->height - 2.01f);
    const Patch patch = patch_at(camera, pixel);
    const int pitch = camera->pitch;
#define TAP(x, y) gather(image + (y)*pitch + (x), patch.index - pitch - 1)
    const lanef a = TAP(1, 1), b = TAP(2, 1), c = TAP(1, 2), d = TAP(2, 2);
    return vec(0.5f * bilinear(patch, b - TAP(0, 1), TAP(3, 1) - a, d - TAP(0, 2), TAP(3, 2) - c).z,
               0.5f * bilinear(patch, c - TAP(1, 0), d - TAP(2, 0), TAP(1, 3) - a, TAP(2, 3) - b).z,
               bilinear(patch, a, b, c, d).z);
}
