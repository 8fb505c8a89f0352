/* The depth readout time. With x a reading of a, y and n the reading and normal of b that it lands
 * on, and roll(x) = x + readout * row_fraction(x) * velocity(x):
 *     residual = n . (unroll_b(b_from_a * roll_a(x)) - y) */
#include "calibrate/pair.h"

enum { STRIDE = 4, ITERATIONS = 4, LEAST_MATCHES = 60, READOUT = 6, UNKNOWNS = 7 };

/* A sensor's errors are smooth across its image, so all readings count as only this many. */
#define INDEPENDENT_READINGS 100.0
#define LEAST_ERROR 0.001 /* as a share of the range */

Moment pair_moment(const Pair *pair, const Snapshot *snapshot, double seconds) {
    Moment moment = history_moment(pair->history, snapshot->frame, seconds / pair->tick);
    moment.pose = pose_between(pair->history->items[snapshot->frame].pose, moment.pose);
    moment.velocity = twist_scale(moment.velocity, 1 / pair->tick);
    return moment;
}

typedef struct {
    Pose b_from_a;
    Twist velocities[2];
    double readout, scale;
} Trial;

typedef struct {
    double hessian[UNKNOWNS * UNKNOWNS], gradient[UNKNOWNS];
    double weight, squares, depths;
    double unlikeness; /* of the two normals: 1 minus their cosine */
    double tried, matches;
} Totals;

/* What b has at a pixel, from those of the four readings around it that are like the point. */
typedef struct {
    Vec normal; /* midway between the point's and theirs */
    double distance, cosine;
    double seen, alike; /* the shares of the four that are there, and that are used */
} Partner;

/* Nothing here jumps as the point moves, or rounding would lead each device to its own estimate. */
static Partner find_partner(const Snapshot *b, Vec pixel, Vec p, Vec own_normal) {
    const int u = (int)pixel.x, v = (int)pixel.y;
    const double right = pixel.x - u, down = pixel.y - v;
    Partner sum = {0};
    Vec point = {0, 0, 0};
    for (int k = 0; k < 4; k++) {
        Vec y, normal;
        if (!snapshot_reading(b, u + (k & 1), v + (k >> 1), &y, &normal))
            continue;
        const double near = (k & 1 ? right : 1 - right) * (k >> 1 ? down : 1 - down),
                     cosine = vec_dot(normal, own_normal);
        const double share = near * clamp_double((cosine - 0.75) / 0.1, 0, 1) *
                             clamp_double((0.06 - fabs(1 - y.z / p.z)) / 0.02, 0, 1);
        sum.seen += near;
        sum.alike += share;
        sum.cosine += share * cosine;
        sum.normal = vec_add(sum.normal, vec_scale(normal, share));
        point = vec_add(point, vec_scale(y, share));
    }
    const double inverse = 1 / (sum.alike + 1e-12);
    sum.cosine *= inverse;
    sum.normal = vec_unit(vec_add(vec_scale(sum.normal, inverse), own_normal));
    sum.distance = vec_dot(sum.normal, vec_sub(p, vec_scale(point, inverse)));
    return sum;
}

WIDE_VECTORS static void add_reading(const Pair *pair, const Trial *trial, int u, int v,
                                     Totals *totals) {
    const Camera *camera = &pair->b->rig.depth;
    Vec x, own_normal;
    if (!snapshot_reading(pair->a, u, v, &x, &own_normal))
        return;
    const Vec rolling =
        vec_scale(twist_flow(&trial->velocities[0], x), row_fraction(&pair->a->rig.depth, x));
    const Vec middle = pose_apply(&trial->b_from_a, vec_add(x, vec_scale(rolling, trial->readout)));
    if (middle.z < 1e-3)
        return;
    const Vec unrolling =
        vec_scale(twist_flow(&trial->velocities[1], middle), row_fraction(camera, middle));
    const Vec p = vec_sub(middle, vec_scale(unrolling, trial->readout)),
              pixel = camera_project(camera, p);
    const double margin = -fmax(fmax(-pixel.x, -pixel.y),
                                fmax(pixel.x - camera->width + 1, pixel.y - camera->height + 1));
    if (!(margin > 0 && p.z > 1e-3))
        return;
    const Partner partner =
        find_partner(pair->b, pixel, p, pose_rotate(&trial->b_from_a, own_normal));
    totals->tried += partner.seen;
    if (partner.alike < 1e-6)
        return;
    const Vec normal = partner.normal;
    const double residual = partner.distance;
    const double variance = pow(p.z * p.z, 2) + 0.3, relative = residual / (trial->scale * p.z);
    const double weight = partner.alike * fmin(margin, 1) / (variance * (1 + relative * relative));
    const Vec moment = vec_cross(p, normal);
    const double row[UNKNOWNS] = {
        -normal.x,
        -normal.y,
        -normal.z,
        -moment.x,
        -moment.y,
        -moment.z,
        vec_dot(normal, vec_sub(pose_rotate(&trial->b_from_a, rolling), unrolling))};
    for (int i = 0; i < UNKNOWNS; i++) {
        for (int j = 0; j < UNKNOWNS; j++)
            totals->hessian[i * UNKNOWNS + j] += weight * row[i] * row[j];
        totals->gradient[i] += weight * row[i] * residual;
    }
    totals->weight += weight;
    totals->squares += weight * residual * residual;
    totals->depths += weight * p.z;
    totals->unlikeness += weight * (1 - partner.cosine);
    totals->matches += partner.alike;
}

/* The normal equations in units of the noise. What a flat scene cannot show stays with the history:
 * noisy normals only seem to show it, so the pull is as firm as they are. */
static bool sum_readings(Pair *pair, const Trial *trial, Totals *totals) {
    *totals = (Totals){0};
    for (int v = STRIDE / 2; v < pair->a->rig.depth.height; v += STRIDE)
        for (int u = v / STRIDE % STRIDE; u < pair->a->rig.depth.width; u += STRIDE)
            add_reading(pair, trial, u, v, totals);
    if (totals->matches < LEAST_MATCHES || 2 * totals->matches < totals->tried)
        return false;
    pair->range = totals->depths / totals->weight;
    const double variance = totals->squares / totals->weight + pow(LEAST_ERROR * pair->range, 2);
    const double unit = INDEPENDENT_READINGS / (variance * totals->weight);
    for (int i = 0; i < UNKNOWNS * UNKNOWNS; i++)
        totals->hessian[i] *= unit;
    for (int i = 0; i < UNKNOWNS; i++)
        totals->gradient[i] *= -unit;
    for (int i = 0; i < READOUT; i++)
        totals->hessian[i * (UNKNOWNS + 1)] += 0.25 *
                                               fmax(totals->unlikeness, 1e-3 * totals->weight) *
                                               unit * (i < 3 ? 1 : pow(pair->range, 2));
    return true;
}

/* The inverse of the pose's Hessian, in which directions that only noise constrains are free. */
static void find_covariance(Pair *pair, const Totals *totals) {
    const double noise_eigenvalue = 0.004 + 1.2 * totals->unlikeness / totals->weight;
    double scaled[36], values[6], vectors[36];
    const double lever[6] = {1, 1, 1, pair->range, pair->range, pair->range};
    for (int i = 0; i < 36; i++)
        scaled[i] = totals->hessian[i / 6 * UNKNOWNS + i % 6] / (lever[i / 6] * lever[i % 6]);
    const double unit = scaled[0] + scaled[7] + scaled[14];
    symmetric_eigen(scaled, 6, values, vectors);
    memset(pair->covariance, 0, sizeof pair->covariance);
    for (int k = 0; k < 6; k++) {
        const double precision = values[k] / (1 + pow(noise_eigenvalue * unit / values[k], 4));
        for (int i = 0; i < 36; i++)
            pair->covariance[i] += vectors[6 * k + i / 6] * vectors[6 * k + i % 6] /
                                   (fmax(precision, 1) * lever[i / 6] * lever[i % 6]);
    }
}

bool compare_depth(Pair *pair, Evidence *evidence) {
    const Moment a = pair_moment(pair, pair->a, 0), b = pair_moment(pair, pair->b, 0);
    const Record *records = pair->history->items;
    const double precision = pair->information.hessian[0],
                 mean = pair->information.vector[0] / precision;
    double *readout = &pair->estimate.v[TERM_DEPTH_READOUT];
    pair->a_from_b = pose_between(records[pair->a->frame].pose, records[pair->b->frame].pose);
    Totals totals;
    for (int i = 0; a.measured && b.measured; i++) {
        const Trial trial = {pose_inverse(pair->a_from_b),
                             {a.velocity, b.velocity},
                             pair->a->rig.depth_readout + *readout,
                             i == 0 ? 0.015 : 0.005};
        if (!sum_readings(pair, &trial, &totals))
            return false;
        if (i == ITERATIONS - 1) {
            find_covariance(pair, &totals);
            if (!eliminate(totals.hessian, totals.gradient, UNKNOWNS, READOUT))
                return false;
            evidence->information.hessian[0] = fmax(totals.hessian[UNKNOWNS * UNKNOWNS - 1], 0);
            evidence->information.vector[0] =
                totals.gradient[READOUT] + evidence->information.hessian[0] * *readout;
            return true;
        }
        totals.hessian[UNKNOWNS * UNKNOWNS - 1] += precision;
        totals.gradient[READOUT] += precision * (mean - *readout);
        if (!cholesky_solve(totals.hessian, totals.gradient, UNKNOWNS))
            return false;
        Twist step;
        memcpy(step.v, totals.gradient, sizeof step.v);
        pair->a_from_b = pose_step(pair->a_from_b, step);
        *readout += totals.gradient[READOUT];
    }
    return false;
}
