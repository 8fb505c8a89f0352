/* What ties the poses together in the coupled normal equations. Eliminating the points' colours
 * takes A^T A from them, where A has six columns a keyframe and three rows a point. It is summed
 * over slices of the points, each with the columns of only the keyframes that see it. */
#ifndef REFINE_COUPLING_H
#define REFINE_COUPLING_H

#include "products/refine/bundle.h"

typedef struct {
    Runtime *runtime;
    int slice, slices;
    bool *sees;        /* for each slice, whether each member does */
    double *reduction; /* 6N + 1 rows and columns: the Hessian's share below the diagonal, and the
                          gradient's in the last row */
    float *staging;
    int *active;
    Buffer matrix, product;
    bool by_blas; /* CLBlast made the last product */
} Coupling;

gsdf_status coupling_create(Coupling *coupling, const Bundle *bundle, gsdf_error *error);
void coupling_release(Coupling *coupling);

/* Follows each bundle_enter_level. */
gsdf_status coupling_enter_level(Coupling *coupling, const Bundle *bundle, gsdf_error *error);

/* Sets `reduction` for the bundle's current state. */
gsdf_status coupling_compute(Coupling *coupling, Bundle *bundle, gsdf_error *error);

#endif
