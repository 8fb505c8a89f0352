/* Points, cameras and least squares, in lanes. */

typedef struct {
    lanef x, y, z;
} vec3;

INLINE vec3 vec(lanef x, lanef y, lanef z) {
    vec3 v;
    v.x = x;
    v.y = y;
    v.z = z;
    return v;
}

INLINE vec3 vec_splat(const float *v) {
    return vec(splat(v[0]), splat(v[1]), splat(v[2]));
}
INLINE vec3 vec_zero(void) {
    return vec(splat(0.0f), splat(0.0f), splat(0.0f));
}
INLINE vec3 add(vec3 a, vec3 b) {
    return vec(a.x + b.x, a.y + b.y, a.z + b.z);
}
INLINE vec3 sub(vec3 a, vec3 b) {
    return vec(a.x - b.x, a.y - b.y, a.z - b.z);
}
INLINE vec3 scale(vec3 a, lanef s) {
    return vec(a.x * s, a.y * s, a.z * s);
}
INLINE vec3 add_scaled(vec3 a, vec3 b, lanef s) {
    return vec(a.x + b.x * s, a.y + b.y * s, a.z + b.z * s);
}
INLINE lanef inner(vec3 a, vec3 b) {
    return a.x * b.x + a.y * b.y + a.z * b.z;
}
INLINE vec3 unit(vec3 a) {
    return scale(a, 1.0f / root(inner(a, a) + 1e-30f));
}

INLINE vec3 pick_vec(lanei mask, vec3 yes, vec3 no) {
    return vec(pick(mask, yes.x, no.x), pick(mask, yes.y, no.y), pick(mask, yes.z, no.z));
}

INLINE vec3 outer(vec3 a, vec3 b) {
    return vec(a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x);
}

/* From and to three planes that lie `plane` floats apart. */
INLINE vec3 load_vec(global const float *p, int plane) {
    return vec(load(p), load(p + plane), load(p + 2 * plane));
}

INLINE void store_vec(global float *p, int plane, vec3 v) {
    store(p, v.x);
    store(p + plane, v.y);
    store(p + 2 * plane, v.z);
}

INLINE vec3 turn(const Rigid *m, vec3 p) {
    return vec(inner(vec_splat(m->r), p), inner(vec_splat(m->r + 3), p),
               inner(vec_splat(m->r + 6), p));
}

INLINE vec3 turn_back(const Rigid *m, vec3 p) {
    return add_scaled(add_scaled(scale(vec_splat(m->r), p.x), vec_splat(m->r + 3), p.y),
                      vec_splat(m->r + 6), p.z);
}

INLINE vec3 transform(const Rigid *m, vec3 p) {
    return add(turn(m, p), vec_splat(m->t));
}
INLINE lanei in_box(const Box *box, vec3 p) {
    return (p.x >= box->lower[0]) & (p.y >= box->lower[1]) & (p.z >= box->lower[2]) &
           (p.x <= box->upper[0]) & (p.y <= box->upper[1]) & (p.z <= box->upper[2]);
}
INLINE lanef inverse_depth(vec3 p) {
    return 1.0f / greater(p.z, splat(1e-3f));
}

/* Moves a point from the camera that exposed its row to the middle row's camera (direction 1), or
 * back (direction -1). */
INLINE vec3 unroll_shutter(const ShutterMotion *shutter, vec3 p, float direction) {
    const lanef fraction =
        limit(shutter->slope * p.y * inverse_depth(p) + shutter->offset, -1.0f, 1.0f);
    return add_scaled(p, add(vec_splat(shutter->linear), outer(vec_splat(shutter->angular), p)),
                      fraction * direction);
}

INLINE vec3 pixel_ray(const Pinhole *camera, lanei u, lanei v) {
    return vec((to_float(u) - camera->cx) * camera->inverse_fx,
               (to_float(v) - camera->cy) * camera->inverse_fy, splat(1.0f));
}

typedef struct {
    lanef u, v, inverse_z;
    lanei inside; /* in front of the camera, and at least the margin from the outermost centres */
} Pixel;

INLINE lanei within_image(const Pinhole *camera, Pixel pixel, float margin) {
    return (pixel.u > margin) & (pixel.v > margin) &
           (pixel.u < (float)(camera->width - 1) - margin) &
           (pixel.v < (float)(camera->height - 1) - margin);
}

INLINE Pixel project(const Pinhole *camera, vec3 p, float margin) {
    Pixel pixel;
    pixel.inverse_z = inverse_depth(p);
    pixel.u = camera->fx * p.x * pixel.inverse_z + camera->cx;
    pixel.v = camera->fy * p.y * pixel.inverse_z + camera->cy;
    pixel.inside = (p.z > 1e-3f) & within_image(camera, pixel, margin);
    return pixel;
}

/* The derivative of an image's value by the point in the camera's frame. */
INLINE vec3 lift_gradient(const Pinhole *camera, vec3 p, lanef inverse_z, lanef du, lanef dv) {
    const lanef x = du * camera->fx * inverse_z, y = dv * camera->fy * inverse_z;
    return vec(x, y, -(x * p.x + y * p.y) * inverse_z);
}

/* The top left of the four pixels around a position, which is clamped into the image. */
typedef struct {
    lanei index;
    lanef right, down;
} Patch;

INLINE Patch patch_at(const Pinhole *camera, Pixel pixel) {
    const lanef u = limit(pixel.u, 0.0f, (float)camera->width - 1.01f);
    const lanef v = limit(pixel.v, 0.0f, (float)camera->height - 1.01f);
    const lanei column = to_int(u), row = to_int(v);
    Patch patch;
    patch.index = row * camera->pitch + column;
    patch.right = u - to_float(column);
    patch.down = v - to_float(row);
    return patch;
}

/* The bilinear value (z) of two upper and two lower pixels, and its derivatives by u and v. */
INLINE vec3 bilinear(Patch patch, lanef a, lanef b, lanef c, lanef d) {
    const lanef upper = a + (b - a) * patch.right, lower = c + (d - c) * patch.right;
    return vec((b - a) + ((d - c) - (b - a)) * patch.down, lower - upper,
               upper + (lower - upper) * patch.down);
}

/* A unit vector in one word, 10 bits an axis. */
INLINE lanei pack_normal(vec3 n) {
    return (nearest(n.x * NORMAL_UNIT) & 1023) | (nearest(n.y * NORMAL_UNIT) & 1023) << 10 |
           (nearest(n.z * NORMAL_UNIT) & 1023) << 20;
}

INLINE lanef normal_axis(lanei bits) {
    return to_float(NORMAL_AXIS(bits)) * (1.0f / NORMAL_UNIT);
}

INLINE vec3 unpack_normal(lanei word) {
    return vec(normal_axis(word), normal_axis(word >> 10), normal_axis(word >> 20));
}

INLINE lanef huber_weight(lanef size, float threshold) {
    return threshold / greater(size, splat(threshold));
}

/* The relative variance of a structured-light or stereo reading, with a floor for close ones. */
INLINE lanef sensor_variance(lanef z) {
    return z * z * z * z + NOISE_FLOOR;
}

/* Adds a residual to a pose's normal equations. `slope` is its derivative by the point `p`, for a
 * twist that moves p. `curvature` weights the Hessian and `pull` is the weighted residual. */
INLINE void add_residual(lanef *sums, vec3 p, vec3 slope, lanef curvature, lanef pull) {
    const vec3 moment = outer(p, slope);
    const lanef jacobian[6] = {slope.x, slope.y, slope.z, moment.x, moment.y, moment.z};
    UNROLL for (int i = 0; i < 6; i++) {
        const lanef weighted = curvature * jacobian[i];
        UNROLL for (int j = 0; j < 6; j++) {
            if (j >= i)
                sums[i * (11 - i) / 2 + j] += weighted * jacobian[j];
        }
        sums[21 + i] += pull * jacobian[i];
    }
}
