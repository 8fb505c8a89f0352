/* The grey pyramid of the frame being tracked: all levels in one buffer, with values from 0 to 1.
 */

kernel void grey_convert(ARGS(CountArgs), global const uchar *bytes, global float *pyramid) {
    FOR_LANES (i, args.count)
        store(pyramid + i, to_float(load_bytes(bytes + i)) * (1.0f / 255.0f));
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

kernel void grey_halve(ARGS(GreyArgs), global float *pyramid) {
    FOR_LANES (i, args.to.pitch * args.to.height) {
        lanef sum = splat(0.0f);
        UNROLL for (int k = 0; k < 16; k++) sum +=
            halving_weight(k) *
            gather(pyramid + args.from_offset, halving_index(&args.from, &args.to, i, k));
        store(pyramid + args.to_offset + i, sum);
    }
}

/* The value (z) and its derivatives by u and v. */
INLINE vec3 sample_grey(global const float *image, const Pinhole *camera, Pixel pixel) {
    const Quad quad = quad_at(camera, pixel);
    global const float *below = image + camera->pitch;
    return bilinear(quad, gather(image, quad.index), gather(image + 1, quad.index),
                    gather(below, quad.index), gather(below + 1, quad.index));
}

/* The same, with derivatives that are interpolated central differences. They do not jump from pixel
 * to pixel, so rounding cannot send an alignment another way. */
INLINE vec3 sample_smoothly(global const float *image, const Pinhole *camera, Pixel pixel) {
    pixel.u = limit(pixel.u, 1.0f, (float)camera->width - 2.01f);
    pixel.v = limit(pixel.v, 1.0f, (float)camera->height - 2.01f);
    const Quad quad = quad_at(camera, pixel);
    const int pitch = camera->pitch;
#define TAP(x, y) gather(image + (y)*pitch + (x), quad.index - pitch - 1)
    const lanef a = TAP(1, 1), b = TAP(2, 1), c = TAP(1, 2), d = TAP(2, 2);
    return vec(0.5f * bilinear(quad, b - TAP(0, 1), TAP(3, 1) - a, d - TAP(0, 2), TAP(3, 2) - c).z,
               0.5f * bilinear(quad, c - TAP(1, 0), d - TAP(2, 0), TAP(1, 3) - a, TAP(2, 3) - b).z,
               bilinear(quad, a, b, c, d).z);
}
