#include "slam/adjust/factor.h"

#include "slam/track/constraint.h"

#define GAUSSIAN_SPREAD 0.822 /* the mean root of a standard normal variable's size */

Noise first_noise(void) {
    return (Noise){.deviations = {FIRST_DEPTH_NOISE, FIRST_GREY_NOISE}};
}

void noise_update(Noise *noise) {
    for (int term = 0; term < 2; term++) {
        const double *tally = noise->tallies + area(term, COLOUR_TALLIES);
        if (tally[TALLY_COUNT] > 0)
            noise->deviations[term] =
                fmax(noise->deviations[term] *
                         pow(tally[TALLY_SPREAD] / tally[TALLY_COUNT] / GAUSSIAN_SPREAD, 2),
                     LEAST_NOISE * first_noise().deviations[term]);
    }
    memset(noise->tallies, 0, sizeof noise->tallies);
}

AlignArgs noise_args(const Noise *noise, int scope, double width) {
    const double variance = pow(noise->deviations[0], 2) / 2;
    return (AlignArgs){.scope = scope,
                       .near_variance = (float)(NOISE_FLOOR * variance),
                       .far_variance = (float)variance,
                       .grey_variance = (float)pow(noise->deviations[1], 2),
                       .harshness = (float)pow(width, -2),
                       .least_contrast = LEAST_SLOPE * LEAST_SLOPE};
}

enum { COLUMNS = COLOUR_COLUMNS(SCOPE_CAMERA) };

static void pose_hessian(const Products *p, double factor, double hessian[36]) {
    for (int k = 0; k < 36; k++)
        hessian[k] = factor * p->at[k / 6][k % 6];
}

/* Eliminates an unknown that has this column of products, and this much information in all. */
static void let_go(Products *p, const double *given, double information) {
    double column[COLUMNS];
    memcpy(column, given, sizeof column);
    for (int i = 0; i < COLUMNS; i++)
        for (int j = 0; j < COLUMNS; j++)
            p->at[i][j] -= column[i] / information * column[j];
}

/* Along a bare wall, the normals' noise seems to be information, and is none. */
static void forget_weak_directions(Products *p, double range) {
    double hessian[36];
    Twist slides[6];
    pose_hessian(p, QUIETER / (p->at[0][0] + p->at[1][1] + p->at[2][2]), hessian);
    for (int left = weak_directions(hessian, range, FREE_SLIDE, slides); left-- > 0;) {
        double column[COLUMNS] = {0}, information = 1;
        for (int k = 0; k < 6 * COLUMNS; k++)
            column[k / 6] += p->at[k / 6][k % 6] * slides[left].v[k % 6];
        for (int k = 0; k < 6; k++)
            information += column[k] * slides[left].v[k];
        let_go(p, column, information);
    }
}

/* False if the images have too little in common: the residual is then as large as what they show.
 */
static bool match_exposures(Products *p, ViewPair *pair) {
    const double *by_gain = p->at[COLUMN_EXPOSURE], *by_offset = p->at[COLUMN_EXPOSURE + 1];
    double matrix[4] = {by_gain[COLUMN_EXPOSURE] + EXPOSURE_PRIOR, by_gain[COLUMN_EXPOSURE + 1],
                        by_offset[COLUMN_EXPOSURE],
                        by_offset[COLUMN_EXPOSURE + 1] + EXPOSURE_PRIOR},
           step[2] = {by_gain[COLUMN_RESIDUAL], by_offset[COLUMN_RESIDUAL]};
    if (!cholesky_solve(matrix, step, 2))
        return false;
    pair->gain -= step[0];
    pair->offset -= step[1];
    let_go(p, by_offset, by_offset[COLUMN_EXPOSURE + 1] + EXPOSURE_PRIOR);
    const double shown = by_gain[COLUMN_EXPOSURE];
    let_go(p, by_gain, shown + EXPOSURE_PRIOR);
    return p->at[COLUMN_RESIDUAL][COLUMN_RESIDUAL] < shown;
}

static double misfit_of(const Products *p, double weight) {
    double hessian[36], step[6], misfit = 0;
    pose_hessian(p, weight, hessian);
    for (size_t k = 0; k < 6; k++) {
        hessian[7 * k] += PAIR_STIFFNESS;
        step[k] = weight * p->at[k][COLUMN_RESIDUAL];
    }
    if (!cholesky_solve(hessian, step, 6))
        return INFINITY;
    for (int k = 0; k < 6; k++)
        misfit += step[k] * weight * p->at[k][COLUMN_RESIDUAL];
    return misfit;
}

static int column_of(int unknown) {
    const int firsts[BLOCKS] = {0, COLUMN_BIAS, COLUMN_LENS};
    return firsts[unknown / 6] + unknown % 6;
}

static void add_term(Factor *factor, const Products *p, double weight, bool is_wary) {
    const double misfit = misfit_of(p, weight), share = is_wary ? 1 / (1 + misfit / OUTVOTED) : 1;
    if (!isfinite(misfit))
        return;
    factor->misfit += share * misfit;
    for (int i = 0; i < 6 * BLOCK_LENS + LENS_TERMS; i++) {
        const double *row = p->at[column_of(i)];
        factor->gradient[i] += share * weight * row[COLUMN_RESIDUAL];
        for (int j = 0; j < 6 * BLOCK_LENS + LENS_TERMS; j++)
            factor->hessian[i][j] += share * weight * row[column_of(j)];
    }
}

Factor pair_factor(const float *sums, int scope, int samples, double range, bool is_wary,
                   ViewPair *pair, Noise *noise) {
    const double weight = INDEPENDENT_SAMPLES / samples;
    Factor factor = {.overlap = sums[TALLY_COUNT] / (sums[TALLY_READINGS] + TINY)};
    Products products;
    for (int k = 0; k < PAIR_TALLIES; k++)
        noise->tallies[k] += sums[k];
    if (sums[TALLY_COUNT] >= FEWEST_SAMPLES) {
        depth_products(sums, scope, &products);
        forget_weak_directions(&products, range);
        add_term(&factor, &products, weight, is_wary);
    }
    if (sums[COLOUR_TALLIES + TALLY_COUNT] >= FEWEST_SAMPLES) {
        colour_products(sums, scope, &products);
        if (match_exposures(&products, pair))
            add_term(&factor, &products, COLOUR_SHARE * weight, is_wary);
    }
    return factor;
}

void factor_block(const Factor *factor, int row, int column, double block[36]) {
    for (int k = 0; k < 36; k++)
        block[k] = factor->hessian[6 * row + k / 6][6 * column + k % 6];
}
