/* Gauss-Newton with CXSparse's Cholesky factorisation. A loop has Cauchy's loss. */
#include "loop/graph.h"

#include <suitesparse/cs.h>

enum { ITERATIONS = 12 };
#define OUTLIER 50.0 /* the chi-squared at which a loop counts half */

static Twist edge_error(const Edge *edge, const Pose *poses) {
    return pose_difference(pose_multiply(poses[edge->from], edge->motion), poses[edge->to]);
}

double edge_misfit(const Edge *edge, const Pose *poses) {
    const Twist error = edge_error(edge, poses);
    double misfit = 0;
    for (int i = 0; i < 36; i++)
        misfit += error.v[i / 6] * edge->information[i] * error.v[i % 6];
    return misfit;
}

/* Column i is where a unit step i of frame a goes. */
static void adjoint(const Pose *b_from_a, double matrix[6][6]) {
    for (int i = 0; i < 6; i++) {
        Twist unit = {{0}};
        unit.v[i] = 1;
        unit = twist_carry(b_from_a, unit);
        for (int row = 0; row < 6; row++)
            matrix[row][i] = unit.v[row];
    }
}

void covariance_carry(const Pose *b_from_a, double *covariance) {
    double a[6][6], half[36] = {0};
    adjoint(b_from_a, a);
    for (int i = 0; i < 216; i++)
        half[i / 6] += a[i / 36][i % 6] * covariance[i % 6 * 6 + i / 6 % 6];
    memset(covariance, 0, sizeof half);
    for (int i = 0; i < 216; i++)
        covariance[i / 6] += half[i / 36 * 6 + i % 6] * a[i / 6 % 6][i % 6];
}

static bool add_edge(cs_di *entries, double *vector, const Edge *edge, const Pose *poses,
                     double weight) {
    const Twist error = edge_error(edge, poses);
    const Pose to_from = pose_between(poses[edge->to], poses[edge->from]);
    double carried[6][6], jacobian[6][12] = {{0}}, weighted[6][12] = {{0}};
    adjoint(&to_from, carried);
    for (int i = 0; i < 36; i++) {
        jacobian[i / 6][i % 6] = -carried[i / 6][i % 6];
        jacobian[i / 6][6 + i % 6] = i / 6 == i % 6;
    }
    for (int i = 0; i < 72; i++)
        for (int k = 0; k < 6; k++)
            weighted[i / 12][i % 12] +=
                weight * edge->information[i / 12 * 6 + k] * jacobian[k][i % 12];
    bool added = true;
    for (int i = 0; i < 144; i++) {
        const int a = i / 12, b = i % 12, row = 6 * (a < 6 ? edge->from : edge->to) + a % 6,
                  column = 6 * (b < 6 ? edge->from : edge->to) + b % 6;
        double sum = 0;
        for (int k = 0; k < 6; k++)
            sum += jacobian[k][a] * weighted[k][b];
        added &= row > column || cs_di_entry(entries, row, column, sum);
        vector[row] -= b < 6 ? weighted[b][a] * error.v[b] : 0;
    }
    return added;
}

static int first_of(int *firsts, int node) {
    while (firsts[node] != node)
        node = firsts[node] = firsts[firsts[node]];
    return node;
}

/* The newest loop is far from met at first, so the loss only bites from the third step on. */
static bool find_steps(const Pose *poses, int count, const Edge *edges, int edge_count, int *firsts,
                       bool robust, Twist *steps) {
    cs_di *entries = cs_di_spalloc(6 * count, 6 * count, 80 * edge_count + 6 * count, 1, 1);
    bool sound = entries != NULL;
    memset(steps, 0, (size_t)count * sizeof *steps);
    for (int i = 0; sound && i < 6 * count; i++)
        sound = cs_di_entry(entries, i, i, first_of(firsts, i / 6) == i / 6 ? 1e14 : 1e-9);
    for (const Edge *edge = edges; sound && edge < edges + edge_count; edge++)
        sound =
            add_edge(entries, (double *)steps, edge, poses,
                     robust && edge->is_loop ? 1 / (1 + edge_misfit(edge, poses) / OUTLIER) : 1);
    cs_di *matrix = sound ? cs_di_compress(entries) : NULL;
    sound = matrix && cs_di_dupl(matrix) && cs_di_cholsol(1, matrix, (double *)steps);
    cs_di_spfree(matrix);
    cs_di_spfree(entries);
    return sound;
}

double graph_solve(Pose *poses, int count, const Edge *edges, int edge_count) {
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
    double largest = 1, misfit = 0;
    for (int iteration = 0; iteration < ITERATIONS && (largest > 2e-4 || iteration < 3);
         iteration++) {
        if (!find_steps(poses, count, edges, edge_count, firsts, iteration >= 2, steps))
            return -1;
        largest = 0;
        for (int i = 0; i < count; i++) {
            poses[i] = first_of(firsts, i) == i ? poses[i] : pose_step(poses[i], steps[i]);
            largest = fmax(largest, twist_size(steps[i], 1));
        }
    }
    for (const Edge *edge = edges; edge < edges + edge_count; edge++)
        misfit += edge_misfit(edge, poses);
    return misfit < 1e300 ? misfit : -1;
}
