/* The geometry and texture of shapes. */
#include "synth/scene.h"

#include "math/random.h"

static Vec travelled(const Scene *scene, const Shape *shape) {
    return vec_scale(shape->travel, scene->gait ? scene->gait(scene->progress) : scene->progress);
}
static Vec centre_now(const Scene *scene, const Shape *shape) {
    return vec_add(shape->centre, travelled(scene, shape));
}
static Vec along_axis(int axis, double value) {
    return (Vec){axis == 0 ? value : 0, axis == 1 ? value : 0, axis == 2 ? value : 0};
}

static double cast_sphere(double radius, Vec eye, Vec direction, Vec *normal) {
    const double a = vec_dot(direction, direction), b = vec_dot(eye, direction);
    const double discriminant = b * b - a * (vec_dot(eye, eye) - radius * radius);
    if (discriminant < 0)
        return INFINITY;
    const double t = (-b - sqrt(discriminant)) / a;
    *normal = vec_unit(vec_add(eye, vec_scale(direction, t)));
    return t;
}

static double cast_box(const Shape *box, Vec eye, Vec inverses, Vec *normal) {
    double enter = -INFINITY, leave = INFINITY;
    int enter_axis = 0, leave_axis = 0;
    for (int axis = 0; axis < 3; axis++) {
        const double inverse = vec_at(inverses, axis);
        const double middle = -vec_at(eye, axis) * inverse,
                     half = fabs(vec_at(box->half, axis) * inverse);
        if (middle - half > enter) {
            enter = middle - half;
            enter_axis = axis;
        }
        if (middle + half < leave) {
            leave = middle + half;
            leave_axis = axis;
        }
    }
    const int axis = box->kind == SHAPE_ROOM ? leave_axis : enter_axis;
    *normal = along_axis(axis, vec_at(inverses, axis) > 0 ? -1 : 1);
    return enter > leave ? INFINITY : box->kind == SHAPE_ROOM ? leave : enter;
}

double cast_among(const Scene *scene, const Shapes *shapes, Vec eye, Vec direction,
                  const Shape **hit, Vec *normal) {
    const Vec inverses = {1 / (direction.x + 1e-30), 1 / (direction.y + 1e-30),
                          1 / (direction.z + 1e-30)};
    double nearest = INFINITY;
    for (int i = 0; i < (shapes ? shapes->count : scene->count); i++) {
        const Shape *shape = &scene->shapes[shapes ? shapes->indices[i] : i];
        const Vec local = vec_sub(eye, centre_now(scene, shape));
        Vec own = {0, 0, 0};
        const double t = shape->kind == SHAPE_SPHERE
                             ? cast_sphere(shape->half.x, local, direction, &own)
                             : cast_box(shape, local, inverses, &own);
        if (t > 0 && t < nearest) {
            nearest = t;
            *hit = shape;
            *normal = own;
        }
    }
    return nearest;
}

double scene_cast(const Scene *scene, Vec eye, Vec direction, const Shape **hit, Vec *normal) {
    return cast_among(scene, NULL, eye, direction, hit, normal);
}

static double shape_distance(const Shape *shape, Vec p, Vec *gradient) {
    *gradient = vec_unit(p);
    if (shape->kind == SHAPE_SPHERE)
        return vec_length(p) - shape->half.x;
    const Vec gap = {fabs(p.x) - shape->half.x, fabs(p.y) - shape->half.y,
                     fabs(p.z) - shape->half.z};
    const Vec outside = {copysign(fmax(gap.x, 0), p.x), copysign(fmax(gap.y, 0), p.y),
                         copysign(fmax(gap.z, 0), p.z)};
    const int axis = gap.x > fmax(gap.y, gap.z) ? 0 : gap.y > gap.z ? 1 : 2;
    const bool inside = vec_at(gap, axis) <= 0;
    const double sign = shape->kind == SHAPE_ROOM ? -1 : 1;
    *gradient = vec_scale(
        inside ? along_axis(axis, copysign(1, vec_at(p, axis))) : vec_unit(outside), sign);
    return sign * (inside ? vec_at(gap, axis) : vec_length(outside));
}

double scene_distance(const Scene *scene, Vec point, Vec *gradient) {
    double nearest = INFINITY;
    *gradient = (Vec){0, 0, 0};
    for (const Shape *shape = scene->shapes; shape < scene->shapes + scene->count; shape++) {
        Vec own;
        const double distance =
            shape_distance(shape, vec_sub(point, centre_now(scene, shape)), &own);
        if (distance < nearest) {
            nearest = distance;
            *gradient = own;
        }
    }
    return nearest;
}

static double lattice_value(int64_t x, int64_t y) {
    return random_between(&(Random){(uint64_t)x * 0x1f123bb5 + (uint64_t)y * 0x5851f42d4c957f2dULL},
                          -1, 1);
}

/* Smooth noise from -1 to 1 with features of size 1. */
static double value_noise(double u, double v) {
    u += 65536;
    v += 65536;
    const int64_t x = (int64_t)u, y = (int64_t)v;
    const double s = u - (double)x, t = v - (double)y, a = s * s * (3 - 2 * s),
                 b = t * t * (3 - 2 * t);
    return (1 - b) * ((1 - a) * lattice_value(x, y) + a * lattice_value(x + 1, y)) +
           b * ((1 - a) * lattice_value(x, y + 1) + a * lattice_value(x + 1, y + 1));
}

Vec scene_colour(const Scene *scene, const Shape *shape, Vec point, Vec normal) {
    if (scene->period > 0)
        point.x = fabs(remainder(point.x, scene->period));
    const Vec p = vec_scale(vec_sub(point, travelled(scene, shape)), 1 / scene->grain);
    /* An oblique projection, which no face of a box is parallel to. */
    const double u = p.x + 0.8 * p.y + 0.1 * p.z, v = p.z + 0.45 * p.x - 0.55 * p.y;
    const double contrast = 1 - shape->plainness, broad = contrast * value_noise(u, v),
                 patches = 3 * value_noise(3.1 * u, 3.1 * v),
                 fine = contrast * value_noise(8.3 * u, 8.3 * v);
    const double light = 0.8 + 0.2 * vec_dot(normal, (Vec){0.36, -0.48, 0.8});
    const double level =
        light * (0.75 + 0.12 * broad + 0.12 * contrast * patches / sqrt(1 + patches * patches) +
                 0.07 * fine);
    return (Vec){shape->colour.x * (level + 0.05 * broad), shape->colour.y * level,
                 shape->colour.z * (level - 0.05 * broad)};
}
