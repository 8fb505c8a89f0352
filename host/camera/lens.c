#include "camera/lens.h"

#define WIDEST_RAY 8.0 /* a tangent: 83 degrees from the axis */

bool lens_is_valid(const Lens *lens) {
    bool valid = (unsigned)lens->model <= GSDF_LENS_KANNALA_BRANDT;
    for (int i = 0; i < COUNT_OF(lens->k); i++)
        valid &= fabs(lens->k[i]) < 1e5 && (lens->k[i] == 0 || lens->model != GSDF_LENS_NONE);
    if (lens->model == GSDF_LENS_NONE || lens->model == GSDF_LENS_KANNALA_BRANDT)
        return valid && lens->k[4] == 0 && lens->k[5] == 0 && lens->p[0] == 0 && lens->p[1] == 0;
    return valid && fabs(lens->p[0]) < 1 && fabs(lens->p[1]) < 1;
}

Lens lens_simplify(Lens lens) {
    bool bends = lens.model == GSDF_LENS_KANNALA_BRANDT || lens.p[0] != 0 || lens.p[1] != 0;
    for (int i = 0; i < COUNT_OF(lens.k); i++)
        bends |= lens.k[i] != 0;
    return bends ? lens : (Lens){0};
}

static inline double rational_factor(const double *k, double s) {
    return (1 + s * (k[0] + s * (k[1] + s * k[2]))) / (1 + s * (k[3] + s * (k[4] + s * k[5])));
}

static double radial_factor(const Lens *lens, double s) {
    const double *k = lens->k;
    if (lens->model != GSDF_LENS_KANNALA_BRANDT)
        return rational_factor(k, s);
    const double radius = sqrt(s) + 1e-100, angle = atan(radius), t = angle * angle;
    return angle / radius * (1 + t * (k[0] + t * (k[1] + t * (k[2] + t * k[3]))));
}

/* `early` is the factor that comes before the tangential terms. */
static inline Vec bend(const Lens *lens, Vec ideal, double s, double factor, double early) {
    const double a = ideal.x * early, b = ideal.y * early, p1 = lens->p[0], p2 = lens->p[1];
    return (Vec){ideal.x * factor + 2 * p1 * a * b + p2 * (s + 2 * a * a),
                 ideal.y * factor + 2 * p2 * a * b + p1 * (s + 2 * b * b), ideal.z};
}

Vec lens_distort(const Lens *lens, Vec ideal) {
    if (lens->model == GSDF_LENS_NONE)
        return ideal;
    const double s = ideal.x * ideal.x + ideal.y * ideal.y, factor = radial_factor(lens, s);
    return bend(lens, ideal, s, factor, lens->model == GSDF_LENS_REALSENSE ? factor : 1);
}

WIDE_VECTORS static void distort_rationally(Lens lens, int count, double *restrict x,
                                            double *restrict y) {
    const bool is_early = lens.model == GSDF_LENS_REALSENSE;
    for (int i = 0; i < count; i++) {
        const double s = x[i] * x[i] + y[i] * y[i], factor = rational_factor(lens.k, s);
        const Vec seen = bend(&lens, (Vec){x[i], y[i], 1}, s, factor, is_early ? factor : 1);
        x[i] = seen.x;
        y[i] = seen.y;
    }
}

void lens_distort_all(const Lens *lens, int count, double *x, double *y) {
    if (lens->model != GSDF_LENS_NONE && lens->model != GSDF_LENS_KANNALA_BRANDT)
        distort_rationally(*lens, count, x, y);
    for (int i = 0; lens->model == GSDF_LENS_KANNALA_BRANDT && i < count; i++) {
        const Vec seen = lens_distort(lens, (Vec){x[i], y[i], 1});
        x[i] = seen.x;
        y[i] = seen.y;
    }
}

/* Newton's method. */
Vec lens_undistort(const Lens *lens, Vec seen) {
    const double nudge = 1e-7;
    Vec ideal = seen;
    for (int i = 0; i < 40; i++) {
        const Vec at = lens_distort(lens, ideal), miss = vec_sub(seen, at);
        if (fabs(miss.x) + fabs(miss.y) < 1e-10)
            return ideal;
        const Vec right = vec_sub(lens_distort(lens, (Vec){ideal.x + nudge, ideal.y, ideal.z}), at);
        const Vec down = vec_sub(lens_distort(lens, (Vec){ideal.x, ideal.y + nudge, ideal.z}), at);
        const double determinant = (right.x * down.y - right.y * down.x) / nudge;
        if (!(determinant > 0 && right.x > 0 && hypot(ideal.x, ideal.y) < WIDEST_RAY))
            break;
        ideal.x += (miss.x * down.y - miss.y * down.x) / determinant;
        ideal.y += (miss.y * right.x - miss.x * right.y) / determinant;
    }
    return (Vec){NAN, NAN, seen.z};
}

double lens_reach(const Lens *lens) {
    double radius = 0.1, landing = 0;
    while (radius < WIDEST_RAY) {
        const double wider = 1.05 * radius, next = wider * radial_factor(lens, wider * wider);
        if (!(next > landing))
            return radius / 1.05;
        radius = wider;
        landing = next;
    }
    return WIDEST_RAY;
}

Optics to_optics(const Lens *lens) {
    Optics optics = {(int)lens->model, {0}, {(float)lens->p[0], (float)lens->p[1]}, 0};
    for (int i = 0; i < COUNT_OF(lens->k); i++)
        optics.k[i] = (float)lens->k[i];
    if (lens->model != GSDF_LENS_NONE)
        optics.reach = (float)pow(lens_reach(lens), 2);
    return optics;
}
