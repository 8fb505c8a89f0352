/* Keyframes on the device: their images, and which points they see. A pixel is one word, with 10
 * bits for each of r, g and b. */

#define COLOUR_UNIT 1020.0f

INLINE lanef channel(lanei pixel, int c) {
    return to_float(pixel >> 10 * c & 1023);
}

INLINE lanei is_black(lanei pixel) {
    return (pixel & ~(31 | 31 << 10 | 31 << 20)) == 0; /* each channel is below 8 of 255 */
}

/* Halving uses the weights 1 3 3 1 in x and in y. This is tap `k` of the sixteen. */
INLINE float halving_weight(int k) {
    return ((k & 3) % 3 ? 3.0f : 1.0f) * ((k >> 2) % 3 ? 3.0f : 1.0f) / 64.0f;
}

/* The taps of the halved pixels from x, y on; those beyond the border repeat it. Their bits are
 * only moved, so they may be ints. */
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

kernel void view_halve(ARGS(HalveArgs), global const float *from, global int *to) {
    FOR_PIXELS (x, y, args.to.pitch, args.to.height) {
        lanef taps[16], red = splat(0.0f), green = red, blue = red;
        load_taps(from, &args.from, x, y, taps);
        UNROLL for (int k = 0; k < 16; k++) {
            const lanei pixel = bits_of(taps[k]);
            red += channel(pixel, 0) * halving_weight(k);
            green += channel(pixel, 1) * halving_weight(k);
            blue += channel(pixel, 2) * halving_weight(k);
        }
        store_int(to + y * args.to.pitch + x,
                  nearest(red) | nearest(green) << 10 | nearest(blue) << 20);
    }
}

/* A point in a keyframe. Each of `colour`, `du` and `dv` holds r, g and b, after the exposure gain.
 */
typedef struct {
    vec3 p, colour, du, dv;
    lanef inverse_z;
    lanei black; /* it touches what may be a hole that registration left */
} Sighting;

INLINE vec3 in_camera(const View *view, vec3 point) {
    return unroll_shutter(&view->shutter, transform(&view->camera_from_grid, point), -1.0f);
}

/* It lacks `p` and `inverse_z`, and its derivatives are those of the image as it is. */
INLINE Sighting sample_colour(const View *view, global const int *image, Patch patch) {
    Sighting s;
    s.p = vec_zero();
    s.inverse_z = splat(0.0f);
    lanei a, b, c, d;
    gather_int_pairs(image, patch.index, &a, &b);
    gather_int_pairs(image + view->camera.pitch, patch.index, &c, &d);
#define SAMPLE_CHANNEL(k)                                                                          \
    scale(bilinear(patch, channel(a, k), channel(b, k), channel(c, k), channel(d, k)),             \
          splat(view->gain[k] / COLOUR_UNIT))
    const vec3 red = SAMPLE_CHANNEL(0), green = SAMPLE_CHANNEL(1), blue = SAMPLE_CHANNEL(2);
    s.black = is_black(a) | is_black(b) | is_black(c) | is_black(d);
    s.du = vec(red.x, green.x, blue.x);
    s.dv = vec(red.y, green.y, blue.y);
    s.colour = vec(red.z, green.z, blue.z);
    return s;
}

INLINE Sighting sight(const View *view, global const int *image, vec3 point) {
    const vec3 p = in_camera(view, point);
    const Projection at = project_lens(&view->camera, &view->lens, p, 0.0f);
    Sighting s = sample_colour(view, image, patch_at(&view->camera, at.pixel));
    if (view->lens.model != LENS_NONE) {
        const vec3 red = straighten(&view->camera, &at, vec(s.du.x, s.dv.x, s.colour.x)),
                   green = straighten(&view->camera, &at, vec(s.du.y, s.dv.y, s.colour.y)),
                   blue = straighten(&view->camera, &at, vec(s.du.z, s.dv.z, s.colour.z));
        s.du = vec(red.x, green.x, blue.x);
        s.dv = vec(red.y, green.y, blue.y);
    }
    s.p = p;
    s.inverse_z = at.pixel.inverse_z;
    return s;
}

/* Whether something in the keyframe's depth image stands between its colour camera and `q`. */
INLINE lanei behind_nearer(const VisibilityArgs *args, global const ushort *depth, vec3 q,
                           Pixel own, lanef slack, lanei wanted) {
    const Onlooker *onlooker = &args->colour_camera;
    lanei hidden = splat_int(0);
    for (float nearer = onlooker->stride;
         nearer > 0.0f && any_lane(wanted & (own.inverse_z + nearer < onlooker->nearest));
         nearer += onlooker->stride) {
        const lanef z =
            args->metres_per_unit *
            to_float(gather_ushort(depth, along_sight(&args->depth, onlooker, q, own, nearer)));
        hidden |= (z > 0.0f) & (z * (own.inverse_z + nearer) < 1.0f) & (z < q.z - slack);
    }
    return hidden;
}

/* How well a keyframe sees a point is found in four steps, each of which narrows `seen`. */
typedef struct {
    lanei seen;
    vec3 p; /* in the colour camera's frame, and from the third step in the depth camera's */
    lanef inverse_z, fade, cosine;
    Pixel own; /* in the depth image */
} Glance;

/* It must lie in the image, */
INLINE void glance_at(const VisibilityArgs *args, Glance *g, vec3 point) {
    const View *view = &args->view;
    g->p = transform(&view->camera_from_grid, point);
    const Pixel pixel = project_lens(&view->camera, &view->lens, g->p, args->margin).pixel;
    const lanef border = lesser(lesser(pixel.u, (float)view->camera.width - pixel.u),
                                lesser(pixel.v, (float)view->camera.height - pixel.v));
    g->seen = pixel.inside & (g->p.z < args->reach);
    g->inverse_z = pixel.inverse_z;
    g->fade = limit(border * (16.0f / (float)view->camera.width), 0.0f, 1.0f);
}

/* face the camera, */
INLINE void face(const VisibilityArgs *args, Glance *g, vec3 normal) {
    g->cosine =
        greater(-inner(turn(&args->view.camera_from_grid, normal), unit(g->p)), splat(1e-3f));
    g->seen &= g->cosine > 0.2f;
}

INLINE void aim_at_depth(const VisibilityArgs *args, Glance *g, vec3 point) {
    g->p = transform(&args->depth_from_grid, point);
    const Pixel own = project_lens(&args->depth, &args->depth_lens, g->p, 0.0f).pixel;
    g->own.u = own.u;
    g->own.v = own.v;
    g->own.inverse_z = own.inverse_z;
    g->own.inside = g->seen;
}

/* and not be hidden in the keyframe's own depth image. Where that has a hole, it counts for little.
 * The result is from 0 to 255. */
INLINE lanei visibility_of(const VisibilityArgs *args, global const ushort *depth,
                           const Glance *g) {
    const Patch patch = patch_at(&args->depth, g->own);
    const lanei rows[2] = {gather_ushort_pairs(depth, patch.index),
                           gather_ushort_pairs(depth + args->depth.pitch, patch.index)};
    lanef front = splat(65536.0f);
    UNROLL for (int k = 0; k < 4; k++) {
        const lanef raw = to_float(ushort_of(rows[k >> 1], k & 1));
        front = lesser(front, pick(raw > 0.0f, raw, splat(65536.0f)));
    }
    const lanef z = g->p.z, slack = args->tolerance +
                                    z * (0.01f * z + 2.0f * args->depth.inverse_fx / g->cosine);
    const lanef gap = z - front * args->metres_per_unit;
    const lanef trust = pick((front < 65536.0f) & (gap > -2.0f * slack), splat(1.0f), splat(0.05f));
    lanei seen = g->seen & (gap < slack);
    seen &= none_of(behind_nearer(args, depth, g->p, g->own, slack, seen));
    return nearest(keep(seen, 1.0f + 254.0f * limit(g->cosine * trust * g->fade, 0.0f, 1.0f)));
}

kernel void view_visibility(ARGS(VisibilityArgs), global const float *points,
                            global const ushort *depth, global uchar *visibility) {
    const int count = args.view.count;
    FOR_LANES (i, count) {
        const vec3 point = load_vec(points + i, count);
        lanei visible = splat_int(0);
        Glance g;
        glance_at(&args, &g, point);
        if (any_lane(g.seen)) {
            face(&args, &g, load_vec(points + 3 * count + i, count));
            aim_at_depth(&args, &g, point);
            visible = visibility_of(&args, depth, &g);
        }
        store_bytes(visibility + i, visible);
    }
}
