/* Learning the colour camera's vignette. The ratio of a point's two grey values is that of the
 * exposures, times that of the brightness at its two places in the image. */
#ifndef CALIBRATE_VIGNETTE_FIT_H
#define CALIBRATE_VIGNETTE_FIT_H

#include "slam/calibrate/overlap.h"

/* The weighted sums of the pairs' own estimates. All zeros is the start. */
typedef struct {
    double pairs, weight, sum, squares;
} VignetteFit;

/* The views' grey values are as they were read. */
void vignette_fit_add(VignetteFit *fit, const Overlap *overlap, const Rig *rig);

/* The pairs' mean, as far as it is beyond their scatter. */
float vignette_warranted(const VignetteFit *fit);

#endif
