/* FALS normals (Badino et al., 2011): the least-squares plane of inverse depth over a window.
 *
 * The window is taken in pairs of opposite pixels. A pair counts only when its mean is near the
 * centre's value, which holds on a plane of any slope and fails at holes and depth edges. Pairs
 * also part the plane's slopes from its offset, which leaves a 2x2 system. The input has a border
 * of zeros. A pixel that gets no normal, or is seen too obliquely, gets its depth negated. */

typedef struct {
    lanef xx, xy, yy, xw, yw;
} PlaneSums;

/* A row of the windows of every `stride`th pixel from `centre` on. */
#define WINDOW (2 * NORMAL_RADIUS + 1)
INLINE void load_window(global const float *centre, int stride, lanef *row) {
    if (LANES == 1 || stride == 1) {
        UNROLL for (int k = 0; k < WINDOW; k++) row[k] = load(centre + k - NORMAL_RADIUS);
        return;
    }
    load_quads(centre + NORMAL_RADIUS - 3, stride, row + WINDOW - 4);
    load_quads(centre - NORMAL_RADIUS, stride, row);
}

/* The sums of the pairs' places are small whole numbers, and share a word. */
INLINE PlaneSums sum_pairs(global const float *centre, int stride, lanef w, int pitch, float edge) {
    const int radius = NORMAL_RADIUS;
    const lanef tolerance = 0.012f + edge * w;
    lanei places = splat_int(0);
    PlaneSums s;
    s.xw = s.yw = splat(0.0f);
    UNROLL for (int dy = 0; dy <= radius; dy++) {
        lanef below[WINDOW], above[WINDOW];
        load_window(centre + dy * pitch, stride, below);
        load_window(centre - dy * pitch, stride, above);
        UNROLL for (int dx = -radius; dx <= radius; dx++) {
            if (dy == 0 && dx <= 0)
                continue;
            const lanef a = below[radius + dx], b = above[radius - dx];
            const lanei flat = magnitude(a + b - 2.0f * w) < tolerance;
            const lanef rise = keep(flat, a - b);
            places += keep_int(flat, splat_int(2 * (dx * dx + dy * dy * 256 + dx * dy * 65536)));
            if (dx != 0)
                s.xw += rise * (float)dx;
            if (dy != 0)
                s.yw += rise * (float)dy;
        }
    }
    s.xx = to_float(places & 255);
    s.yy = to_float(places >> 8 & 255);
    s.xy = to_float(places >> 16);
    return s;
}

/* Gives the depths of every `stride`th pixel from `centre` on, and their packed normals. */
INLINE lanef fit_normals(const NormalsArgs *args, global const float *centre, int stride, vec3 ray,
                         lanei *packed) {
    lanef middle[WINDOW];
    load_window(centre, stride, middle);
    const lanef w = middle[NORMAL_RADIUS];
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
    FOR_PIXELS (x, y, pitch, args.camera.height) {
        const int i = y * pitch + x;
        const vec3 ray = pixel_ray(&args.camera, x + lane_index(), splat_int(y));
        lanei packed;
        store(depth + i, fit_normals(&args, inverse + args.margin + i, 1, ray, &packed));
        store_int(normals + i, packed);
    }
}
