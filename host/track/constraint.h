/* Directions of motion that a frame cannot tell apart, such as sliding along a wall. */
#ifndef TRACK_CONSTRAINT_H
#define TRACK_CONSTRAINT_H

#include "math/linear.h"

/* Whether a Hessian whose weights add up to 1 has no weak direction. */
bool is_constrained(const double *hessian, double range);

/* The covariance of a pose that is uncertain by `spread` metres in each weak direction alone. */
void weak_covariance(const double *hessian, double range, double spread, double *covariance);

/* Counts the weak directions of a system whose weights add up to 1, with the colour term's help,
 * for a scene `range` metres away. With `hold`, a prior takes them back by `offset`, the way come
 * from the prediction. */
int hold_weak_directions(PoseSystem *system, const PoseSystem *colour, Twist offset, double range,
                         bool hold);

#endif
