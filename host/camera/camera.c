#include "camera/camera.h"

bool camera_is_valid(const Camera *camera) {
    const gsdf_intrinsics *k = &camera->k;
    return min_int(camera->width, camera->height) >= 1 &&
           max_int(camera->width, camera->height) <= MAX_IMAGE_SIDE && fabs(k->fx) > 0.01 &&
           fabs(k->fx) < 1e6 && fabs(k->fy) > 0.01 && fabs(k->fy) < 1e6 && fabs(k->cx) < 1e6 &&
           fabs(k->cy) < 1e6 && lens_is_valid(&camera->lens);
}

static gsdf_intrinsics scale_intrinsics(gsdf_intrinsics k, double x, double y) {
    return (gsdf_intrinsics){k.fx * x, k.fy * y, (k.cx + 0.5) * x - 0.5, (k.cy + 0.5) * y - 0.5};
}

Camera camera_reduce(Camera camera, int factor) {
    return (Camera){scale_intrinsics(camera.k, 1.0 / factor, 1.0 / factor),
                    max_int(camera.width / factor, 1), max_int(camera.height / factor, 1),
                    camera.lens};
}

Camera camera_of_middles(Camera camera, int factor) {
    camera = camera_reduce(camera, factor);
    camera.k.cx -= factor % 2 ? 0 : 0.5 / factor;
    camera.k.cy -= factor % 2 ? 0 : 0.5 / factor;
    return camera;
}

Camera camera_resize(Camera camera, int width, int height) {
    if (width == camera.width && height == camera.height)
        return camera;
    return (Camera){
        scale_intrinsics(camera.k, (double)width / camera.width, (double)height / camera.height),
        width, height, camera.lens};
}

Camera camera_undistorted(Camera camera) {
    if (camera.lens.model == GSDF_LENS_NONE)
        return camera;
    const double widest = fmin(1.8, lens_reach(&camera.lens)), most_growth = 1.3;
    const double flip = copysign(1, camera.k.fy), mirror = copysign(1, camera.k.fx);
    double left = 0, right = 0, top = 0, bottom = 0;
    for (int i = 0; i < 9; i++) {
        const int column = i % 3, row = i / 3;
        Vec ray =
            camera_ray(&camera, 0.5 * column * camera.width - 0.5, 0.5 * row * camera.height - 0.5);
        if (isnan(ray.x))
            ray = (Vec){mirror * (column - 1) * widest, flip * (row - 1) * widest, 1};
        left = fmax(fmin(left, mirror * ray.x), -widest);
        right = fmin(fmax(right, mirror * ray.x), widest);
        top = fmax(fmin(top, flip * ray.y), -widest);
        bottom = fmin(fmax(bottom, flip * ray.y), widest);
    }
    const double width = (right - left) * fabs(camera.k.fx),
                 height = (bottom - top) * fabs(camera.k.fy);
    const double zoom = fmin(1, most_growth * fmin(camera.width / width, camera.height / height));
    const double fx = zoom * camera.k.fx, fy = zoom * camera.k.fy;
    return (Camera){.k = {fx, fy, -left * fabs(fx) - 0.5, -top * fabs(fy) - 0.5},
                    .width = (int)clamp_double(ceil(zoom * width), MIN_IMAGE_SIDE, MAX_IMAGE_SIDE),
                    .height =
                        (int)clamp_double(ceil(zoom * height), MIN_IMAGE_SIDE, MAX_IMAGE_SIDE)};
}

int camera_reduction(const Camera *camera, int side) {
    int factor = 1;
    while (factor < 8 && 2 * max_int(camera->width, camera->height) >= 3 * side * factor &&
           min_int(camera->width, camera->height) >= 2 * factor * MIN_IMAGE_SIDE)
        factor *= 2;
    return factor;
}

Pinhole to_pinhole(const Camera *camera, int pitch) {
    const gsdf_intrinsics *k = &camera->k;
    return (Pinhole){(float)k->fx,  (float)k->fy,       (float)k->cx,
                     (float)k->cy,  (float)(1 / k->fx), (float)(1 / k->fy),
                     camera->width, camera->height,     pitch};
}

Rigid to_rigid(Pose pose) {
    Rigid rigid;
    for (int i = 0; i < 9; i++)
        rigid.r[i] = (float)pose.rotation[i];
    vec_store_floats(pose_position(&pose), rigid.t);
    return rigid;
}

Pose from_rigid(const Rigid *rigid) {
    Pose pose = pose_translation(vec_from_floats(rigid->t));
    for (int i = 0; i < 9; i++)
        pose.rotation[i] = rigid->r[i];
    return pose;
}

ShutterMotion to_shutter(Twist motion, const Camera *camera) {
    ShutterMotion shutter = {.slope = (float)(camera->k.fy / camera->height),
                             .offset = (float)((camera->k.cy + 0.5) / camera->height - 0.5)};
    vec_store_floats(vec_from(motion.v), shutter.linear);
    vec_store_floats(vec_from(motion.v + 3), shutter.angular);
    return shutter;
}

Onlooker to_onlooker(Vec centre, const Camera *depth, double nearest) {
    enum { MOST_STEPS = 24 };
    Onlooker onlooker = {.nearest = (float)(1 / fmax(nearest, 0.05))};
    const double widest_shadow =
        fabs(depth->k.fx) * vec_length(centre) * onlooker.nearest; /* pixels */
    vec_store_floats(centre, onlooker.centre);
    if (widest_shadow > 1.5)
        onlooker.stride = (float)(onlooker.nearest / fmin(widest_shadow, MOST_STEPS));
    return onlooker;
}
