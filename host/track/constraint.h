/* Directions of motion that a frame cannot tell apart, such as sliding along a wall. */
#ifndef TRACK_CONSTRAINT_H
#define TRACK_CONSTRAINT_H

#include "math/linear.h"

/* Whether a Hessian whose weights add up to 1 has no weak direction. */
bool is_constrained(const double *hessian, double range);

/* The covariance of a pose that is uncertain by `spread` metres in each weak direction alone. */
void weak_covariance(const double *hessian, double range, double spread, double *covariance);

#endif
