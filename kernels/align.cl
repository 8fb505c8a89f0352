/* The one aligner of views: the normal equations of a batch of pairs, with a team for each.
 *
 * A sample of one view is moved into the other, and meets the reading at the nearest pixel there.
 * The depth residual is their gap along the mean of the two normals. The colour residual is the
 * difference of the grey values that the two colour images have at the sample. */

/* A team works out the rows of a tile of samples, and then shares out the products of their
 * columns. So no work-item holds more than a few sums. */
#define ROW_TILE (LANES == 1 ? 64 : 128 / LANES)
typedef struct {
    lanef at[ROW_TILE + (LANES == 1)]; /* padded against bank conflicts */
} Column;

typedef struct {
    Column depth[DEPTH_COLUMNS(SCOPE_RIG)], colour[COLOUR_COLUMNS(SCOPE_RIG)],
        tallies[PAIR_TALLIES];
    lanef sums[PAIR_SUMS(SCOPE_RIG)];
} PairWork;

typedef struct {
    vec3 point, normal; /* in the camera that exposed its row; z is 0 without a reading */
    lanef x, y;         /* of its pixel, from -1 to 1 */
} Reading;

INLINE lanef bias_term(const Reading *r, int term) {
    const lanef terms[BIAS_TERMS] = {splat(1.0f), r->x,        r->y,
                                     r->x * r->x, r->x * r->y, r->y * r->y};
    return terms[term];
}

INLINE Reading read_pixel(const AlignArgs *args, const AlignView *view, global const int *words,
                          lanei exists, lanei u, lanei v) {
    const Pinhole *camera = &view->depth;
    const lanei index = keep_int(exists, v * camera->pitch + u);
    lanef z = keep(exists, float_of(gather_int(words + view->readings, index)));
    Reading r;
    r.x = keep(exists, to_float(2 * u + 1) * (1.0f / (float)camera->width) - 1.0f);
    r.y = keep(exists, to_float(2 * v + 1) * (1.0f / (float)camera->height) - 1.0f);
    if (args->scope != SCOPE_POSE) {
        lanef bias = splat(0.0f);
        UNROLL for (int k = 0; k < BIAS_TERMS; k++) bias += args->bias[k] * bias_term(&r, k);
        z /= greater(1.0f - bias * z, splat(LEAST_UNBIASED));
    }
    r.point = scale(pixel_ray(camera, u, v), z);
    r.normal =
        unpack_normal(gather_int(words + view->readings + camera->pitch * camera->height, index));
    return r;
}

/* A sample, and the reading that it meets. */
typedef struct {
    Reading own, met;
    vec3 p, q;   /* the sample, in the first camera's frame and in the second's */
    vec3 ray;    /* from the first camera to it, in the second's */
    vec3 gap;    /* from the reading to the sample */
    vec3 normal; /* the sample's, in the second camera's frame */
    Pixel pixel;
    lanei is_met;
    GreySample greys[2];
} Correspondence;

INLINE void take_sample(const AlignArgs *args, global const AlignPair *pair,
                        global const int *first, int index, Correspondence *e) {
    const AlignView from = pair->from;
    const lanei sample =
        index < from.sample_count ? load_int(first + from.samples + index) : splat_int(-1);
    e->own = read_pixel(args, &from, first, sample >= 0, sample & 0xffff, sample >> 16);
}

INLINE void carry_sample(global const AlignPair *pair, Correspondence *e) {
    const AlignView from = pair->from, to = pair->to;
    const Rigid motion = load_rigid(&pair->motion);
    e->p = unroll_shutter(&from.shutter, e->own.point, 1.0f);
    e->ray = turn(&motion, e->p);
    e->q = add(e->ray, vec_splat(motion.t));
    e->normal = turn(&motion, e->own.normal);
    e->gap = unroll_shutter(&to.shutter, e->q, -1.0f);
    e->pixel = project(&to.depth, e->gap, -0.49f);
}

INLINE void meet_reading(const AlignArgs *args, global const AlignPair *pair,
                         global const int *second, Correspondence *e) {
    const AlignView to = pair->to;
    e->met = read_pixel(args, &to, second, e->pixel.inside & (e->own.point.z > 0.0f),
                        nearest(e->pixel.u), nearest(e->pixel.v));
    e->gap = sub(e->gap, e->met.point);
    e->is_met = e->met.point.z > 0.0f;
}

INLINE void look_at_sample(global const AlignView *view, vec3 p, GreySample *s) {
    const AlignView own = *view;
    project_to_grey(&own, p, s);
}

INLINE lanei is_within(const AlignArgs *args, const Correspondence *e, float share) {
    return e->is_met & (magnitude(e->gap.z) < args->reach + share * e->q.z);
}

INLINE void tally(TEAM Column *column, int k, lanei counts) {
    column->at[k] = keep(counts, splat(1.0f));
}

/* Cauchy's loss, as the factor for a row. */
INLINE lanef weigh_row(const AlignArgs *args, lanei is_used, lanef residual, lanef variance,
                       TEAM Column *tallies, int k) {
    const lanef square = residual * residual,
                weight = keep(is_used, 1.0f / root(variance + square * args->harshness));
    tally(tallies + TALLY_COUNT, k, is_used);
    tallies[TALLY_SPREAD].at[k] =
        keep(is_used, root(root(lesser(square / variance, splat(100.0f)))));
    tallies[TALLY_COST].at[k] = square * args->harshness * weight * weight;
    return weight;
}

/* `slope` is by the point, which a step of the second camera moves the other way. */
INLINE void put_twist(TEAM Column *columns, int k, vec3 p, vec3 slope) {
    const vec3 moment = outer(slope, p);
    const lanef row[6] = {-slope.x, -slope.y, -slope.z, moment.x, moment.y, moment.z};
    UNROLL for (int i = 0; i < 6; i++) columns[i].at[k] = row[i];
}

/* How fast a camera's own motion carries a point that is fixed to it. */
INLINE vec3 flow_of(global const float *velocity, vec3 p) {
    const float shift[3] = {velocity[0], velocity[1], velocity[2]},
                spin[3] = {velocity[3], velocity[4], velocity[5]};
    return add(vec_splat(shift), outer(vec_splat(spin), p));
}

INLINE lanef variance_at(const AlignArgs *args, lanef z) {
    return args->near_variance + args->far_variance * z * z * z * z;
}

/* The derivatives are taken at the likeliest point between the two readings. At the readings
 * themselves they would share the residual's noise, and shrinking the scene would seem to help. */
INLINE void put_depth_row(const AlignArgs *args, global const AlignPair *pair,
                          const Correspondence *e, TEAM PairWork *w, int k) {
    const Rigid motion = load_rigid(&pair->motion);
    const vec3 normal = unit(add(e->normal, e->met.normal));
    const lanei is_paired =
        is_within(args, e, SAME_POINT) & (inner(e->normal, e->met.normal) > SAME_FACE);
    const lanef residual = keep(is_paired, inner(normal, e->gap)),
                own = variance_at(args, e->own.point.z),
                both = own + variance_at(args, e->met.point.z),
                weight = weigh_row(args, is_paired, residual, both, w->tallies, k);
    const vec3 middle = add_scaled(e->q, normal, -residual * own / both),
               ray = sub(middle, vec_splat(motion.t)), slope = scale(normal, weight);
    put_twist(w->depth, k, middle, slope);
    w->depth[COLUMN_RESIDUAL].at[k] = weight * residual;

    /* Every sample that meets a reading has a cost, whether or not they are of one surface. */
    const lanef height = keep(e->is_met, inner(e->met.normal, e->gap)),
                square = height * height * args->harshness;
    w->tallies[TALLY_COST].at[k] = square / (both + square);
    tally(w->tallies + TALLY_READINGS, k, e->own.point.z > 0.0f);
    tally(w->tallies + TALLY_IN_VIEW, k, e->is_met);
    tally(w->tallies + TALLY_INLIERS, k, is_paired & (square < INLYING * INLYING * both));
    tally(w->tallies + TALLY_CONFLICTS, k,
          (height > 0.0f) & (e->gap.z < 0.0f) & (square > CONFLICTING * CONFLICTING * both));
    if (args->scope == SCOPE_POSE)
        return;
    const lanef by_own = turn_back(&motion, ray).z * inner(slope, ray),
                by_met = middle.z * inner(slope, middle);
    UNROLL for (int i = 0; i < BIAS_TERMS; i++) w->depth[COLUMN_BIAS + i].at[k] =
        by_own * bias_term(&e->own, i) - by_met * bias_term(&e->met, i);
    if (args->scope == SCOPE_RIG)
        w->depth[COLUMN_DEPTH_READOUT].at[k] =
            0.5f * (e->own.y * inner(slope, turn(&motion, flow_of(pair->from.velocity, e->p))) -
                    e->met.y * inner(slope, flow_of(pair->to.velocity, e->met.point)));
}

/* Adds one image's part of the derivatives by the colour camera. `slope` is by its point. */
INLINE void add_camera_terms(const AlignArgs *args, global const AlignView *view,
                             const GreySample *s, vec3 slope, TEAM Column *columns, int k) {
    const lanef du = slope.x * s->point.z * view->grey.inverse_fx,
                dv = slope.y * s->point.z * view->grey.inverse_fy,
                outward =
                    du * (s->at.pixel.u - view->grey.cx) + dv * (s->at.pixel.v - view->grey.cy);
    columns[COLUMN_LENS].at[k] += outward;
    columns[COLUMN_LENS + 1].at[k] += du * (float)view->grey.width;
    columns[COLUMN_LENS + 2].at[k] += dv * (float)view->grey.width;
    if (args->scope != SCOPE_RIG)
        return;
    const vec3 moment = outer(s->point, slope);
    const lanef x = s->point.x * s->at.pixel.inverse_z, y = s->point.y * s->at.pixel.inverse_z,
                square = lesser(x * x + y * y, splat(99.0f)), ratio = angle_over_tangent(square),
                along = inner(slope, flow_of(view->colour_velocity, s->point)),
                mount[6] = {slope.x, slope.y, slope.z, moment.x, moment.y, moment.z};
    columns[COLUMN_RADIAL].at[k] +=
        outward * square * (view->lens.model == LENS_KANNALA_BRANDT ? ratio * ratio : splat(1.0f));
    UNROLL for (int i = 0; i < 6; i++) columns[COLUMN_MOUNT + i].at[k] += mount[i];
    columns[COLUMN_READOUT].at[k] -=
        along * ((s->at.pixel.v + 0.5f) / (float)view->grey.height - 0.5f);
    columns[COLUMN_LATENCY].at[k] -= along;
}

/* The first image's slope is taken as the second's, carried over the tangent plane, so that the
 * noise of two slopes does not pass for information. For the same reason, the gain's column is the
 * mean of the two values. */
INLINE void put_colour_row(const AlignArgs *args, global const AlignPair *pair,
                           const Correspondence *e, TEAM PairWork *w, int k) {
    const AlignView from = pair->from, to = pair->to;
    const GreySample a = e->greys[0], b = e->greys[1];
    const vec3 normal = turn(&from.colour_from_depth, e->own.normal);
    const lanef facing = inner(normal, a.point);
    lanei is_lit = is_within(args, e, IN_SIGHT) & a.is_lit & b.is_lit &
                   (contrast_of(&a) >= args->least_contrast);
    if (args->scope != SCOPE_POSE)
        is_lit &= facing * facing > LEAST_FACING * LEAST_FACING * inner(a.point, a.point);
    const lanef own = keep(is_lit, a.grey.z), met = keep(is_lit, b.grey.z),
                residual = met - pair->gain * (own - 0.5f) - 0.5f - pair->offset,
                weight = weigh_row(args, is_lit, residual, splat(args->grey_variance),
                                   w->tallies + COLOUR_TALLIES, k);
    const vec3 straight = scale(straighten(&to.grey, &b.at, b.grey), weight),
               lifted =
                   lift_gradient(&to.grey, b.point, b.at.pixel.inverse_z, straight.x, straight.y),
               slope = turn_back(&to.colour_from_depth, lifted);
    put_twist(w->colour, k, e->q, slope);
    w->colour[COLUMN_RESIDUAL].at[k] = weight * residual;
    const lanef moments[5] = {own, met, own * own, met * met, own * met};
    UNROLL for (int i = 0; i < 5; i++) w->tallies[TALLY_GREYS + i].at[k] = moments[i];
    if (args->scope == SCOPE_POSE)
        return;
    const lanef by_own = e->p.z * inner(slope, e->ray);
    UNROLL for (int i = 0; i < BIAS_TERMS; i++) w->colour[COLUMN_BIAS + i].at[k] =
        by_own * bias_term(&e->own, i);
    w->colour[COLUMN_EXPOSURE].at[k] = weight * (0.5f - 0.5f * (own + met));
    w->colour[COLUMN_EXPOSURE + 1].at[k] = -weight;
    UNROLL for (int i = COLUMN_LENS; i < COLOUR_COLUMNS(SCOPE_RIG); i++) w->colour[i].at[k] =
        splat(0.0f);
    const Rigid motion = load_rigid(&pair->motion);
    const vec3 carried = turn(&from.colour_from_depth, turn_back(&motion, slope));
    add_camera_terms(args, &pair->to, &b, lifted, w->colour, k);
    add_camera_terms(args, &pair->from, &a,
                     sub(scale(normal, keep(is_lit, inner(carried, a.point) / facing)), carried),
                     w->colour, k);
}

/* For a run of the tile's vectors from `start` on, one part of the long chain at a time. */
#define ROW_RUN (LANES == 1 ? 1 : ROW_TILE)
#define FOR_RUN(k) KEEP_LOOP for (int k = 0; k < ROW_RUN; k++)
INLINE void put_rows(const AlignArgs *args, global const AlignPair *pair, global const int *first,
                     global const int *second, int has_colour, int tile, int start,
                     TEAM PairWork *w) {
    Correspondence run[ROW_RUN];
    FOR_RUN (k)
        take_sample(args, pair, first, tile + (start + k) * LANES, run + k);
    FOR_RUN (k)
        carry_sample(pair, run + k);
    FOR_RUN (k)
        meet_reading(args, pair, second, run + k);
    FOR_RUN (k)
        put_depth_row(args, pair, run + k, w, start + k);
    if (!has_colour)
        return;
    FOR_RUN (k)
        look_at_sample(&pair->from, run[k].p, run[k].greys);
    FOR_RUN (k)
        look_at_sample(&pair->to, run[k].q, run[k].greys + 1);
    FOR_RUN (k) {
        read_shade(first + pair->from.shades, pair->from.grey.pitch, run[k].greys);
        read_shade(second + pair->to.shades, pair->to.grey.pitch, run[k].greys + 1);
    }
    FOR_RUN (k)
        put_colour_row(args, pair, run + k, w, start + k);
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
            sums[TRIANGLE(row) + column] += sum;
        }
    }
}

/* Each pair's first view is among the words of `first`, and its second among those of `second`. */
kernel void align_pairs(ARGS(AlignArgs), global const AlignPair *pairs, global const int *first,
                        global const int *second, global float *sums) {
    TEAM PairWork w;
    const int size = PAIR_SUMS(args.scope);
    FOR_TEAMS (index, args.count) {
        global const AlignPair *pair = pairs + index;
        const int has_colour = pair->from.grey.height > 0 && pair->to.grey.height > 0;
        FOR_TEAM_TURNS (k, size)
            w.sums[k] = splat(0.0f);
        for (int tile = 0; tile < pair->from.sample_count; tile += ROW_TILE * LANES) {
            FOR_TEAM_TURNS (run, ROW_TILE / ROW_RUN)
                put_rows(&args, pair, first, second, has_colour, tile, run * ROW_RUN, &w);
            team_meet();
            add_products(w.depth, DEPTH_COLUMNS(args.scope), w.sums + PAIR_TALLIES);
            if (has_colour)
                add_products(w.colour, COLOUR_COLUMNS(args.scope),
                             w.sums + COLOUR_PRODUCTS(args.scope));
            FOR_TEAM_TURNS (i, PAIR_TALLIES) {
                if (has_colour || i < COLOUR_TALLIES) {
                    UNROLL for (int k = 0; k < ROW_TILE; k++) w.sums[i] += w.tallies[i].at[k];
                }
            }
            team_meet();
        }
        FOR_TEAM_TURNS (k, size)
            sums[index * size + k] = add_lanes(w.sums[k]);
        team_meet();
    }
}
