#include "slam/calibrate/bias_fit.h"

#include "math/linear.h"
#include "slam/calibrate/evidence.h"

enum { READOUT = 6, OWN, UNKNOWNS = OWN + BIAS_NODES, CORNERS = 4, ROW = OWN + 2 * CORNERS };

typedef struct {
    double matrix[UNKNOWNS][UNKNOWNS], vector[UNKNOWNS];
    double weight; /* the sum of the gaps' inverse variances */
} Equations;

static double unit_of(const SharedPoint *p) {
    return sqrt(pow(leverage_of(&p->in[0]), 2) + pow(leverage_of(&p->in[1]), 2) + NEAR_NOISE);
}

/* From a sample. */
static double median_residual(const Overlap *overlap) {
    enum { SAMPLES = 201 };
    double sizes[SAMPLES];
    for (int i = 0; i < SAMPLES; i++) {
        const SharedPoint *p = &overlap->points[i * overlap->count / SAMPLES];
        sizes[i] = fabs(p->gap) / unit_of(p);
    }
    qsort(sizes, SAMPLES, sizeof *sizes, compare_doubles);
    return fmax(sizes[SAMPLES / 2], CELL_ERROR);
}

/* The gap's slopes by the unknowns that it depends on. */
static void find_slopes(const Overlap *overlap, const SharedPoint *p, int *unknowns,
                        double *slopes) {
    for (int i = 0; i < OWN; i++)
        unknowns[i] = i;
    vec_store(p->in->normal, slopes);
    vec_store(vec_cross(p->in->point, p->in->normal), slopes + 3);
    slopes[READOUT] = 0;
    for (int view = 0, at = OWN; view < 2; view++) {
        const Sighting *s = &p->in[view];
        const Camera *camera = &overlap->cameras[view];
        const double sign = view ? -1 : 1;
        slopes[READOUT] -= sign * readout_fraction(s->v, camera->height) *
                           vec_dot(s->normal, twist_flow(&overlap->velocities[view], s->point));
        float right, down;
        const int node = BIAS_SIDE * bias_node(s->v, camera->height, &down) +
                         bias_node(s->u, camera->width, &right);
        for (int k = 0; k < CORNERS; k++, at++) {
            unknowns[at] = OWN + node + k % 2 + k / 2 * BIAS_SIDE;
            slopes[at] =
                sign * leverage_of(s) * (k % 2 ? right : 1 - right) * (k / 2 ? down : 1 - down);
        }
    }
}

static bool sum_points(const Overlap *overlap, Equations *e) {
    const double median = median_residual(overlap);
    for (const SharedPoint *p = overlap->points; p < overlap->points + overlap->count; p++) {
        int unknowns[ROW];
        double slopes[ROW];
        find_slopes(overlap, p, unknowns, slopes);
        const double size = median * unit_of(p),
                     weight = 1 / (pow(GAP_DEVIATION * size, 2) *
                                   (1 + pow(p->gap / (GAP_SCALE * size), 2)));
        e->weight += weight * pow(size / median, 2);
        for (int i = 0; i < ROW; i++) {
            e->vector[unknowns[i]] -= weight * slopes[i] * p->gap;
            for (int j = 0; j < ROW; j++)
                e->matrix[unknowns[i]][unknowns[j]] += weight * slopes[i] * slopes[j];
        }
    }
    for (int i = 0; i < OWN; i++) /* the pose is known to a metre and a radian */
        e->matrix[i][i] += i == READOUT ? 1 / (TIME_SPREAD * TIME_SPREAD) : 1;
    return eliminate((double *)e->matrix, e->vector, UNKNOWNS, OWN);
}

static void add_bend_prior(double (*hessian)[BIAS_NODES], int node, int step) {
    for (int a = -1; a <= 1; a++)
        for (int b = -1; b <= 1; b++)
            hessian[node + a * step][node + b * step] +=
                (a ? 1 : -2) * (b ? 1 : -2) / (BEND_SPREAD * BEND_SPREAD);
}

/* The bias of least cost, with the prior. False if rounding has spoilt the cost. */
static bool solve(BiasCost cost, double *bias) {
    for (int node = 0; node < BIAS_NODES; node++) {
        const int column = node % BIAS_SIDE, row = node / BIAS_SIDE;
        for (int other = 0; other <= node; other++)
            cost.hessian[node][other] += 1 / pow(MEAN_SPREAD * BIAS_NODES, 2);
        cost.hessian[node][node] += 1 / (NODE_SPREAD * NODE_SPREAD);
        if (column > 0 && column + 1 < BIAS_SIDE)
            add_bend_prior(cost.hessian, node, 1);
        if (row > 0 && row + 1 < BIAS_SIDE)
            add_bend_prior(cost.hessian, node, BIAS_SIDE);
    }
    memcpy(bias, cost.vector, sizeof cost.vector);
    return cholesky_solve((double *)cost.hessian, bias, BIAS_NODES);
}

void bias_fit_add(BiasFit *fit, const Overlap *overlap, const DepthBias *applied) {
    Equations e = {0};
    if (!sum_points(overlap, &e))
        return;
    const double side = max_int(overlap->cameras->width, overlap->cameras->height);
    fit->cell_error += e.weight * pow(CELL_ERROR * pow(COARSE_SIDE / side, 2), 2);
    float *estimate = fit->estimate.nodes;
    for (int i = 0; i < BIAS_NODES; i++) {
        const double *row = e.matrix[OWN + i] + OWN;
        double vector = e.vector[OWN + i];
        for (int j = 0; j < BIAS_NODES; j++) {
            vector += row[j] * applied->nodes[j];
            fit->promised += estimate[i] * row[j] * estimate[j];
        }
        for (int j = 0; j <= i; j++)
            fit->cost.hessian[i][j] += row[j];
        fit->cost.vector[i] += vector;
        fit->kept += estimate[i] * vector;
    }
    double best[BIAS_NODES];
    const bool solved = solve(fit->cost, best);
    for (int i = 0; solved && i < BIAS_NODES; i++)
        estimate[i] = (float)clamp_double(best[i], -LARGEST_BIAS, LARGEST_BIAS);
}

/* Without a bias, noise would give `kept` a variance of `promised`. The cells' own error may be the
 * same in every pair, and at worst looks just like the estimate. Beyond that chance, the share
 * follows how much of the estimates the pairs have borne out. */
DepthBias bias_warranted(const BiasFit *fit) {
    const double promised = fmax(fit->promised, TINY),
                 deviation = sqrt(promised * (1 + fit->cell_error)),
                 share = clamp_double(1 - WARINESS * (1 - fit->kept / promised), 0, 1) *
                         beyond_chance(fit->kept, deviation);
    return bias_add(&(DepthBias){{0}}, &fit->estimate, (float)share);
}
