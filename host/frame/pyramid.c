#include "frame/pyramid.h"

#include <float.h>

/* A cell takes the depth of the nearest surface among its four, if two of them show that. */
WIDE_VECTORS static void halve_row(Pyramid *pyramid, int from, int width, int to) {
    float *depth = pyramid->planes[POINT + 2], *grey = pyramid->planes[GREY];
    INDEPENDENT for (int u = 0; u < width / 2; u++) {
        float nearest = FLT_MAX, depths = 0, count = 0, greys = 0, lit = 0;
        for (int k = 0; k < 2 * 2; k++) {
            const float z = depth[from + 2 * u + k % 2 + k / 2 * width];
            nearest = ((z > 0) & (z < nearest)) ? z : nearest;
        }
        for (int k = 0; k < 2 * 2; k++) {
            const int i = from + 2 * u + k % 2 + k / 2 * width;
            const float same = (float)((depth[i] > 0) & (depth[i] / (1 + SAME_SURFACE) < nearest));
            depths += same * depth[i];
            count += same;
            greys += grey[i];
            lit += (float)(grey[i] > 0);
        }
        depth[to + u] = (float)(count > 1) * depths / (count + FLT_MIN);
        grey[to + u] = (float)(lit > 1) * greys / (lit + FLT_MIN);
    }
}

/* Turns a row's depths into points, and moves them by the shutter's `motion` until that row. */
WIDE_VECTORS static void place_row(Pyramid *pyramid, int first, Pinhole camera, int v,
                                   Twist motion) {
    float shift[3], turn[3];
    vec_store_floats(vec_from(motion.v), shift);
    vec_store_floats(vec_from(motion.v + 3), turn);
    for (int u = 0, i = first; u < camera.width; u++, i++) {
        const float z = pyramid->planes[POINT + 2][i],
                    x = ((float)u - camera.cx) * camera.inverse_fx * z,
                    y = ((float)v - camera.cy) * camera.inverse_fy * z;
        pyramid->planes[POINT][i] = x + shift[0] + turn[1] * z - turn[2] * y;
        pyramid->planes[POINT + 1][i] = y + shift[1] + turn[2] * x - turn[0] * z;
        pyramid->planes[POINT + 2][i] = (float)(z > 0) * (z + shift[2] + turn[0] * y - turn[1] * x);
    }
}

/* The step to the neighbours on one axis: across both where both continue the surface. Gives the
 * slope of grey. */
static inline float find_tangent(const Pyramid *pyramid, int i, int before, int after,
                                 const float inside[2], float *tangent) {
    const float *z = pyramid->planes[POINT + 2], *grey = pyramid->planes[GREY];
    const float reach = 1.5f * SAME_SURFACE * z[i],
                back = fabsf(z[before] - z[i]) < reach ? inside[0] : 0,
                on = fabsf(z[after] - z[i]) < reach ? inside[1] : 0;
    for (int axis = 0; axis < 3; axis++) {
        const float *plane = pyramid->planes[POINT + axis];
        tangent[axis] = on * (plane[after] - plane[i]) + back * (plane[i] - plane[before]);
    }
    return (grey[after] - grey[before]) / 2 *
           (grey[before] * grey[after] > 0 ? inside[0] * inside[1] : 0);
}

WIDE_VECTORS static void add_slopes(Pyramid *pyramid, int first, Pinhole camera, int v) {
    const int up = (v > 0) * camera.width, down = (v + 1 < camera.height) * camera.width;
    const float has_rows[2] = {(float)(up > 0), (float)(down > 0)};
    float has_column[1 + COARSE_SIDE + 1] = {0}; /* as numbers, or the loop is not vectorised */
    for (int u = 0; u < camera.width; u++)
        has_column[1 + u] = 1;
    INDEPENDENT for (int u = 0; u < camera.width; u++) {
        const int i = first + u;
        float a[3], b[3];
        pyramid->planes[SLOPE + 1][i] = find_tangent(pyramid, i, i - up, i + down, has_rows, a);
        pyramid->planes[SLOPE][i] =
            find_tangent(pyramid, i, i - 1, i + 1, (float[]){has_column[u], has_column[u + 2]}, b);
        const float normal[3] = {a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2],
                                 a[0] * b[1] - a[1] * b[0]};
        const float factor =
            copysignf(1, camera.fx * camera.fy) / sqrtf(dot3(normal, normal) + FLT_MIN);
        for (int axis = 0; axis < 3; axis++)
            pyramid->planes[NORMAL + axis][i] = factor * normal[axis];
    }
}

/* Gives the harmonic mean of the depths. */
WIDE_VECTORS static double take_readings(Pyramid *restrict pyramid, const CoarseImage *coarse) {
    float inverses[COARSE_SIDE] = {0}, sum = TINY;
    int count = 0;
    for (int v = 0, cell = 0; v < coarse->camera.height; v++)
        for (int u = 0; u < coarse->camera.width; u++, cell++) {
            const int has_reading = coarse->depth[cell] > MASKED;
            const float z = coarse->metres * (float)max_int(coarse->depth[cell], 1);
            pyramid->planes[GREY][1 + cell] = (float)(has_reading * coarse->grey[cell]) / UINT8_MAX;
            pyramid->planes[POINT + 2][1 + cell] = (float)has_reading * z;
            inverses[u] += (float)has_reading / z;
            count += has_reading;
        }
    for (int u = 0; u < COARSE_SIDE; u++)
        sum += inverses[u];
    return ((float)count + TINY) / sum;
}

void pyramid_build(Pyramid *pyramid, const CoarseImage *coarse) {
    pyramid->range = take_readings(pyramid, coarse);
    pyramid->skew =
        vec_scale(twist_flow(&coarse->shutter, (Vec){0, 0, pyramid->range}), 1 / pyramid->range);
    Camera camera = coarse->camera;
    for (int level = 0, start = 1; level < PYRAMID_LEVELS; level++) {
        const int width = camera.width, end = start + width * camera.height;
        const Pinhole pinhole = to_pinhole(&camera, 0);
        pyramid->cameras[level] = camera;
        pyramid->starts[level] = start;
        for (int plane = 0; plane < PLANES; plane++)
            pyramid->planes[plane][NO_CELL] = pyramid->planes[plane][end] = 0;
        for (int v = 0; level + 1 < PYRAMID_LEVELS && v < camera.height / 2; v++)
            halve_row(pyramid, start + 2 * v * width, width, end + v * (width / 2));
        for (int v = 0; v < camera.height; v++)
            place_row(pyramid, start + v * width, pinhole, v,
                      twist_scale(coarse->shutter, readout_fraction(v, camera.height)));
        for (int v = 0; v < camera.height; v++)
            add_slopes(pyramid, start + v * width, pinhole, v);
        camera = (Camera){camera_reduce(camera, 2).k, width / 2, camera.height / 2, {0}};
        start = end;
    }
}
