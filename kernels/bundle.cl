/* The normal equations of bundle adjustment, for pairs of views.
 *
 * A sample of one view is moved into the other, and meets the reading at the nearest pixel there.
 * The depth residual is their gap along the mean of the two normals. The colour residual is the
 * difference of the grey values that the two colour images have at the sample. */

#define SAME_FACE 0.75f /* the cosine between two normals of one surface */
#define SAME_POINT                                                                                 \
    0.1f               /* the share of their depth by which two readings of one point may differ, */
#define IN_SIGHT 0.03f /* and by which they may, for the second view to see the sample's colour */
#define BLURRED_BLACK (BLACK_LEVEL + 5) /* a hole, after JPEG's ringing */

INLINE void blur_grey(ITEM_PARAMETERS, const BundleKeepArgs *args, global const uchar *from,
                      global uchar *to) {
    const Pinhole *camera = &args->view.grey;
    FOR_PIXELS (x, y, camera->pitch, camera->height) {
        const int is_inner = y >= 2 && y < camera->height - 2;
        global const uchar *centre = from + (is_inner ? y : 2) * camera->pitch + x;
        lanei sum = splat_int(0), least = splat_int(is_inner ? 255 : 0);
        UNROLL for (int k = 0; k < 9; k++) {
            const lanei value = load_bytes(centre + (k / 3 - 1) * camera->pitch + k % 3 - 1);
            sum += value * ((1 + k / 3 % 2) * (1 + k % 3 % 2));
            least = lesser_int(least, value);
        }
        const lanef across = to_float(2 * (x + lane_index()) + 1 - camera->width);
        const float down = (float)(2 * y + 1 - camera->height),
                    corner =
                        (float)(camera->width * camera->width + camera->height * camera->height);
        const lanef light =
            1.0f - args->vignette * lesser((across * across + down * down) / corner, splat(1.0f));
        store_bytes(to + y * camera->pitch + x,
                    keep_int(least > BLURRED_BLACK,
                             nearest(to_float(sum) * ((1.0f - args->vignette) / 16) / light)));
    }
}

/* Puts a view's images in its slot. The grey values are blurred, and are all as dark as the
 * vignette made the corners. */
kernel void bundle_keep(ARGS(BundleKeepArgs), global const float *depth, global const int *normals,
                        global const uchar *grey, global int *slots) {
    const int pixels = args.view.depth.pitch * args.view.depth.height;
    FOR_LANES (i, pixels) {
        store_int(slots + args.view.readings + i, bits_of(greater(load(depth + i), splat(0.0f))));
        store_int(slots + args.view.readings + pixels + i, load_int(normals + i));
    }
    blur_grey(WORK_ITEM, WORK_ITEMS, &args, grey, (global uchar *)(slots + args.view.greys));
}

typedef struct {
    vec3 point, normal; /* in the camera that exposed its row; z is 0 without a reading */
    lanef x, y;         /* of its pixel, from -1 to 1 */
} Reading;

INLINE lanef bias_term(const Reading *r, int term) {
    const lanef terms[BIAS_TERMS] = {splat(1.0f), r->x,        r->y,
                                     r->x * r->x, r->x * r->y, r->y * r->y};
    return terms[term];
}

INLINE Reading read_pixel(const BundleArgs *args, const BundleView *view, global const int *slots,
                          lanei u, lanei v) {
    const Pinhole *camera = &view->depth;
    const lanei index = v * camera->pitch + u;
    const lanef z = float_of(gather_int(slots + view->readings, index));
    Reading r;
    r.x = to_float(2 * u + 1) * (1.0f / (float)camera->width) - 1.0f;
    r.y = to_float(2 * v + 1) * (1.0f / (float)camera->height) - 1.0f;
    lanef bias = splat(0.0f);
    UNROLL for (int k = 0; k < BIAS_TERMS; k++) bias += args->bias[k] * bias_term(&r, k);
    r.point = scale(pixel_ray(camera, u, v), z / greater(1.0f - bias * z, splat(LEAST_UNBIASED)));
    r.normal =
        unpack_normal(gather_int(slots + view->readings + camera->pitch * camera->height, index));
    return r;
}

/* What a view's colour image shows of a point in its depth camera's frame. */
typedef struct {
    vec3 point; /* in the colour camera's */
    Projection at;
    vec3 grey; /* as sample_smoothly gives it */
    lanei is_lit;
} Glimpse;

INLINE Glimpse glimpse(const BundleView *view, global const int *slots, vec3 p) {
    const Pinhole *camera = &view->grey;
    Glimpse s;
    s.point = unroll_shutter(&view->colour_shutter, transform(&view->colour_from_depth, p), -1.0f);
    s.at = project_lens(camera, &view->lens, s.point, 3.0f);
    const Patch patch = inner_patch(camera, s.at.pixel);
    global const uchar *image = (global const uchar *)(slots + view->greys) - camera->pitch - 1;
    lanef rows[4][4], least = splat(1.0f);
    UNROLL for (int row = 0; row < 4; row++) {
        const lanei bytes = gather_byte_quads(image + row * camera->pitch, patch.index);
        UNROLL for (int k = 0; k < 4; k++) {
            rows[row][k] = to_float(byte_of(bytes, k)) * (1.0f / 255);
            least = lesser(least, rows[row][k]);
        }
    }
    s.grey = smooth_patch(patch, rows[0] + 1, rows[1], rows[2], rows[3] + 1);
    s.is_lit = s.at.pixel.inside & (least > 0.0f);
    return s;
}

INLINE lanef contrast_of(const Glimpse *s) {
    return keep(s->is_lit, s->grey.x * s->grey.x + s->grey.y * s->grey.y);
}

/* A cell's sample is its pixel with the most contrast, or else its middle one, as v << 16 | u. One
 * without any reading gets the image's corner, which has none either. */
kernel void bundle_choose(ARGS(BundleKeepArgs), global int *slots) {
    const BundleView *view = &args.view;
    const BundleArgs none = {0};
    FOR_LANES (i, view->sample_count) {
        const lanei cell = i + lane_index(),
                    row = to_int((to_float(cell) + 0.5f) / (float)args.columns);
        lanei chosen = splat_int(0);
        lanef best = splat(-1.0f);
        KEEP_LOOP for (int k = 0; k < SAMPLE_CELL * SAMPLE_CELL; k += 2) {
            const int place = (k + 4) % (SAMPLE_CELL * SAMPLE_CELL + 1);
            const lanei u = (cell - row * args.columns) * SAMPLE_CELL + place % SAMPLE_CELL,
                        v = row * SAMPLE_CELL + place / SAMPLE_CELL;
            const lanei inside = v < view->depth.height;
            const Reading r = read_pixel(&none, view, slots, u, keep_int(inside, v));
            lanef contrast = splat(0.0f);
            if (view->grey.height > 0) {
                const Glimpse s =
                    glimpse(view, slots, unroll_shutter(&view->shutter, r.point, 1.0f));
                contrast = keep(contrast_of(&s) > args.least_contrast, contrast_of(&s));
            }
            const lanei better = inside & (r.point.z > 0.0f) & (contrast > 1.003f * best);
            best = pick(better, contrast, best);
            chosen = pick_int(better, v << 16 | u, chosen);
        }
        store_int(slots + view->samples + i, chosen);
    }
}

/* A team works out the rows of a tile of samples, and then shares out the products of their
 * columns. So no work-item holds more than a few sums. */
#define ROW_TILE (LANES == 1 ? 64 : 128 / LANES)
typedef struct {
    lanef at[ROW_TILE + (LANES == 1)]; /* padded against bank conflicts */
} Column;

typedef struct {
    Column depth[DEPTH_COLUMNS], colour[COLOUR_COLUMNS], tallies[PAIR_TALLIES];
    lanef sums[PAIR_SUMS];
} PairWork;

/* Cauchy's loss, as the factor for a row. */
INLINE lanef weigh_row(const BundleArgs *args, lanei is_used, lanef residual, lanef variance,
                       TEAM Column *tallies, int k) {
    const lanef square = residual * residual;
    tallies[TALLY_COUNT].at[k] = keep(is_used, splat(1.0f));
    tallies[TALLY_SPREAD].at[k] =
        keep(is_used, root(root(lesser(square / variance, splat(100.0f)))));
    return keep(is_used, 1.0f / root(variance + square * args->harshness));
}

/* `slope` is by the point, which a step of the second camera moves the other way. */
INLINE void put_twist(TEAM Column *columns, int k, vec3 p, vec3 slope) {
    const vec3 moment = outer(slope, p);
    const lanef row[6] = {-slope.x, -slope.y, -slope.z, moment.x, moment.y, moment.z};
    UNROLL for (int i = 0; i < 6; i++) columns[i].at[k] = row[i];
}

/* A sample, and the reading that it meets. */
typedef struct {
    Reading own, met;
    vec3 p, q; /* the sample, in the first camera's frame and in the second's */
    vec3 ray;  /* from the first camera to it, in the second's */
    lanef gap; /* in depth, as a share of that */
    lanei is_paired;
} Encounter;

/* The derivatives are taken at the likeliest point between the two readings. At the readings
 * themselves they would share the residual's noise, and shrinking the scene would seem to help. */
INLINE void put_depth_row(const BundleArgs *args, global const BundlePair *pair,
                          global const int *slots, int first, Encounter *e, TEAM PairWork *w,
                          int k) {
    const BundleView from = pair->from, to = pair->to;
    const Rigid motion = load_rigid(&pair->motion);
    const lanei sample =
        first < from.sample_count ? load_int(slots + from.samples + first) : splat_int(0);
    e->own = read_pixel(args, &from, slots, sample & 0xffff, sample >> 16);
    e->p = unroll_shutter(&from.shutter, e->own.point, 1.0f);
    e->ray = turn(&motion, e->p);
    e->q = add(e->ray, vec_splat(motion.t));
    const vec3 rolled = unroll_shutter(&to.shutter, e->q, -1.0f);
    const Pixel pixel = project(&to.depth, rolled, 0.0f);
    e->met = read_pixel(args, &to, slots, keep_int(pixel.inside, nearest(pixel.u)),
                        keep_int(pixel.inside, nearest(pixel.v)));
    const vec3 turned = turn(&motion, e->own.normal), normal = unit(add(turned, e->met.normal));
    e->gap = magnitude(e->met.point.z * pixel.inverse_z - 1.0f);
    e->is_paired = pixel.inside & (e->own.point.z > 0.0f) & (e->gap < SAME_POINT) &
                   (inner(turned, e->met.normal) > SAME_FACE);

    const lanef residual = inner(normal, sub(rolled, e->met.point)),
                own = sensor_variance(e->own.point.z), both = own + sensor_variance(e->met.point.z);
    const lanef weight =
        weigh_row(args, e->is_paired, residual, args->depth_variance * both, w->tallies, k);
    const vec3 middle = add_scaled(e->q, normal, -residual * own / both),
               ray = sub(middle, vec_splat(motion.t)), slope = scale(normal, weight);
    const lanef by_own = turn_back(&motion, ray).z * inner(slope, ray),
                by_met = middle.z * inner(slope, middle);
    put_twist(w->depth, k, middle, slope);
    UNROLL for (int i = 0; i < BIAS_TERMS; i++) w->depth[COLUMN_BIAS + i].at[k] =
        by_own * bias_term(&e->own, i) - by_met * bias_term(&e->met, i);
    w->tallies[TALLY_READINGS].at[k] = keep(e->own.point.z > 0.0f, splat(1.0f));
    w->depth[COLUMN_RESIDUAL].at[k] = weight * residual;
}

INLINE lanef by_zoom(const Pinhole *camera, const Glimpse *s) {
    return s->grey.x * (s->at.pixel.u - camera->cx) + s->grey.y * (s->at.pixel.v - camera->cy);
}

/* The gain's column is the mean of the two values, for the same reason. */
INLINE void put_colour_row(const BundleArgs *args, global const BundlePair *pair,
                           global const int *slots, const Encounter *e, TEAM PairWork *w, int k) {
    const BundleView from = pair->from, to = pair->to;
    const Glimpse a = glimpse(&from, slots, e->p), b = glimpse(&to, slots, e->q);
    const float gain = pair->gain, width = (float)to.grey.width;
    const lanef residual = b.grey.z - gain * (a.grey.z - 0.5f) - 0.5f - pair->offset;
    const lanef weight = weigh_row(
        args,
        e->is_paired & (e->gap < IN_SIGHT) & b.is_lit & (contrast_of(&a) > args->least_contrast),
        residual, splat(args->grey_variance), w->tallies + TALLIES_A_TERM, k);
    const vec3 straight = scale(straighten(&to.grey, &b.at, b.grey), weight),
               slope = turn_back(
                   &to.colour_from_depth,
                   lift_gradient(&to.grey, b.point, b.at.pixel.inverse_z, straight.x, straight.y));
    const lanef by_own = e->p.z * inner(slope, e->ray);
    put_twist(w->colour, k, e->q, slope);
    UNROLL for (int i = 0; i < BIAS_TERMS; i++) w->colour[COLUMN_BIAS + i].at[k] =
        by_own * bias_term(&e->own, i);
    w->colour[COLUMN_RESIDUAL].at[k] = weight * residual;
    w->colour[COLUMN_LENS].at[k] =
        weight * (by_zoom(&to.grey, &b) - gain * by_zoom(&from.grey, &a));
    w->colour[COLUMN_LENS + 1].at[k] = weight * width * (b.grey.x - gain * a.grey.x);
    w->colour[COLUMN_LENS + 2].at[k] = weight * width * (b.grey.y - gain * a.grey.y);
    w->colour[COLUMN_EXPOSURE].at[k] = weight * (0.5f - 0.5f * (a.grey.z + b.grey.z));
    w->colour[COLUMN_EXPOSURE + 1].at[k] = -weight;
}

/* To the lower triangle, by rows. */
INLINE void add_products(TEAM const Column *columns, int count, TEAM lanef *sums) {
    FOR_TEAM_TURNS (i, LANES == 1 ? count * count : count) {
        const int row = LANES == 1 ? i / count : i;
        const int first = LANES == 1 ? i % count : 0,
                  last = LANES == 1 && first < row ? first : row;
        KEEP_LOOP for (int column = first; column <= last; column++) {
            lanef sum = splat(0.0f);
            UNROLL for (int k = 0; k < ROW_TILE; k++) sum +=
                columns[row].at[k] * columns[column].at[k];
            sums[row * (row + 1) / 2 + column] += sum;
        }
    }
}

kernel void bundle_pairs(ARGS(BundleArgs), global const BundlePair *pairs, global const int *slots,
                         global float *sums) {
    TEAM PairWork w;
    FOR_TEAMS (index, args.count) {
        global const BundlePair *pair = pairs + index;
        const int has_colour = pair->from.grey.height > 0 && pair->to.grey.height > 0;
        FOR_TEAM_TURNS (k, PAIR_SUMS)
            w.sums[k] = splat(0.0f);
        for (int first = 0; first < pair->from.sample_count; first += ROW_TILE * LANES) {
            FOR_TEAM_TURNS (k, ROW_TILE) {
                Encounter e;
                put_depth_row(&args, pair, slots, first + k * LANES, &e, &w, k);
                if (has_colour)
                    put_colour_row(&args, pair, slots, &e, &w, k);
                else
                    w.tallies[TALLIES_A_TERM].at[k] = w.tallies[TALLIES_A_TERM + 1].at[k] =
                        splat(0.0f);
            }
            team_meet();
            add_products(w.depth, DEPTH_COLUMNS, w.sums);
            if (has_colour)
                add_products(w.colour, COLOUR_COLUMNS, w.sums + DEPTH_SUMS);
            FOR_TEAM_TURNS (i, PAIR_TALLIES) {
                UNROLL for (int k = 0; k < ROW_TILE; k++) w.sums[PAIR_SUMS - PAIR_TALLIES + i] +=
                    w.tallies[i].at[k];
            }
            team_meet();
        }
        FOR_TEAM_TURNS (k, PAIR_SUMS)
            sums[index * PAIR_SUMS + k] = add_lanes(w.sums[k]);
        team_meet();
    }
}
