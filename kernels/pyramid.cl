/* Making the views that align.cl compares. */

#define BLURRED_BLACK (BLACK_LEVEL + 5) /* a hole, after JPEG's ringing */

/* A grey image's bytes become values from 0 to 1. They are blurred, and are all as dark as the
 * vignette made the corners. Where they are black or white, they do not follow the light. */
kernel void pyramid_blur(ARGS(PlaneArgs), global const uchar *grey, global float *planes) {
    const Pinhole *camera = &args.camera;
    FOR_PIXELS (x, y, camera->pitch, camera->height) {
        const int is_inner = y >= 2 && y < camera->height - 2;
        global const uchar *centre = grey + (is_inner ? y : 2) * camera->pitch + x;
        lanei sum = splat_int(0), least = splat_int(is_inner ? 255 : 0);
        UNROLL for (int k = 0; k < 9; k++) {
            const lanei value = load_bytes(centre + (k / 3 - 1) * camera->pitch + k % 3 - 1);
            sum += value * ((1 + k / 3 % 2) * (1 + k % 3 % 2));
            least = lesser_int(least, value);
        }
        const lanei u = x + lane_index();
        const lanef across = to_float(2 * u + 1 - camera->width);
        const float down = (float)(2 * y + 1 - camera->height),
                    corner =
                        (float)(camera->width * camera->width + camera->height * camera->height);
        const lanef light =
            1.0f - args.vignette * lesser((across * across + down * down) / corner, splat(1.0f));
        store(planes + args.to + y * camera->pitch + x,
              keep((least > BLURRED_BLACK) & (sum < 16 * (255 - BLACK_LEVEL)) & (u > 0) &
                       (u < camera->width - 1),
                   to_float(sum) * ((1.0f - args.vignette) / (16 * 255)) / light));
    }
}

/* A pixel takes the mean of the least of its four values and those near it, if they are two. */
kernel void pyramid_halve(ARGS(PlaneArgs), global float *planes) {
    FOR_PIXELS (x, y, args.camera.pitch, args.camera.height) {
        const lanei u = x + lane_index(), inside = u < args.camera.width;
        lanef values[4], least = splat(1e30f), sum = splat(0.0f), count = splat(0.0f);
        UNROLL for (int row = 0; row < 2; row++)
            gather_pairs(planes + args.from + (2 * y + row) * args.source_pitch,
                         keep_int(inside, 2 * u), values + 2 * row, values + 2 * row + 1);
        UNROLL for (int k = 0; k < 4; k++) least =
            pick(values[k] > 0.0f, lesser(least, values[k]), least);
        UNROLL for (int k = 0; k < 4; k++) {
            const lanei is_same = (values[k] > 0.0f) & (values[k] - least < args.tolerance * least);
            sum += keep(is_same, values[k]);
            count += keep(is_same, splat(1.0f));
        }
        store(planes + args.to + y * args.camera.pitch + x,
              keep(inside & (count > 1.0f), sum / count));
    }
}

/* The values to the left, to the right, above and below; or 0 beyond the image. */
INLINE void load_around(global const float *own, const Pinhole *camera, lanei u, int y,
                        lanef *around) {
    around[0] = keep(u > 0, load(own - 1));
    around[1] = keep(u < camera->width - 1, load(own + 1));
    around[2] = y > 0 ? load(own - camera->pitch) : splat(0.0f);
    around[3] = y < camera->height - 1 ? load(own + camera->pitch) : splat(0.0f);
}

INLINE lanei pack_slope(lanef before, lanef after) {
    return nearest(keep(before * after > 0.0f, (after - before) * NORMAL_UNIT)) & 1023;
}

kernel void pyramid_shade(ARGS(PlaneArgs), global const float *planes, global int *views) {
    FOR_PIXELS (x, y, args.camera.pitch, args.camera.height) {
        global const float *own = planes + args.from + y * args.camera.pitch + x;
        lanef around[4];
        load_around(own, &args.camera, x + lane_index(), y, around);
        store_int(views + args.to + y * args.camera.pitch + x,
                  nearest(load(own) * SHADE_UNIT) << SHADE_SHIFT |
                      pack_slope(around[2], around[3]) << 10 | pack_slope(around[0], around[1]));
    }
}

/* Its two slopes, and its value as z. */
INLINE vec3 unpack_shade(lanei shade) {
    return vec(normal_axis(shade) * 0.5f, normal_axis(shade >> 10) * 0.5f,
               to_float(shade >> SHADE_SHIFT) * (1 / SHADE_UNIT));
}

/* The step between a pixel's neighbours on one axis, or from itself to the one that continues its
 * surface. `step` is that of the ray, for each pixel. */
INLINE vec3 tangent_of(vec3 ray, vec3 step, lanef own, lanef before, lanef after, float tolerance) {
    const lanei back = magnitude(before - own) < tolerance * own,
                on = magnitude(after - own) < tolerance * own;
    return add_scaled(scale(ray, pick(on, after, own) - pick(back, before, own)), step,
                      keep(on, after) + keep(back, before));
}

/* Normals from the nearest neighbours, for images that are too small for normals_fit's window. */
kernel void pyramid_normals(ARGS(PlaneArgs), global float *views) {
    const Pinhole *camera = &args.camera;
    const lanef zero = splat(0.0f), side = splat(camera->fx * camera->fy > 0.0f ? 1.0f : -1.0f);
    FOR_PIXELS (x, y, camera->pitch, camera->height) {
        global const float *own = views + args.from + y * camera->pitch + x;
        const vec3 ray = pixel_ray(camera, x + lane_index(), splat_int(y));
        lanef around[4];
        load_around(own, camera, x + lane_index(), y, around);
        const vec3 across = tangent_of(ray, vec(splat(camera->inverse_fx), zero, zero), load(own),
                                       around[0], around[1], args.tolerance),
                   down = tangent_of(ray, vec(zero, splat(camera->inverse_fy), zero), load(own),
                                     around[2], around[3], args.tolerance);
        store_int((global int *)views + args.to + y * camera->pitch + x,
                  pack_normal(scale(unit(outer(down, across)), side)));
    }
}

/* Or else a view takes the readings to which normals_fit gave one. */
kernel void pyramid_keep(ARGS(PlaneArgs), global const float *depth, global const int *normals,
                         global int *views) {
    const int pixels = args.camera.pitch * args.camera.height;
    FOR_LANES (i, pixels) {
        store_int(views + args.to + i, bits_of(greater(load(depth + i), splat(0.0f))));
        store_int(views + args.to + pixels + i, load_int(normals + i));
    }
}

/* What a view's colour image shows of a point in its depth camera's frame. */
typedef struct {
    vec3 point; /* in the colour camera's */
    Projection at;
    vec3 grey; /* as unpack_shade gives it */
    lanei is_lit;
} GreySample;

INLINE void project_to_grey(const AlignView *view, vec3 p, GreySample *s) {
    s->point = unroll_shutter(&view->colour_shutter, transform(&view->colour_from_depth, p), -1.0f);
    s->at = project_lens(&view->grey, &view->lens, s->point, -0.49f);
}

INLINE void read_shade(global const int *shades, int pitch, GreySample *s) {
    const Pixel pixel = s->at.pixel;
    const lanei u = nearest(pixel.u), v = nearest(pixel.v);
    s->grey = unpack_shade(gather_int(shades, keep_int(pixel.inside, v * pitch + u)));
    s->is_lit = pixel.inside & (s->grey.z > 0.0f);
    s->grey.z = keep(s->is_lit, s->grey.z + s->grey.x * (pixel.u - to_float(u)) +
                                    s->grey.y * (pixel.v - to_float(v)));
}

INLINE lanef contrast_of(const GreySample *s) {
    return keep(s->is_lit, s->grey.x * s->grey.x + s->grey.y * s->grey.y);
}

/* A cell's sample is its pixel with the most contrast, or else its middle one, as v << 16 | u. It
 * is negative in a cell without readings. Of more than four pixels, every second is tried. */
kernel void pyramid_choose(ARGS(ChooseArgs), global int *views) {
    const AlignView *view = &args.view;
    const int pixels = args.cell * args.cell, step = 1 + pixels % 2;
    FOR_LANES (i, view->sample_count) {
        const lanei cell = i + lane_index(),
                    row = to_int((to_float(cell) + 0.5f) / (float)args.columns);
        lanei chosen = splat_int(-1);
        lanef best = splat(-1.0f);
        KEEP_LOOP for (int k = 0; k < pixels; k += step) {
            const int place = (k + pixels / 2) % (pixels + step - 1);
            const lanei u = (cell - row * args.columns) * args.cell + place % args.cell,
                        v = row * args.cell + place / args.cell;
            const lanei inside = v < view->depth.height;
            const lanef z = float_of(
                gather_int(views + view->readings, keep_int(inside, v * view->depth.pitch + u)));
            lanef contrast = splat(0.0f);
            if (args.least_contrast > 0.0f && view->grey.height > 0) {
                const vec3 p = scale(pixel_ray(&view->depth, u, v), z);
                GreySample s;
                project_to_grey(view, unroll_shutter(&view->shutter, p, 1.0f), &s);
                read_shade(views + view->shades, view->grey.pitch, &s);
                contrast = keep(contrast_of(&s) > args.least_contrast, contrast_of(&s));
            }
            const lanei better = inside & (z > 0.0f) & (contrast > 1.003f * best);
            best = pick(better, contrast, best);
            chosen = pick_int(better, v << 16 | u, chosen);
        }
        store_int(views + view->samples + i, chosen);
    }
}
