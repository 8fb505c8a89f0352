#include "frame/pyramid.h"

#include <float.h>

static inline void place(PyramidCell *cell, const Pinhole *camera, int u, int v, float z) {
    cell->point[0] = ((float)u - camera->cx) * camera->inverse_fx * z;
    cell->point[1] = ((float)v - camera->cy) * camera->inverse_fy * z;
    cell->point[2] = z;
}

static void halve(const PyramidCell *from, int width, PyramidCell *to, const Pinhole *camera) {
    for (int v = 0; v < camera->height; v++)
        for (int u = 0; u < camera->width; u++, to++) {
            const PyramidCell *first = from + 2 * (v * width + u),
                              *four[] = {first, first + 1, first + width, first + width + 1};
            float nearest = INFINITY, depths = 0, count = 0, greys = 0, lit = 0;
            for (int k = 0; k < COUNT_OF(four); k++)
                nearest = four[k]->point[2] > 0 && four[k]->point[2] < nearest ? four[k]->point[2]
                                                                               : nearest;
            for (int k = 0; k < COUNT_OF(four); k++) {
                const bool same =
                    four[k]->point[2] > 0 && four[k]->point[2] < (1 + SAME_SURFACE) * nearest;
                depths += same ? four[k]->point[2] : 0;
                count += (float)same;
                greys += four[k]->grey;
                lit += (float)(four[k]->grey > 0);
            }
            *to = (PyramidCell){.grey = lit > 1 ? greys / lit : 0};
            place(to, camera, u, v, count > 1 ? depths / count : 0);
        }
}

/* The step to the neighbours on one axis: across both where both continue the surface. */
static inline void find_tangent(const PyramidCell *own, int before, int after, float *tangent) {
    const float z = own->point[2], reach = 1.5f * SAME_SURFACE * z;
    const PyramidCell *from = own - (before & -(fabsf(own[-before].point[2] - z) < reach)),
                      *to = own + (after & -(fabsf(own[after].point[2] - z) < reach));
    for (int axis = 0; axis < 3; axis++)
        tangent[axis] = to->point[axis] - from->point[axis];
}

static inline float grey_slope(const PyramidCell *own, int before, int after) {
    const float from = own[-before].grey, to = own[after].grey;
    return 0.5f * (to - from) * (float)(from * to > 0);
}

static void add_slopes(PyramidCell *own, const Pinhole *camera) {
    const int width = camera->width, height = camera->height;
    const float side = copysignf(1, camera->fy);
    for (int v = 0; v < height; v++)
        for (int u = 0; u < width; u++, own++) {
            const int left = u > 0, right = u + 1 < width, up = (v > 0) * width,
                      down = (v + 1 < height) * width;
            float a[3], b[3];
            find_tangent(own, up, down, a);
            find_tangent(own, left, right, b);
            const float normal[3] = {a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2],
                                     a[0] * b[1] - a[1] * b[0]};
            const float factor = side / sqrtf(dot3(normal, normal) + FLT_MIN);
            for (int axis = 0; axis < 3; axis++)
                own->normal[axis] = factor * normal[axis];
            own->du = grey_slope(own, left, right);
            own->dv = grey_slope(own, up, down);
        }
}

static void undo_shutter(PyramidCell *cell, const Camera *camera, Twist shutter) {
    for (int v = 0; twist_size(shutter, 1) > 0 && v < camera->height; v++) {
        float shift[3], turn[3];
        const Twist row = twist_scale(shutter, readout_fraction(v, camera->height));
        vec_store_floats(vec_from(row.v), shift);
        vec_store_floats(vec_from(row.v + 3), turn);
        for (int u = 0; u < camera->width; u++, cell++) {
            const float x = cell->point[0], y = cell->point[1], z = cell->point[2];
            cell->point[0] = x + shift[0] + turn[1] * z - turn[2] * y;
            cell->point[1] = y + shift[1] + turn[2] * x - turn[0] * z;
            cell->point[2] = (float)(z > 0) * (z + shift[2] + turn[0] * y - turn[1] * x);
        }
    }
}

void pyramid_build(Pyramid *pyramid, const CoarseImage *coarse) {
    Camera camera = coarse->camera;
    Pinhole pinhole = to_pinhole(&camera, 0);
    float inverse_sum = TINY, count = TINY;
    for (int v = 0, cell = 0; v < camera.height; v++)
        for (int u = 0; u < camera.width; u++, cell++) {
            const int depth = coarse->depth[cell];
            const float has_reading = (float)(depth > MASKED),
                        z = coarse->metres * (float)max_int(depth, 1);
            pyramid->cells[cell].grey = has_reading * (float)coarse->grey[cell] * (1.0f / 255);
            place(&pyramid->cells[cell], &pinhole, u, v, has_reading * z);
            inverse_sum += has_reading / z;
            count += has_reading;
        }
    pyramid->range = count / inverse_sum;
    pyramid->skew =
        vec_scale(twist_flow(&coarse->shutter, (Vec){0, 0, pyramid->range}), 1 / pyramid->range);
    for (int level = 0, start = 0; level < PYRAMID_LEVELS; level++) {
        PyramidCell *cells = pyramid->cells + start;
        const Camera half = {camera_reduce(camera, 2).k, camera.width / 2, camera.height / 2, {0}};
        const Pinhole next = to_pinhole(&half, 0);
        pyramid->cameras[level] = camera;
        pyramid->starts[level] = start;
        start += camera.width * camera.height;
        if (level + 1 < PYRAMID_LEVELS)
            halve(cells, camera.width, pyramid->cells + start, &next);
        undo_shutter(cells, &camera, coarse->shutter);
        add_slopes(cells, &pinhole);
        camera = half;
        pinhole = next;
    }
}
