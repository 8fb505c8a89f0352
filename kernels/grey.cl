/* Reading the grey pyramid of the frame being tracked: all levels in one buffer, with values from 0
 * to 1 and without its vignette. */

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

/* One that has a pixel more on every side. */
INLINE Patch inner_patch(const Pinhole *camera, Pixel pixel) {
    pixel.u = limit(pixel.u, 1.0f, (float)camera->width - 2.01f);
    pixel.v = limit(pixel.v, 1.0f, (float)camera->height - 2.01f);
    return patch_at(camera, pixel);
}

/* From the patch's two rows of four pixels, and the two pixels above it and below it. */
INLINE vec3 smooth_patch(Patch patch, const lanef *above, const lanef *upper, const lanef *lower,
                         const lanef *below) {
    const lanef a = upper[1], b = upper[2], c = lower[1], d = lower[2];
    return vec(0.5f * bilinear(patch, b - upper[0], upper[3] - a, d - lower[0], lower[3] - c).z,
               0.5f * bilinear(patch, c - above[0], d - above[1], below[0] - a, below[1] - b).z,
               bilinear(patch, a, b, c, d).z);
}

/* As sample_grey, with derivatives that are interpolated central differences. They do not jump from
 * pixel to pixel, so rounding cannot send an alignment another way. */
INLINE vec3 sample_smoothly(global const float *image, const Pinhole *camera, Pixel pixel) {
    const Patch patch = inner_patch(camera, pixel);
    const int pitch = camera->pitch;
    lanef above[2], upper[4], lower[4], below[2];
    gather_pairs(image - pitch, patch.index, above, above + 1);
    gather_quads(image - 1, patch.index, upper);
    gather_quads(image + pitch - 1, patch.index, lower);
    gather_pairs(image + 2 * pitch, patch.index, below, below + 1);
    return smooth_patch(patch, above, upper, lower, below);
}
