/* Keyframes on the device: their images, and which points they see. A pixel is one word, with 10
 * bits for each of r, g and b. */

#define COLOUR_UNIT 1020.0f

INLINE lanef channel(lanei pixel, int c) {
    return to_float(pixel >> 10 * c & 1023);
}

kernel void view_halve(ARGS(HalveArgs), global const int *from, global int *to) {
    FOR_LANES (i, args.to.pitch * args.to.height) {
        vec3 sum = vec_zero();
        UNROLL for (int k = 0; k < 16; k++) {
            const lanei pixel = gather_int(from, halving_index(&args.from, &args.to, i, k));
            sum = add_scaled(sum, vec(channel(pixel, 0), channel(pixel, 1), channel(pixel, 2)),
                             splat(halving_weight(k)));
        }
        store_int(to + i, nearest(sum.x) | nearest(sum.y) << 10 | nearest(sum.z) << 20);
    }
}

/* A point in a keyframe. Each of `colour`, `du` and `dv` holds r, g and b, after the exposure gain.
 */
typedef struct {
    vec3 p, colour, du, dv;
    lanef inverse_z;
} Sighting;

INLINE Sighting sight(const View *view, global const int *image, vec3 point) {
    Sighting s;
    s.p = unroll_shutter(&view->sweep, transform(&view->camera_from_grid, point), -1.0f);
    const Pixel pixel = project(&view->camera, s.p, 0.0f);
    const Quad quad = quad_at(&view->camera, pixel);
    global const int *below = image + view->camera.pitch;
    const lanei a = gather_int(image, quad.index), b = gather_int(image + 1, quad.index);
    const lanei c = gather_int(below, quad.index), d = gather_int(below + 1, quad.index);
    vec3 each[3];
    UNROLL for (int k = 0; k < 3; k++) each[k] =
        scale(bilinear(quad, channel(a, k), channel(b, k), channel(c, k), channel(d, k)),
              splat(view->gain[k] / COLOUR_UNIT));
    s.du = vec(each[0].x, each[1].x, each[2].x);
    s.dv = vec(each[0].y, each[1].y, each[2].y);
    s.colour = vec(each[0].z, each[1].z, each[2].z);
    s.inverse_z = pixel.inverse_z;
    return s;
}

/* How well a keyframe sees each point, from 0 to 255. It must lie in the image, face the camera and
 * not be hidden in the keyframe's own depth image. Where that has a hole, it counts for little. */
kernel void view_visibility(ARGS(VisibilityArgs), global const float *points,
                            global const ushort *depth, global uchar *visibility) {
    const View *view = &args.view;
    FOR_LANES (i, view->count) {
        const vec3 point = load_vec(points + i, view->count),
                   p = transform(&view->camera_from_grid, point);
        const Pixel pixel = project(&view->camera, p, args.margin);
        lanef weight = splat(0.0f);
        if (any_lane(pixel.inside)) {
            const vec3 normal =
                turn(&view->camera_from_grid, load_vec(points + 3 * view->count + i, view->count));
            const lanef cosine = greater(-inner(normal, unit(p)), splat(1e-3f));
            const vec3 q = transform(&args.depth_from_grid, point);
            const Quad quad = quad_at(&args.depth, project(&args.depth, q, 0.0f));
            lanef front = splat(65536.0f);
            UNROLL for (int k = 0; k < 4; k++) {
                const lanef raw = to_float(
                    gather_ushort(depth + (k >> 1) * args.depth.pitch + (k & 1), quad.index));
                front = lesser(front, pick(raw > 0.0f, raw, front));
            }
            const lanef slack =
                args.tolerance + q.z * (0.01f * q.z + 2.0f * args.depth.inverse_fx / cosine);
            const lanef gap = q.z - front * args.metres_per_unit;
            const lanef trust =
                pick((front < 65536.0f) & (gap > -2.0f * slack), splat(1.0f), splat(0.05f));
            const lanef border = lesser(lesser(pixel.u, (float)view->camera.width - pixel.u),
                                        lesser(pixel.v, (float)view->camera.height - pixel.v));
            const lanef fade = limit(border * 16.0f / (float)view->camera.width, 0.0f, 1.0f);
            weight = keep(pixel.inside & (cosine > 0.2f) & (gap < slack),
                          1.0f + 254.0f * limit(cosine * trust * fade, 0.0f, 1.0f));
        }
        store_bytes(visibility + i, nearest(weight));
    }
}
