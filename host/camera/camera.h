/* A pinhole camera with its image size, and the forms in which kernels take cameras and poses. */
#ifndef CAMERA_CAMERA_H
#define CAMERA_CAMERA_H

#include "base/bytes.h"
#include "math/pose.h"
#include "shared.h"

enum { MIN_IMAGE_SIDE = 8, MAX_IMAGE_SIDE = 8192 };

typedef struct {
    gsdf_intrinsics k;
    int width, height;
} Camera;

bool camera_is_valid(const Camera *camera);

/* The camera of the image in which each pixel covers `factor` by `factor` of this one's. */
Camera camera_reduce(Camera camera, int factor);

/* The camera of the same field of view at another size. */
Camera camera_resize(Camera camera, int width, int height);

/* The power of two, at most 8, that brings the image's longer side nearest to `side` pixels. */
int camera_reduction(const Camera *camera, int side);

/* The point at depth 1 behind a pixel, and the pixel (x, y) and depth (z) of a point. */
static inline Vec camera_ray(const Camera *camera, double u, double v) {
    return (Vec){(u - camera->k.cx) / camera->k.fx, (v - camera->k.cy) / camera->k.fy, 1};
}

static inline Vec camera_project(const Camera *camera, Vec p) {
    return (Vec){camera->k.fx * p.x / p.z + camera->k.cx, camera->k.fy * p.y / p.z + camera->k.cy,
                 p.z};
}

Pinhole to_pinhole(const Camera *camera, int pitch);
Rigid to_rigid(Pose pose);

/* `motion` is the camera's own, from the exposure of the top row to that of the bottom row. */
Sweep to_sweep(Twist motion, const Camera *camera);

#endif
