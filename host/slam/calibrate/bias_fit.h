/* Learning the depth's bias. The gap between two readings of a point is linear in the nodes around
 * each. A pair's own pose and readout time are unknowns too, and are eliminated. */
#ifndef CALIBRATE_BIAS_FIT_H
#define CALIBRATE_BIAS_FIT_H

#include "slam/calibrate/overlap.h"

/* A quadratic cost with the gradient hessian * bias - vector. Only the lower triangle counts. */
typedef struct {
    double hessian[BIAS_NODES][BIAS_NODES], vector[BIAS_NODES];
} BiasCost;

/* All zeros is the start. */
typedef struct {
    BiasCost cost;     /* of all pairs */
    double cell_error; /* the chi-squared of what coarse cells get wrong in them */
    DepthBias estimate;
    /* Each pair tests the estimate of those before it. These sum the chi-squared that a right
     * estimate would save, and how much of that the pair bore out. */
    double promised, kept;
} BiasFit;

/* `applied` has been taken off both views already. */
void bias_fit_add(BiasFit *fit, const Overlap *overlap, const DepthBias *applied);

/* The share of the estimate that later pairs have borne out, beyond chance. */
DepthBias bias_warranted(const BiasFit *fit);

#endif
