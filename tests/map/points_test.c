#include "support.h"

#include "map/points.h"

/* Its cell's place on the Z-curve, bit by bit. */
static uint64_t plain_key(const float *position, double size) {
    uint64_t key = 0;
    for (int bit = 0; bit < 21; bit++)
        for (int axis = 0; axis < 3; axis++)
            key |= ((uint64_t)(position[axis] / size + 0x1p20) >> bit & 1) << (3 * bit + axis);
    return key;
}

LOOP_TEST(sorted_points_follow_the_z_curve_and_keep_their_order_within_a_cell, 3) {
    enum { COUNT = 3000 };
    const double size = 0.25, reach = (double[]){0.5, 20, 5000}[_i];
    Random random = {(uint64_t)_i + 1};
    static float before[COUNT][3];
    RELEASED_BY(points_release)
    Points points = {COUNT, allocate(COUNT, sizeof *before), allocate(COUNT, sizeof *before),
                     allocate(COUNT, 2 * sizeof(int))};
    for (size_t i = 0; i < COUNT; i++) {
        for (size_t k = 0; k < 3; k++)
            before[i][k] = points.positions[3 * i + k] = points.normals[3 * i + k] =
                (float)random_between(&random, -reach, reach);
        points.places[2 * i] = (int)i;
    }
    OK(points_sort(&points, size, &failure));
    int wrong = 0;
    for (size_t i = 0; i < COUNT; i++) {
        const int was = points.places[2 * i];
        for (size_t k = 0; k < 3; k++)
            wrong += points.positions[3 * i + k] != before[was][k] ||
                     points.normals[3 * i + k] != before[was][k];
        if (i == 0)
            continue;
        const int last = points.places[2 * i - 2];
        const uint64_t a = plain_key(before[last], size), b = plain_key(before[was], size);
        wrong += a > b || (a == b && last >= was);
    }
    ck_assert_int_eq(wrong, 0);
}
