#include "math/plane.h"

#include "math/linear.h"
#include "math/random.h"

enum { TRIES = 200, TESTED = 1000, REFITS = 3 };

static int count_near(const Vec *points, int count, int step, const Plane *plane,
                      double tolerance) {
    int near = 0;
    for (int i = 0; i < count; i += step)
        near += fabs(plane_distance(plane, points[i])) < tolerance;
    return near;
}

static void refit(const Vec *points, int count, double tolerance, Plane *plane) {
    double sums[3] = {0}, products[9] = {0}, near = 0, values[3], vectors[9];
    for (int i = 0; i < count; i++) {
        if (!(fabs(plane_distance(plane, points[i])) < tolerance))
            continue;
        const Vec p = vec_sub(points[i], *points);
        near++;
        for (int k = 0; k < 9; k++)
            products[k] += vec_at(p, k / 3) * vec_at(p, k % 3);
        vec_store(vec_add(vec_from(sums), p), sums);
    }
    if (near < 3)
        return;
    for (int k = 0; k < 9; k++)
        products[k] -= sums[k / 3] * sums[k % 3] / near;
    symmetric_eigen(products, 3, values, vectors);
    plane->normal = vec_from(vectors);
    plane->height = vec_dot(plane->normal, vec_add(*points, vec_scale(vec_from(sums), 1 / near)));
}

int find_largest_plane(const Vec *points, int count, double tolerance, Plane *plane) {
    Random random = {1};
    int most = 0;
    *plane = (Plane){{0, 0, 1}, 0};
    for (int attempt = 0; attempt < TRIES && count >= 3; attempt++) {
        Vec p[3];
        for (int k = 0; k < 3; k++)
            p[k] = points[min_int((int)random_between(&random, 0, count), count - 1)];
        const Vec normal = vec_unit(vec_cross(vec_sub(p[1], p[0]), vec_sub(p[2], p[0])));
        const Plane own = {normal, vec_dot(normal, p[0])};
        const int near = count_near(points, count, 1 + count / TESTED, &own, tolerance);
        if (near > most && vec_length(normal) > 0.5) {
            most = near;
            *plane = own;
        }
    }
    for (int round = 0; most > 0 && round < REFITS; round++)
        refit(points, count, tolerance, plane);
    return most > 0 ? count_near(points, count, 1, plane, tolerance) : 0;
}
