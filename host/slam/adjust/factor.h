/* What a pair of views says of their motion and of the camera, from the sums of its residuals. */
#ifndef ADJUST_FACTOR_H
#define ADJUST_FACTOR_H

#include "slam/adjust/views.h"

/* The unknowns, in blocks of six: a step of the second view's pose; the depth's bias; and the
 * colour camera's focal length and centre, with three to spare. */
enum { BLOCK_POSE, BLOCK_BIAS, BLOCK_LENS, BLOCKS, LENS_TERMS = 3 };

typedef struct {
    double hessian[6 * BLOCKS][6 * BLOCKS], gradient[6 * BLOCKS];
    double misfit;  /* the chi-squared that the pair would save at a motion of its own */
    double overlap; /* the share of the first view's samples that met a reading */
} Factor;

/* The residuals' deviations, which are learnt from them. That of depth is of a reading whose
 * sensor_variance is 1. */
typedef struct {
    double deviations[2];
    double tallies[PAIR_TALLIES];
} Noise;

/* As before any evidence, and wide enough for the errors of tracking. */
Noise first_noise(void);

/* Takes the deviations from the tallies, and clears those. */
void noise_update(Noise *noise);

/* A residual counts half at `width` deviations. */
AlignArgs noise_args(const Noise *noise, int scope, double width);

/* Also moves the pair's exposure to its best, and adds to the noise's tallies. A pair that the
 * other evidence outvotes counts less if `is_wary`. */
Factor pair_factor(const float *sums, int scope, int samples, double range, bool is_wary,
                   ViewPair *pair, Noise *noise);

void factor_block(const Factor *factor, int row, int column, double block[36]);

#endif
