/* Small dense linear algebra. Matrices are row-major. */
#ifndef MATH_LINEAR_H
#define MATH_LINEAR_H

#include "math/pose.h"

#define SIGMAS 3 /* standard deviations, beyond which an error is no chance */

/* The normal equations of a pose: the step solves hessian * step = -gradient. */
typedef struct {
    double hessian[36], gradient[6];
} PoseSystem;

/* Solves matrix * x = vector in place, overwriting both. False unless the matrix is positive
 * definite and the answer finite. */
bool cholesky_solve(double *matrix, double *vector, int n);

/* The eigenvalues of a symmetric matrix of at most 6x6 in ascending order, and its unit
 * eigenvectors as the rows of `vectors`. */
void symmetric_eigen(const double *matrix, int n, double *values, double *vectors);

/* Adds `weight` times a kernel's sums: the 21 of the upper triangle by rows, then the gradient. */
void system_add_sums(PoseSystem *system, const double *sums, double weight);

/* Adds a quadratic pull that undoes `offset`, with one weight for metres and one for radians. */
void system_add_prior(PoseSystem *system, Twist offset, double per_metre, double per_radian);
bool system_solve(PoseSystem system, Twist *step);

/* a' * matrix * b, for a 6x6 matrix. */
double twist_product(const double *matrix, const Twist *a, const Twist *b);

/* The equations of a rigid body's frame b, for steps of its frame a. */
PoseSystem system_carry(const PoseSystem *system, const Pose *b_from_a);

/* Eliminates the first `count` unknowns of a symmetric system of `n`, in place: the rest of the
 * matrix and the vector become the Schur complement's. False for a pivot that is not positive. */
bool eliminate(double *matrix, double *vector, int n, int count);

/* Inverts a positive definite matrix in place. */
bool invert(double *matrix, int n);

/* The rigid motion that brings `from` nearest to `to` in the least-squares sense (Horn, 1987). */
Pose align_points(const Vec *from, const Vec *to, size_t count);

#endif
