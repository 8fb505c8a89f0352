/* Planes, and finding them among points. */
#ifndef MATH_PLANE_H
#define MATH_PLANE_H

#include "math/pose.h"

typedef struct {
    Vec normal;
    double height; /* along that, from the origin */
} Plane;

static inline double plane_distance(const Plane *plane, Vec point) {
    return vec_dot(plane->normal, point) - plane->height;
}

static inline Plane plane_facing(Plane plane, Vec point) {
    return plane_distance(&plane, point) >= 0 ? plane
                                              : (Plane){vec_scale(plane.normal, -1), -plane.height};
}

/* The plane that most points are within `tolerance` of, by seeded RANSAC and least squares. Gives
 * how many those are. */
int find_largest_plane(const Vec *points, int count, double tolerance, Plane *plane);

#endif
