#include "track/constraint.h"

#include "shared.h"

/* Rotations are taken about the scene's centre and scaled by its radius, so that all six
 * coordinates are metres of motion there. */
static void make_basis(double range, double basis[6][6]) {
    const double radius = SCENE_RADIUS * range, lever = 1 / SCENE_RADIUS;
    const double twists[6][6] = {{1},
                                 {0, 1},
                                 {0, 0, 1},
                                 {0, lever, 0, 1 / radius},
                                 {-lever, 0, 0, 0, 1 / radius},
                                 {0, 0, 0, 0, 0, 1 / radius}};
    memcpy(basis, twists, sizeof twists);
}

static void scale_hessian(const double *hessian, double range, double *scaled) {
    double basis[6][6], half[36] = {0};
    make_basis(range, basis);
    memset(scaled, 0, sizeof half);
    for (int i = 0; i < 36; i++)
        for (int k = 0; k < 6; k++)
            half[i] += basis[i / 6][k] * hessian[6 * k + i % 6];
    for (int i = 0; i < 36; i++)
        for (int k = 0; k < 6; k++)
            scaled[i] += half[i / 6 * 6 + k] * basis[i % 6][k];
}

bool is_constrained_by(const double *hessian, double range, double factor) {
    double scaled[36];
    scale_hessian(hessian, range, scaled);
    for (size_t i = 0; i < 6; i++)
        scaled[7 * i] -= factor * WEAK_EIGENVALUE;
    return cholesky_solve(scaled, (double[6]){0}, 6);
}

void weak_covariance(const double *hessian, double range, double spread, double *covariance) {
    double basis[6][6], scaled[36], values[6], vectors[36];
    memset(covariance, 0, sizeof scaled);
    if (is_constrained(hessian, range))
        return;
    make_basis(range, basis);
    scale_hessian(hessian, range, scaled);
    symmetric_eigen(scaled, 6, values, vectors);
    for (int direction = 0; direction < 6 && values[direction] < WEAK_EIGENVALUE; direction++) {
        double twist[6] = {0};
        for (int k = 0; k < 36; k++)
            twist[k % 6] += vectors[6 * direction + k / 6] * basis[k / 6][k % 6];
        for (int k = 0; k < 36; k++)
            covariance[k] += pow(spread * (1 - values[direction] / WEAK_EIGENVALUE), 2) *
                             twist[k / 6] * twist[k % 6];
    }
}
