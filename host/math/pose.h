/* Vectors and rigid motions in double precision. */
#ifndef MATH_POSE_H
#define MATH_POSE_H

#include "base/base.h"

typedef gsdf_pose Pose;

typedef struct {
    double x, y, z;
} Vec;

/* A small motion: a translation (0 to 2) and a rotation vector (3 to 5). */
typedef struct {
    double v[6];
} Twist;

#define POSE_IDENTITY ((Pose){{1, 0, 0, 0, 1, 0, 0, 0, 1}, {0, 0, 0}})
#define DEGREES (M_PI / 180)

static inline Vec vec_from(const double *v) {
    return (Vec){v[0], v[1], v[2]};
}
static inline Vec vec_from_floats(const float *v) {
    return (Vec){v[0], v[1], v[2]};
}
static inline Vec vec_add(Vec a, Vec b) {
    return (Vec){a.x + b.x, a.y + b.y, a.z + b.z};
}
static inline Vec vec_sub(Vec a, Vec b) {
    return (Vec){a.x - b.x, a.y - b.y, a.z - b.z};
}
static inline Vec vec_scale(Vec a, double s) {
    return (Vec){a.x * s, a.y * s, a.z * s};
}
static inline double vec_dot(Vec a, Vec b) {
    return a.x * b.x + a.y * b.y + a.z * b.z;
}
static inline double vec_length(Vec a) {
    return sqrt(vec_dot(a, a));
}
static inline double vec_distance(Vec a, Vec b) {
    return vec_length(vec_sub(a, b));
}
static inline Vec vec_unit(Vec a) {
    return vec_scale(a, 1 / (vec_length(a) + 1e-300));
}
static inline double vec_at(Vec a, int axis) {
    return axis == 0 ? a.x : axis == 1 ? a.y : a.z;
}

/* Axis by axis. */
static inline Vec vec_least(Vec a, Vec b) {
    return (Vec){a.x < b.x ? a.x : b.x, a.y < b.y ? a.y : b.y, a.z < b.z ? a.z : b.z};
}
static inline Vec vec_most(Vec a, Vec b) {
    return (Vec){a.x > b.x ? a.x : b.x, a.y > b.y ? a.y : b.y, a.z > b.z ? a.z : b.z};
}

static inline Vec vec_cross(Vec a, Vec b) {
    return (Vec){a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}

static inline void vec_store(Vec a, double *to) {
    to[0] = a.x;
    to[1] = a.y;
    to[2] = a.z;
}

static inline void vec_store_floats(Vec a, float *to) {
    to[0] = (float)a.x;
    to[1] = (float)a.y;
    to[2] = (float)a.z;
}

static inline Vec pose_position(const Pose *pose) {
    return vec_from(pose->translation);
}

/* Where the pose's x, y or z axis points. */
static inline Vec pose_axis(const Pose *pose, int axis) {
    return (Vec){pose->rotation[axis], pose->rotation[3 + axis], pose->rotation[6 + axis]};
}

static inline Vec pose_rotate(const Pose *pose, Vec p) {
    const double *r = pose->rotation;
    return (Vec){vec_dot(vec_from(r), p), vec_dot(vec_from(r + 3), p), vec_dot(vec_from(r + 6), p)};
}

static inline Vec pose_apply(const Pose *pose, Vec p) {
    return vec_add(pose_rotate(pose, p), pose_position(pose));
}

Pose pose_translation(Vec translation);
Pose pose_multiply(Pose a, Pose b);
Pose pose_inverse(Pose pose);

/* inverse(a) * b. */
Pose pose_between(Pose a, Pose b);

/* The quaternion is x, y, z, w, and need not have unit length. */
Pose pose_from_quaternion(const double quaternion[4], Vec translation);
void pose_to_quaternion(const Pose *pose, double quaternion[4]);

/* From the top three rows of a row-major 4x4 matrix. */
Pose pose_from_matrix(const double *rows);

/* Finite, and near enough to a rotation for pose_normalise to mend it. */
bool pose_is_rigid(const Pose *pose);
Pose pose_normalise(Pose pose);

/* A camera at `eye` that looks at `target`, with `up` towards the top of its image. */
Pose pose_look_at(Vec eye, Vec target, Vec up);

/* `pose` moved by a twist given in its own frame, and the twist that moves `from` to `to`. The
 * translation and the rotation are applied apart, so fractions of a twist follow a straight line.
 */
Pose pose_step(Pose pose, Twist twist);
Twist pose_difference(Pose from, Pose to);

/* `fraction` may lie outside 0 to 1. */
Pose pose_interpolate(Pose from, Pose to, double fraction);

Twist twist_scale(Twist twist, double factor);
Twist twist_add(Twist a, Twist b);

/* The same small motion of a rigid body, given in its frame b instead of its frame a. */
Twist twist_carry(const Pose *b_from_a, Twist twist);

/* How fast a twist moves a point. */
static inline Vec twist_flow(const Twist *twist, Vec p) {
    return vec_add(vec_from(twist->v), vec_cross(vec_from(twist->v + 3), p));
}
static inline double twist_distance(Twist twist) {
    return vec_length(vec_from(twist.v));
}
static inline double twist_angle(Twist twist) {
    return vec_length(vec_from(twist.v + 3));
}

/* How far a twist moves the scene, in metres, when the scene is `range` metres away. */
static inline double twist_size(Twist twist, double range) {
    return twist_distance(twist) + range * twist_angle(twist);
}

/* The same between two cameras, as the angle that it spans. */
static inline double view_change(Pose a, Pose b, double range) {
    return twist_size(pose_difference(a, b), range) / range;
}

/* Replaces a box with the one around it, once it is rotated. */
void rotate_box(const Pose *pose, Vec *lower, Vec *upper);

#endif
