/* Projection through a lens. docs/cameras.md has the equations. */

/* atan(r) / r from r squared: the angle is halved three times, which leaves a short series. */
INLINE lanef angle_over_tangent(lanef square) {
    lanef ratio = splat(8.0f);
    UNROLL for (int halving = 0; halving < 3; halving++) {
        const lanef shrink = 1.0f / (1.0f + root(1.0f + square));
        ratio *= shrink;
        square *= shrink * shrink;
    }
    return ratio * (1.0f - square * (1.0f / 3 - square * (1.0f / 5 - square * (1.0f / 7))));
}

/* The factor on the radius (x), and its derivative by the squared radius (y). */
INLINE vec3 radial_factor(const Optics *lens, lanef s) {
    const float *k = lens->k;
    if (lens->model == LENS_KANNALA_BRANDT) {
        const lanef ratio = angle_over_tangent(s), t = ratio * ratio * s;
        const lanef factor = ratio * (1.0f + t * (k[0] + t * (k[1] + t * (k[2] + t * k[3]))));
        const lanef rate =
            1.0f + t * (3.0f * k[0] + t * (5.0f * k[1] + t * (7.0f * k[2] + t * (9.0f * k[3]))));
        return vec(factor, (rate / (1.0f + s) - factor) / (2.0f * s + 1e-12f), s);
    }
    const lanef below = 1.0f / (1.0f + s * (k[3] + s * (k[4] + s * k[5])));
    const lanef factor = (1.0f + s * (k[0] + s * (k[1] + s * k[2]))) * below;
    return vec(factor,
               (k[0] + s * (2.0f * k[1] + s * (3.0f * k[2])) -
                factor * (k[3] + s * (2.0f * k[4] + s * (3.0f * k[5])))) *
                   below,
               s);
}

/* A pixel, and how the lens stretches the image around it. */
typedef struct {
    Pixel pixel;
    lanef xx, xy, yy;
} Projection;

INLINE Projection project_lens(const Pinhole *camera, const Optics *lens, vec3 p, float margin) {
    Projection to;
    to.pixel = project(camera, p, margin);
    to.xx = to.yy = splat(1.0f);
    to.xy = splat(0.0f);
    if (lens->model == LENS_NONE)
        return to;
    const lanef x = limit(p.x * to.pixel.inverse_z, -99.0f, 99.0f),
                y = limit(p.y * to.pixel.inverse_z, -99.0f, 99.0f);
    const lanef s = lesser(x * x + y * y, splat(lens->reach));
    const vec3 radial = radial_factor(lens, s);
    const lanef early = lens->model == LENS_REALSENSE ? radial.x : splat(1.0f);
    const lanef a = x * early, b = y * early;
    const float p1 = lens->p[0], p2 = lens->p[1];
    to.pixel.u =
        camera->fx * (x * radial.x + 2.0f * p1 * a * b + p2 * (s + 2.0f * a * a)) + camera->cx;
    to.pixel.v =
        camera->fy * (y * radial.x + 2.0f * p2 * a * b + p1 * (s + 2.0f * b * b)) + camera->cy;
    to.pixel.inside = (p.z > 1e-3f) & (s < lens->reach) & within_image(camera, to.pixel, margin);
    to.xx = radial.x + 2.0f * (x * x * radial.y + p1 * y + 3.0f * p2 * x);
    to.xy = 2.0f * (x * y * radial.y + p1 * x + p2 * y);
    to.yy = radial.x + 2.0f * (y * y * radial.y + p2 * x + 3.0f * p1 * y);
    return to;
}

/* Turns an image's derivatives by u and v into those that it would have without the lens. */
INLINE vec3 straighten(const Pinhole *camera, const Projection *at, vec3 value) {
    return vec(value.x * at->xx + value.y * at->xy * (camera->fy * camera->inverse_fx),
               value.y * at->yy + value.x * at->xy * (camera->fx * camera->inverse_fy), value.z);
}

/* The pixel of a depth image that the onlooker's line of sight to `p` crosses when it has come
 * `nearer` in inverse depth. `own` is p's pixel. */
INLINE lanei along_sight(const Pinhole *camera, const Onlooker *onlooker, vec3 p, Pixel own,
                         float nearer) {
    const lanef back = onlooker->centre[2] * own.inverse_z;
    const lanef u = own.u + camera->fx * nearer * (onlooker->centre[0] - back * p.x);
    const lanef v = own.v + camera->fy * nearer * (onlooker->centre[1] - back * p.y);
    return nearest(limit(v, 0.0f, (float)(camera->height - 1))) * camera->pitch +
           nearest(limit(u, 0.0f, (float)(camera->width - 1)));
}
