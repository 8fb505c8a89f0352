/* The colour camera. With x a reading of a, and see_a, see_b the way from a depth camera's frame to
 * a pixel (through the latency, colour_from_depth, the shutter and the lens):
 *     residual = grey_b(see_b(offset * b_from_a * x)) - gain * grey_a(see_a(x)) - bias
 * The offset is held by the covariance of the depth's pose. A correction moves x in both images.
 * The slope of a's image is taken as b's, carried over the tangent plane, so that the noise of two
 * separate slopes does not pass for information. */
#include "calibrate/overlap.h"
#include "calibrate/pair.h"
#include "math/correlation.h"
#include "track/constraint.h"

enum { OFFSET, GAIN = 6, BIAS, OWN, UNKNOWNS = OWN + TERMS, RESIDUAL = UNKNOWNS, ROW = 24 };
enum { ITERATIONS = 4, LEAST_POINTS = 60 };

#define GREY_SCALE 12.0 /* of Cauchy's loss, in levels of grey */
/* What the history's curve misses of the motion between depth and colour, as an angle of view. */
#define OFFSET_ERROR 0.001
#define GEOMETRY_STEP 0.006 /* a step of one term that costs a chi-squared of 1 */
#define IDLE_PROMISE 40.0   /* chi-squared: a step that promises this much is taken by half */
/* Of one image's information on the latency, about three times what noise alone leaves. */
#define FALSE_SHARE 0.001

/* One snapshot's colour camera at the current estimate. */
typedef struct {
    Camera camera;
    const uint8_t *grey;
    Pose from_depth; /* the depth camera at its own time */
    Twist velocity;
    double readout;
} Eye;

typedef struct {
    Vec p;    /* in the camera of its row */
    Vec flow; /* how fast the camera's motion moves it */
    double fraction, u, v;
    double value, du, dv;
} Look;

typedef struct {
    Pair *pair;
    Eye a, b;
    Pose b_from_a; /* from depth camera a to colour camera b */
    Twist colour_offset;
    double gain, bias;
    int readings[MAX_COARSE_CELLS]; /* cells of a */
    int count;
    /* Of the last iteration. */
    float products[ROW][ROW];
    double weight;
    Correlation greys;
} Comparison;

static bool open_eye(const Pair *pair, const Snapshot *snapshot, int level, Eye *eye) {
    const Rig rig = rig_correct(snapshot->rig, &pair->estimate);
    const Moment moment = pair_moment(pair, snapshot, snapshot->delay * pair->tick + rig.latency);
    *eye = (Eye){camera_reduce(rig.colour, 1 << level),
                 snapshot->grey.data + snapshot_level_start(&rig.colour, level),
                 pose_multiply(rig.colour_from_depth, pose_inverse(moment.pose)),
                 twist_carry(&rig.colour_from_depth, moment.velocity), rig.colour_readout};
    return moment.measured && camera_is_valid(&eye->camera);
}

/* False outside the image, and where it is black or white. */
static bool look_at(const Eye *eye, Vec middle, Look *look) {
    const Camera *camera = &eye->camera;
    if (middle.z <= 0)
        return false;
    look->flow = twist_flow(&eye->velocity, middle);
    look->fraction = row_fraction(camera, middle);
    look->p = vec_sub(middle, vec_scale(look->flow, look->fraction * eye->readout));
    const Vec pixel = camera_project(camera, look->p);
    if (!(pixel.x > 1 && pixel.y > 1 && pixel.x < camera->width - 2 &&
          pixel.y < camera->height - 2))
        return false;
    const int x = (int)pixel.x, y = (int)pixel.y, w = camera->width;
    const uint8_t *at = eye->grey + y * w + x;
    const double right = pixel.x - x, down = pixel.y - y;
    int darkest = UINT8_MAX;
    *look = (Look){look->p, look->flow, look->fraction, pixel.x, pixel.y, 0, 0, 0};
    for (int j = 0; j < 2; j++)
        for (int i = 0; i < 2; i++) {
            const uint8_t *own = at + j * w + i;
            const double weight = (i ? right : 1 - right) * (j ? down : 1 - down);
            look->value += weight * own[0];
            look->du += weight / 2 * (own[1] - own[-1]);
            look->dv += weight / 2 * (own[w] - own[-w]);
            darkest = min_int(darkest, min_int(own[i ? 1 : -1], own[j ? w : -w]));
        }
    return darkest > BLACK_LEVEL && look->value < UINT8_MAX - BLACK_LEVEL;
}

/* The image's slope by the point. The lens's stretch is left out, which only slows convergence. */
static Vec lift(const Camera *camera, const Look *look) {
    const double x = look->du * camera->k.fx / look->p.z, y = look->dv * camera->k.fy / look->p.z;
    return (Vec){x, y, -(x * look->p.x + y * look->p.y) / look->p.z};
}

/* Adds the derivatives by the terms of an image whose slope by the point is `slope`. */
static void add_terms(const Eye *eye, const Look *look, Vec slope, float *terms) {
    const gsdf_intrinsics *k = &eye->camera.k;
    const double du = slope.x * look->p.z / k->fx, dv = slope.y * look->p.z / k->fy;
    const double along = vec_dot(slope, look->flow),
                 outward = du * (look->u - k->cx) + dv * (look->v - k->cy);
    double square = (look->p.x * look->p.x + look->p.y * look->p.y) / (look->p.z * look->p.z);
    if (eye->camera.lens.model == GSDF_LENS_KANNALA_BRANDT)
        square = pow(atan(sqrt(square)), 2);
    const Vec moment = vec_cross(look->p, slope);
    const double own[TERMS] = {0,
                               -along * look->fraction,
                               -along,
                               outward,
                               du * eye->camera.width,
                               dv * eye->camera.width,
                               outward * square,
                               slope.x,
                               slope.y,
                               slope.z,
                               moment.x,
                               moment.y,
                               moment.z};
    for (int i = 0; i < TERMS; i++)
        terms[i] += (float)own[i];
}

/* Whether the cell that a point falls in, and its neighbours, show the point's surface. */
static bool is_inner(const Pyramid *pyramid, Vec p) {
    const Camera *camera = pyramid->cameras;
    const Vec pixel = camera_project(camera, p);
    if (!(p.z > 0 && pixel.x > 1 && pixel.y > 1 && pixel.x < camera->width - 2 &&
          pixel.y < camera->height - 2))
        return false;
    const long own = pyramid->starts[0] + lrint(pixel.y) * camera->width + lrint(pixel.x);
    const int steps[] = {0, -1, 1, -camera->width, camera->width};
    for (int k = 0; k < COUNT_OF(steps); k++)
        if (fabs(pyramid->planes[POINT + 2][own + steps[k]] - p.z) > SAME_SURFACE / 2 * p.z)
            return false;
    return true;
}

/* Of each two by two of a's cells, the one with the most contrast, if b sees it too. */
static void choose_readings(Comparison *c) {
    const Pyramid *a = &c->pair->pyramids[0], *b = &c->pair->pyramids[1];
    const int width = a->cameras->width;
    const int steps[] = {0, 1, width, width + 1};
    const Pose b_from_a = pose_inverse(c->pair->match.pose);
    for (int v = 0; v + 1 < a->cameras->height; v += 2)
        for (int u = 0; u + 1 < width; u += 2) {
            double best = pow(2 * LEAST_SLOPE * UINT8_MAX, 2);
            for (int k = 0; k < COUNT_OF(steps); k++) {
                const int own = a->starts[0] + v * width + u + steps[k];
                const Vec p = pyramid_vec(a, POINT, own);
                Look look;
                if (look_at(&c->a, pose_apply(&c->a.from_depth, p), &look) &&
                    look.du * look.du + look.dv * look.dv > best && is_inner(a, p) &&
                    -vec_dot(pyramid_vec(a, NORMAL, own), p) > LEAST_FACING * vec_length(p) &&
                    is_inner(b, pose_apply(&b_from_a, p))) {
                    best = look.du * look.du + look.dv * look.dv;
                    c->readings[c->count] = own;
                }
            }
            c->count += c->readings[c->count] != NO_CELL;
        }
}

WIDE_VECTORS static void add_reading(Comparison *c, int reading, const Pose *a_from_b) {
    const Vec point = pyramid_vec(c->pair->pyramids, POINT, reading);
    Look a, b;
    if (!look_at(&c->a, pose_apply(&c->a.from_depth, point), &a) ||
        !look_at(&c->b, pose_apply(&c->b_from_a, point), &b))
        return;
    const Vec slope = lift(&c->b.camera, &b), carried = pose_rotate(a_from_b, slope);
    const Vec normal =
        pose_rotate(&c->a.from_depth, pyramid_vec(c->pair->pyramids, NORMAL, reading));
    const Vec negated_slope_a =
        vec_sub(vec_scale(normal, vec_dot(carried, a.p) / vec_dot(normal, a.p)), carried);
    const double residual = b.value - c->gain * a.value - c->bias;
    const double weight = 1 / (1 + residual * residual / (GREY_SCALE * GREY_SCALE));
    float row[ROW] = {[GAIN] = (float)-a.value, [BIAS] = -1, [RESIDUAL] = (float)residual};
    vec_store_floats(vec_scale(slope, -1), row + OFFSET);
    vec_store_floats(vec_cross(slope, b.p), row + OFFSET + 3);
    add_terms(&c->b, &b, slope, row + OWN);
    add_terms(&c->a, &a, negated_slope_a, row + OWN);
    for (int i = 0; i <= RESIDUAL; i++) {
        const float weighted = (float)weight * row[i];
        for (int j = 0; j < ROW; j++)
            c->products[i][j] += weighted * row[j];
    }
    c->weight += weight;
    correlation_add(&c->greys, a.value, b.value);
}

/* Coarser levels take fewer of the readings. */
static bool sum_readings(Comparison *c, int level) {
    const Pair *pair = c->pair;
    if (!open_eye(pair, pair->a, level, &c->a) || !open_eye(pair, pair->b, level, &c->b))
        return false;
    c->b_from_a = pose_inverse(pose_step(
        pose_multiply(pair->match.pose, pose_inverse(c->b.from_depth)), c->colour_offset));
    const Pose a_from_b = pose_multiply(c->a.from_depth, pose_inverse(c->b_from_a));
    memset(c->products, 0, sizeof *c - offsetof(Comparison, products));
    for (int i = 0; i < c->count; i++)
        if ((c->readings[i] - pair->pyramids->starts[0]) / 2 % (level + 1) == 0)
            add_reading(c, c->readings[i], &a_from_b);
    return c->greys.count * (level + 1) >= LEAST_POINTS;
}

/* Turns the sums of products into information. */
static double noise_unit(const Comparison *c) {
    const double variance = c->products[RESIDUAL][RESIDUAL] / c->weight + 1; /* a level of grey */
    return fmin(INDEPENDENT_POINTS / c->weight, 1) / variance;
}

/* The normal equations of the images and the offset's prior, in units of the noise. */
static void assemble(const Comparison *c, const double *stiffness, double *matrix, double *vector) {
    const double unit = noise_unit(c);
    for (int i = 0; i < UNKNOWNS; i++) {
        vector[i] = -unit * c->products[i][RESIDUAL];
        for (int j = 0; j < UNKNOWNS; j++)
            matrix[i * UNKNOWNS + j] = unit * c->products[min_int(i, j)][max_int(i, j)];
    }
    for (int i = 0; i < 36; i++) {
        matrix[i / 6 * UNKNOWNS + i % 6] += stiffness[i];
        vector[i / 6] -= stiffness[i] * c->colour_offset.v[i % 6];
    }
    matrix[GAIN * (UNKNOWNS + 1)] += 1;
}

/* The slopes are noisy, so full steps would wander for ever along what one pair hardly shows. The
 * geometry is damped, and a step is shortened unless it promises more than that noise does. */
static bool solve_warily(double *matrix, double *vector) {
    double slope[UNKNOWNS], promise = 0;
    memcpy(slope, vector, sizeof slope);
    for (int i = OWN + TERM_FOCAL; i < UNKNOWNS; i++)
        matrix[area(i, UNKNOWNS + 1)] += 1 / (GEOMETRY_STEP * GEOMETRY_STEP);
    if (!cholesky_solve(matrix, vector, UNKNOWNS))
        return false;
    for (int i = 0; i < UNKNOWNS; i++)
        promise += slope[i] * vector[i];
    for (int i = 0; i < UNKNOWNS; i++)
        vector[i] *= promise / (promise + IDLE_PROMISE);
    return true;
}

static bool take_step(Comparison *c, const double *stiffness) {
    Pair *pair = c->pair;
    double matrix[UNKNOWNS * UNKNOWNS], vector[UNKNOWNS];
    assemble(c, stiffness, matrix, vector);
    for (int i = 1; i < TERMS; i++)
        vector[OWN + i] += pair->information.vector[i];
    for (int i = TERMS; i < TERMS * TERMS; i++) {
        matrix[(OWN + i / TERMS) * UNKNOWNS + OWN + i % TERMS] += pair->information.hessian[i];
        vector[OWN + i / TERMS] -= pair->information.hessian[i] * pair->estimate.v[i % TERMS];
    }
    matrix[OWN * (UNKNOWNS + 1)] = 1; /* the depth readout is not colour's to find */
    if (!solve_warily(matrix, vector))
        return false;
    for (int i = 0; i < 6; i++)
        c->colour_offset.v[i] += vector[OFFSET + i];
    c->gain += vector[GAIN];
    c->bias += vector[BIAS];
    for (int i = 0; i < TERMS; i++)
        pair->estimate.v[i] += vector[OWN + i];
    return true;
}

/* The sum of the squared changes of grey that a small motion of b makes. */
static double change_of_grey(const Comparison *c, const Twist *motion) {
    double hessian[36];
    for (int i = 0; i < 36; i++)
        hessian[i] = c->products[i / 6][i % 6];
    return fmax(twist_product(hessian, motion, motion), 0);
}

/* A latency moves both images, and shows only where the two effects differ. Down a corridor they do
 * not, but noisy normals leave a trace of each, which is biased and would add up over many pairs.
 * Nor can colour be timed against a motion that depth does not see, as along a wall. */
static void discount_false_latency(const Comparison *c, const double *stiffness,
                                   Information *information) {
    const double shown = information->hessian[area(TERM_LATENCY, TERMS + 1)],
                 trace = FALSE_SHARE * noise_unit(c) * change_of_grey(c, &c->b.velocity),
                 seen = fmax(twist_product(stiffness, &c->a.velocity, &c->a.velocity),
                             twist_product(stiffness, &c->b.velocity, &c->b.velocity));
    if (shown > 0 && trace > 0)
        loosen(information, TERM_LATENCY, fmin(shown * pow(shown / trace, 2), seen));
}

static bool conclude(const Comparison *c, const double *stiffness, Evidence *evidence) {
    /* How far the offset moves the image's texture, against a turn about either axis. */
    evidence->disagreement = sqrt(2 * change_of_grey(c, &c->colour_offset) /
                                  (c->products[3][3] + c->products[4][4] + TINY));
    evidence->correlation = correlation_of(&c->greys);
    /* Where depth leaves the pose open, it may be tracking that is wrong, and not colour. */
    if (!(evidence->correlation > LEAST_MATCH) &&
        position_deviation(c->pair->covariance) > SAME_POSE * c->pair->match.range)
        evidence->correlation = NO_COLOUR;
    double matrix[UNKNOWNS * UNKNOWNS], vector[UNKNOWNS];
    assemble(c, stiffness, matrix, vector);
    if (!(evidence->correlation > LEAST_MATCH) || !eliminate(matrix, vector, UNKNOWNS, OWN))
        return false;
    for (int i = 1; i < TERMS; i++) {
        evidence->information.vector[i] = vector[OWN + i];
        for (int j = 1; j < TERMS; j++) {
            const double entry = matrix[(OWN + min_int(i, j)) * UNKNOWNS + OWN + max_int(i, j)];
            evidence->information.hessian[i * TERMS + j] = entry;
            evidence->information.vector[i] += entry * c->pair->estimate.v[j];
        }
    }
    discount_false_latency(c, stiffness, &evidence->information);
    return true;
}

static bool correlate(const Pair *pair, const int *cells, int count, Correlation *greys) {
    Eye a, b;
    if (!open_eye(pair, pair->a, PYRAMID_LEVELS - 1, &a) ||
        !open_eye(pair, pair->b, PYRAMID_LEVELS - 1, &b))
        return false;
    const Pose b_from_a = pose_multiply(b.from_depth, pose_inverse(pair->match.pose));
    for (int i = 0; i < count; i++) {
        const Vec point = pyramid_vec(pair->pyramids, POINT, cells[i]);
        Look first, second;
        if (look_at(&a, pose_apply(&a.from_depth, point), &first) &&
            look_at(&b, pose_apply(&b_from_a, point), &second))
            correlation_add(greys, first.value, second.value);
    }
    return true;
}

bool colour_mismatches(const Pair *pair, const double *focals, int count, double *mismatches) {
    enum { SPACING = 3 };
    const Pyramid *a = &pair->pyramids[0], *b = &pair->pyramids[1];
    const Pose b_from_a = pose_inverse(pair->match.pose);
    int cells[MAX_COARSE_CELLS / SPACING + 1], shared = 0;
    for (int cell = a->starts[0]; cell < a->starts[1]; cell += SPACING) {
        const Vec p = pyramid_vec(a, POINT, cell);
        cells[shared] = cell;
        shared += is_inner(a, p) && is_inner(b, pose_apply(&b_from_a, p));
    }
    Pair trial = *pair;
    for (int i = 0; i < count; i++) {
        Correlation greys = {0};
        trial.estimate.v[TERM_FOCAL] = focals[i];
        if (shared < LEAST_POINTS || !correlate(&trial, cells, shared, &greys))
            return false;
        mismatches[i] = greys.count < LEAST_POINTS ? 1 : 1 - correlation_of(&greys);
    }
    return true;
}

bool compare_colour(Pair *pair, Evidence *evidence) {
    SCOPED Comparison *c = allocate(1, sizeof *c);
    double stiffness[36];
    memcpy(stiffness, pair->covariance, sizeof stiffness);
    for (int i = 0; i < 6; i++)
        stiffness[7 * i] += pow(OFFSET_ERROR * (i < 3 ? pair->match.range : 1), 2);
    if (!c || !invert(stiffness, 6) || !open_eye(pair, pair->a, 1, &c->a))
        return false;
    c->pair = pair;
    c->gain = 1;
    choose_readings(c);
    for (int left = PYRAMID_LEVELS * ITERATIONS - 1; left > 0; left--)
        if (!sum_readings(c, left / ITERATIONS) || !take_step(c, stiffness))
            return false;
    return sum_readings(c, 0) && conclude(c, stiffness, evidence);
}
