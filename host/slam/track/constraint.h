/* Directions of motion that a frame cannot tell apart, such as sliding along a wall. */
#ifndef TRACK_CONSTRAINT_H
#define TRACK_CONSTRAINT_H

#include "math/linear.h"

/* Whether a Hessian whose weights add up to 1 has no weak direction; the first makes the test
 * `factor` times as strict. */
bool is_constrained_by(const double *hessian, double range, double factor);
static inline bool is_constrained(const double *hessian, double range) {
    return is_constrained_by(hessian, range, 1);
}

/* The weak directions, as twists that move the scene by `spread` metres, or less the nearer they
 * are to being constrained. Gives how many there are. */
int weak_directions(const double *hessian, double range, double spread, Twist twists[6]);

/* The covariance of a pose that is uncertain by those alone. */
void weak_covariance(const double *hessian, double range, double spread, double *covariance);

/* The root of the summed variances of a position. */
static inline double position_deviation(const double *covariance) {
    return sqrt(covariance[0] + covariance[7] + covariance[14]);
}

#endif
