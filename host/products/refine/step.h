/* One Levenberg-Marquardt step for all poses of a bundle. */
#ifndef REFINE_STEP_H
#define REFINE_STEP_H

#include "products/refine/coupling.h"

/* The normal equations at one state, kept so that a rejected step can be damped and tried again. */
typedef struct {
    PoseSystem *systems;
    Coupling coupling; /* this and the matrix, only when coupled */
    double *matrix;
    double *vector;
    double prior; /* the weight, per square metre or radian, that ties each pose to its start */
} Equations;

gsdf_status equations_create(Equations *equations, const Bundle *bundle, gsdf_error *error);
void equations_release(Equations *equations);

/* Takes them from the sums of the bundle's last measurement. */
gsdf_status equations_assemble(Equations *equations, Bundle *bundle, gsdf_error *error);
double equations_prior_cost(const Equations *equations, const Bundle *bundle);

/* False when the damped system is not positive definite. */
bool equations_solve(Equations *equations, const Bundle *bundle, double damping, Twist *steps);

/* Moving all keyframes together slides the texture over the surface at almost no cost. This takes
 * that motion out of the steps, so the keyframes' mean pose stays where tracking put it. */
void fix_gauge(const Bundle *bundle, Twist *steps);

#endif
