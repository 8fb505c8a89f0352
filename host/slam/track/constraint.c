#include "slam/track/constraint.h"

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

int weak_directions(const double *hessian, double range, double spread, Twist twists[6]) {
    double basis[6][6], scaled[36], values[6], vectors[36];
    if (is_constrained(hessian, range))
        return 0;
    make_basis(range, basis);
    scale_hessian(hessian, range, scaled);
    symmetric_eigen(scaled, 6, values, vectors);
    int count = 0;
    for (; count < 6 && values[count] < WEAK_EIGENVALUE; count++) {
        Twist twist = {{0}};
        for (int k = 0; k < 36; k++)
            twist.v[k % 6] += vectors[6 * count + k / 6] * basis[k / 6][k % 6];
        twists[count] = twist_scale(twist, spread * (1 - values[count] / WEAK_EIGENVALUE));
    }
    return count;
}

void weak_covariance(const double *hessian, double range, double spread, double *covariance) {
    Twist twists[6];
    const int count = weak_directions(hessian, range, spread, twists);
    memset(covariance, 0, 36 * sizeof *covariance);
    for (const Twist *twist = twists; twist < twists + count; twist++)
        for (int k = 0; k < 36; k++)
            covariance[k] += twist->v[k / 6] * twist->v[k % 6];
}
