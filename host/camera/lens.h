/* Lens distortion, on the plane z = 1. docs/cameras.md has the equations. */
#ifndef CAMERA_LENS_H
#define CAMERA_LENS_H

#include "math/pose.h"
#include "shared.h"

typedef gsdf_lens Lens;

bool lens_is_valid(const Lens *lens);

/* Without a model if no term bends anything, so that kernels take their short path. */
Lens lens_simplify(Lens lens);

/* Both keep z. Undistorting gives NaN where no ray lands. */
Vec lens_distort(const Lens *lens, Vec ideal);
Vec lens_undistort(const Lens *lens, Vec seen);

/* lens_distort for many points, in place. */
void lens_distort_all(const Lens *lens, int count, double *x, double *y);

/* The radius up to which a wider ray lands farther out. */
double lens_reach(const Lens *lens);

Optics to_optics(const Lens *lens);

#endif
