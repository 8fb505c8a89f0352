/* FALS normals (Badino et al., 2011): the least-squares plane of inverse depth over a window.
 *
 * The window is taken in pairs of opposite pixels. A pair counts only when its mean is near the
 * centre's value, which holds on a plane of any slope and fails at holes and depth edges. Pairs
 * also part the plane's slopes from its offset, which leaves a 2x2 system. The input has a border
 * of zeros. A pixel that gets no normal, or is seen too obliquely, gets its depth negated. */

typedef struct {
    lanef xx, xy, yy, xw, yw;
} PlaneSums;

INLINE PlaneSums sum_pairs(global const float *centre, int stride, lanef w, int pitch, float edge) {
    const int radius = NORMAL_RADIUS;
    const lanef tolerance = 0.012f + edge * w;
    PlaneSums s;
    s.xx = s.xy = s.yy = s.xw = s.yw = splat(0.0f);
    UNROLL for (int dy = 0; dy <= radius; dy++) {
        UNROLL for (int dx = -radius; dx <= radius; dx++) {
            if (dy == 0 && dx <= 0)
                continue;
            const lanef a = load_spaced(centre + dy * pitch + dx, stride),
                        b = load_spaced(centre - dy * pitch - dx, stride);
            const lanei flat = magnitude(a + b - 2.0f * w) < tolerance;
            const lanef one = keep(flat, splat(1.0f)), rise = keep(flat, a - b);
            if (dx != 0) {
                s.xx += one * (float)(2 * dx * dx);
                s.xw += rise * (float)dx;
            }
            if (dy != 0) {
                s.yy += one * (float)(2 * dy * dy);
                s.yw += rise * (float)dy;
            }
            if (dx != 0 && dy != 0)
                s.xy += one * (float)(2 * dx * dy);
        }
    }
    return s;
}

/* Gives the depths of every `stride`th pixel from `centre` on, and their packed normals. */
INLINE lanef fit_normals(const NormalsArgs *args, global const float *centre, int stride, vec3 ray,
                         lanei *packed) {
    const lanef w = load_spaced(centre, stride);
    lanei valid = w > 0.0f;
    vec3 normal = vec_zero();
    if (any_lane(valid)) {
        const PlaneSums s = sum_pairs(centre, stride, w, args->camera.pitch, args->edge);
        const lanef determinant = s.xx * s.yy - s.xy * s.xy;
        /* The plane is m . p = 1, so inverse depth is m . ray. This is m times the determinant. */
        const lanef mx = (s.yy * s.xw - s.xy * s.yw) * args->camera.fx;
        const lanef my = (s.xx * s.yw - s.xy * s.xw) * args->camera.fy;
        normal = unit(vec(-mx, -my, mx * ray.x + my * ray.y - w * determinant));
        const lanef facing = inner(normal, ray);
        valid &= (determinant > 100.0f) &
                 (facing * facing > args->min_cosine * args->min_cosine * inner(ray, ray));
    }
    *packed = keep_int(valid, pack_normal(normal));
    return pick(valid, splat(1.0f), keep(w > 0.0f, splat(-1.0f))) / greater(w, splat(1e-6f));
}

kernel void normals_fit(ARGS(NormalsArgs), global const float *inverse, global float *depth,
                        global int *normals) {
    const int pitch = args.camera.pitch;
    FOR_LANES (i, pitch * args.camera.height) {
        const int y = i / pitch;
        const vec3 ray = pixel_ray(&args.camera, i - y * pitch + lane_index(), splat_int(y));
        lanei packed;
        store(depth + i, fit_normals(&args, inverse + args.margin + i, 1, ray, &packed));
        store_int(normals + i, packed);
    }
}
