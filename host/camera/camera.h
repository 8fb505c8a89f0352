/* One stream's camera with its image size, and the forms in which kernels take cameras and poses.
 */
#ifndef CAMERA_CAMERA_H
#define CAMERA_CAMERA_H

#include "base/bytes.h"
#include "camera/lens.h"

enum { MIN_IMAGE_SIDE = 8, MAX_IMAGE_SIDE = 8192 };

typedef struct {
    gsdf_intrinsics k;
    int width, height;
    Lens lens;
} Camera;

bool camera_is_valid(const Camera *camera);

static inline bool is_same_pinhole(const gsdf_intrinsics *a, const gsdf_intrinsics *b) {
    return a->fx == b->fx && a->fy == b->fy && a->cx == b->cx && a->cy == b->cy;
}

/* The camera of the image in which each pixel covers `factor` by `factor` of this one's. */
Camera camera_reduce(Camera camera, int factor);

/* The same, if each of its pixels is the one at `factor / 2` in its square. */
Camera camera_of_middles(Camera camera, int factor);

/* The camera of the same field of view at another size. */
Camera camera_resize(Camera camera, int width, int height);

/* The power of two, at most 8, that brings the image's longer side nearest to `side` pixels. */
int camera_reduction(const Camera *camera, int side);

/* A pinhole that covers the same view, out to about 60 degrees, with not many more pixels. */
Camera camera_undistorted(Camera camera);

/* The point at depth 1 behind a pixel (NaN where the lens shows nothing), and the pixel (x, y) and
 * depth (z) of a point. */
static inline Vec camera_ray(const Camera *camera, double u, double v) {
    const Vec seen = {(u - camera->k.cx) / camera->k.fx, (v - camera->k.cy) / camera->k.fy, 1};
    return camera->lens.model ? lens_undistort(&camera->lens, seen) : seen;
}

static inline Vec camera_project(const Camera *camera, Vec p) {
    const Vec ideal = {p.x / p.z, p.y / p.z, p.z};
    const Vec seen = camera->lens.model ? lens_distort(&camera->lens, ideal) : ideal;
    return (Vec){camera->k.fx * seen.x + camera->k.cx, camera->k.fy * seen.y + camera->k.cy, p.z};
}

/* The share of the readout time by which a row, or a point's row, is exposed after the middle. */
static inline double readout_fraction(double row, int height) {
    return (row + 0.5) / height - 0.5;
}

static inline double row_fraction(const Camera *camera, Vec p) {
    return clamp_double(readout_fraction(camera->k.fy * p.y / p.z + camera->k.cy, camera->height),
                        -1, 1);
}

/* A pixel's squared distance from the image's middle, as a share of a corner's. A vignette darkens
 * the pixel by that share of itself. */
static inline double corner_share(const Camera *camera, double u, double v) {
    const double width = camera->width, height = camera->height;
    return (pow(2 * u + 1 - width, 2) + pow(2 * v + 1 - height, 2)) /
           (width * width + height * height);
}

#define LARGEST_VIGNETTE 0.75

Pinhole to_pinhole(const Camera *camera, int pitch);
Rigid to_rigid(Pose pose);
Pose from_rigid(const Rigid *rigid);

/* `motion` is the camera's own, from the exposure of the top row to that of the bottom row. */
ShutterMotion to_shutter(Twist motion, const Camera *camera);

/* For a second camera at `centre` in a depth camera's frame, whose image comes as near as
 * `nearest` metres. */
Onlooker to_onlooker(Vec centre, const Camera *depth, double nearest);

#endif
