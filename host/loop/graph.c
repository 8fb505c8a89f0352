/* Gauss-Newton with CXSparse's Cholesky factorisation. A loop has Cauchy's loss. */
#include "loop/graph.h"

#include <suitesparse/cs.h>

enum { ITERATIONS = 12, EDGE_ENTRIES = 12 * 13 / 2 };
#define OUTLIER 50.0 /* the chi-squared at which a loop counts half */

static Twist edge_error(const Edge *edge, const Pose *poses) {
    return pose_difference(pose_multiply(poses[edge->from], edge->motion), poses[edge->to]);
}

static double edge_misfit(const Edge *edge, const Pose *poses) {
    const Twist error = edge_error(edge, poses);
    return twist_product(edge->information, &error, &error);
}

static double dot6(const double *a, const double *b) {
    double sum = 0;
    for (int k = 0; k < 6; k++)
        sum += a[k] * b[k];
    return sum;
}

/* Adds to the upper triangle, since an edge leads to a later pose. */
static bool add_edge(cs_di *entries, double *vector, const Edge *edge, const Pose *poses,
                     double weight) {
    const Twist error = edge_error(edge, poses);
    const Pose to_from = pose_between(poses[edge->to], poses[edge->from]);
    /* On the error, of each step of the earlier pose; a step of the later one is its own effect. */
    Twist effects[6] = {0};
    for (int i = 0; i < 6; i++) {
        effects[i].v[i] = 1;
        effects[i] = twist_scale(twist_carry(&to_from, effects[i]), -1);
    }
    double weighted[36];
    for (int k = 0; k < COUNT_OF(weighted); k++)
        weighted[k] = weight * edge->information[k];
    const int from = 6 * edge->from, to = 6 * edge->to;
    bool added = true;
    for (int i = 0; i < 6; i++) {
        const double *row = weighted + area(6, i);
        double pull[6] = {0}; /* the information times the effect */
        for (int k = 0; k < 6; k++)
            for (int j = 0; j < 6; j++)
                pull[j] += effects[i].v[k] * weighted[6 * k + j];
        vector[from + i] -= dot6(pull, error.v);
        vector[to + i] -= dot6(row, error.v);
        for (int j = 0; j < 6; j++)
            added &=
                cs_di_entry(entries, from + i, to + j, pull[j]) &&
                (j < i || (cs_di_entry(entries, from + i, from + j, dot6(pull, effects[j].v)) &&
                           cs_di_entry(entries, to + i, to + j, row[j])));
    }
    return added;
}

static int first_of(int *firsts, int node) {
    while (firsts[node] != node)
        node = firsts[node] = firsts[firsts[node]];
    return node;
}

static void analysis_release(cs_dis **analysis) {
    cs_di_sfree(*analysis);
}

/* Every iteration's matrix has the same pattern, so the first one's analysis is kept. */
static bool solve(const cs_di *matrix, cs_dis **analysis, double *vector) {
    *analysis = *analysis ? *analysis : cs_di_schol(1, matrix);
    SCOPED double *work = allocate((size_t)matrix->n, sizeof *work);
    cs_din *factor = *analysis && work ? cs_di_chol(matrix, *analysis) : NULL;
    if (!factor)
        return false;
    cs_di_ipvec((*analysis)->pinv, vector, work, matrix->n);
    cs_di_lsolve(factor->L, work);
    cs_di_ltsolve(factor->L, work);
    cs_di_pvec((*analysis)->pinv, work, vector, matrix->n);
    cs_di_nfree(factor);
    return true;
}

/* The newest loop is far from met at first, so the loss only bites from the third step on. */
static bool find_steps(const Pose *poses, int count, const Edge *edges, int edge_count, int *firsts,
                       bool robust, cs_dis **analysis, Twist *steps) {
    cs_di *entries =
        cs_di_spalloc(6 * count, 6 * count, 6 * count + EDGE_ENTRIES * edge_count, 1, 1);
    bool sound = entries != NULL;
    memset(steps, 0, (size_t)count * sizeof *steps);
    for (int i = 0; sound && i < 6 * count; i++)
        sound = cs_di_entry(entries, i, i, first_of(firsts, i / 6) == i / 6 ? 1e14 : TINY);
    for (const Edge *edge = edges; sound && edge < edges + edge_count; edge++)
        sound =
            add_edge(entries, (double *)steps, edge, poses,
                     robust && edge->is_loop ? 1 / (1 + edge_misfit(edge, poses) / OUTLIER) : 1);
    cs_di *matrix = sound ? cs_di_compress(entries) : NULL;
    sound = matrix && cs_di_dupl(matrix) && solve(matrix, analysis, (double *)steps);
    cs_di_spfree(matrix);
    cs_di_spfree(entries);
    return sound;
}

double graph_solve(Pose *poses, int count, int held, const Edge *edges, int edge_count) {
    SCOPED Twist *steps = allocate((size_t)count, sizeof *steps);
    SCOPED int *firsts = allocate((size_t)count, sizeof *firsts);
    if (!steps || !firsts)
        return -1;
    for (int i = 0; i < count; i++)
        firsts[i] = i;
    for (const Edge *edge = edges; edge < edges + edge_count; edge++) {
        const int a = first_of(firsts, edge->from), b = first_of(firsts, edge->to);
        firsts[max_int(a, b)] = min_int(a, b);
    }
    for (int i = 0; i < held; i++)
        firsts[i] = i;
    RELEASED_BY(analysis_release) cs_dis *analysis = NULL;
    double largest = 1, misfit = 0;
    for (int iteration = 0; iteration < ITERATIONS && (largest > 2e-4 || iteration < 3);
         iteration++) {
        if (!find_steps(poses, count, edges, edge_count, firsts, iteration >= 2, &analysis, steps))
            return -1;
        largest = 0;
        for (int i = 0; i < count; i++) {
            poses[i] = first_of(firsts, i) == i ? poses[i] : pose_step(poses[i], steps[i]);
            largest = fmax(largest, twist_size(steps[i], 1));
        }
    }
    for (const Edge *edge = edges; edge < edges + edge_count; edge++)
        misfit += edge_misfit(edge, poses);
    return isfinite(misfit) ? misfit : -1;
}
