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
INLINE void sum_pairs(global const float *centre, int stride, lanef w, int pitch, float edge,
                      PlaneSums *sums) {
    const int radius = NORMAL_RADIUS;
    const lanef tolerance = 0.012f + edge * w;
    lanei places = splat_int(0);
    lanef xw = splat(0.0f), yw = xw;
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
                xw += rise * (float)dx;
            if (dy != 0)
                yw += rise * (float)dy;
        }
    }
    sums->xw = xw;
    sums->yw = yw;
    sums->xx = to_float(places & 255);
    sums->yy = to_float(places >> 8 & 255);
    sums->xy = to_float(places >> 16);
}

/* Pixels on their way to normals. */
typedef struct {
    lanef w; /* inverse depth */
    PlaneSums sums;
    vec3 normal; /* of any length, and then of 1 */
    lanei valid;
} Fitting;

/* For every `stride`th pixel from `centre` on. */
INLINE void sum_window(const NormalsArgs *args, global const float *centre, int stride,
                       Fitting *f) {
    lanef middle[WINDOW];
    load_window(centre, stride, middle);
    f->w = middle[NORMAL_RADIUS];
    f->sums.xx = f->sums.xy = f->sums.yy = f->sums.xw = f->sums.yw = splat(0.0f);
    if (any_lane(f->w > 0.0f))
        sum_pairs(centre, stride, f->w, args->camera.pitch, args->edge, &f->sums);
}

INLINE void solve_plane(const NormalsArgs *args, vec3 ray, Fitting *f) {
    const PlaneSums *s = &f->sums;
    const lanef determinant = s->xx * s->yy - s->xy * s->xy;
    /* The plane is m . p = 1, so inverse depth is m . ray. This is m times the determinant. */
    const lanef mx = (s->yy * s->xw - s->xy * s->yw) * args->camera.fx;
    const lanef my = (s->xx * s->yw - s->xy * s->xw) * args->camera.fy;
    f->normal = unit(vec(-mx, -my, mx * ray.x + my * ray.y - f->w * determinant));
    f->valid = (f->w > 0.0f) & (determinant > 100.0f);
}

/* Gives the depths, and the packed normals. */
INLINE lanef pack_fitting(const NormalsArgs *args, vec3 ray, const Fitting *f, lanei *packed) {
    const lanef facing = inner(f->normal, ray);
    const lanei valid =
        f->valid & (facing * facing > args->min_cosine * args->min_cosine * inner(ray, ray));
    *packed = keep_int(valid, pack_normal(f->normal));
    return pick(valid, splat(1.0f), keep(f->w > 0.0f, splat(-1.0f))) / greater(f->w, splat(1e-6f));
}

INLINE void fit_image(ITEM_PARAMETERS, const NormalsArgs *args, global const float *inverse,
                      global float *depth, global int *normals) {
    const int pitch = args->camera.pitch;
    FOR_PIXEL_RUNS (first, y, size, pitch, args->camera.height) {
        Fitting fittings[LONGEST_RUN];
        for (int k = 0; k < size; k++)
            sum_window(args, inverse + args->margin + y * pitch + first + k * LANES, 1,
                       fittings + k);
        for (int k = 0, x = first; k < size; k++, x += LANES)
            solve_plane(args, pixel_ray(&args->camera, x + lane_index(), splat_int(y)),
                        fittings + k);
        for (int k = 0, x = first; k < size; k++, x += LANES) {
            const vec3 ray = pixel_ray(&args->camera, x + lane_index(), splat_int(y));
            lanei packed;
            store(depth + y * pitch + x, pack_fitting(args, ray, fittings + k, &packed));
            store_int(normals + y * pitch + x, packed);
        }
    }
}

kernel void normals_fit(ARGS(NormalsArgs), global const float *inverse, global float *depth,
                        global int *normals) {
    fit_image(WORK_ITEM, WORK_ITEMS, &args, inverse, depth, normals);
}
