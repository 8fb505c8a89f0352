#include "frame/pyramid.h"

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
            for (int k = 0; k < 4; k++)
                nearest = four[k]->point[2] > 0 && four[k]->point[2] < nearest ? four[k]->point[2]
                                                                               : nearest;
            for (int k = 0; k < 4; k++) {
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
            const float factor = side / sqrtf(dot3(normal, normal) + 1e-30f);
            for (int axis = 0; axis < 3; axis++)
                own->normal[axis] = factor * normal[axis];
            own->du = grey_slope(own, left, right);
            own->dv = grey_slope(own, up, down);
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
    for (int level = 0, start = 0; level < PYRAMID_LEVELS; level++) {
        if (level > 0)
            halve(pyramid->cells + pyramid->starts[level - 1], pyramid->cameras[level - 1].width,
                  pyramid->cells + start, &pinhole);
        pyramid->cameras[level] = camera;
        pyramid->starts[level] = start;
        add_slopes(pyramid->cells + start, &pinhole);
        start += camera.width * camera.height;
        camera = (Camera){camera_reduce(camera, 2).k, camera.width / 2, camera.height / 2, {0}};
        pinhole = to_pinhole(&camera, 0);
    }
}
