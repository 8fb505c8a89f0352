#include "math/pose.h"

static Pose pose_from_axes(Vec x, Vec y, Vec z, Vec t) {
    return (Pose){{x.x, y.x, z.x, x.y, y.y, z.y, x.z, y.z, z.z}, {t.x, t.y, t.z}};
}

Pose pose_translation(Vec translation) {
    Pose pose = POSE_IDENTITY;
    vec_store(translation, pose.translation);
    return pose;
}

Pose pose_multiply(Pose a, Pose b) {
    return pose_from_axes(pose_rotate(&a, pose_axis(&b, 0)), pose_rotate(&a, pose_axis(&b, 1)),
                          pose_rotate(&a, pose_axis(&b, 2)), pose_apply(&a, pose_position(&b)));
}

Pose pose_inverse(Pose pose) {
    const double *r = pose.rotation;
    Pose inverse = pose_from_axes(vec_from(r), vec_from(r + 3), vec_from(r + 6), (Vec){0, 0, 0});
    vec_store(vec_scale(pose_rotate(&inverse, pose_position(&pose)), -1), inverse.translation);
    return inverse;
}

Pose pose_between(Pose a, Pose b) {
    return pose_multiply(pose_inverse(a), b);
}

Pose pose_from_quaternion(const double quaternion[4], Vec translation) {
    const double x = quaternion[0], y = quaternion[1], z = quaternion[2], w = quaternion[3];
    const double s = 2 / (x * x + y * y + z * z + w * w);
    return pose_from_axes((Vec){1 - s * (y * y + z * z), s * (x * y + z * w), s * (x * z - y * w)},
                          (Vec){s * (x * y - z * w), 1 - s * (x * x + z * z), s * (y * z + x * w)},
                          (Vec){s * (x * z + y * w), s * (y * z - x * w), 1 - s * (x * x + y * y)},
                          translation);
}

void pose_to_quaternion(const Pose *pose, double quaternion[4]) {
    const double *r = pose->rotation;
    /* The matrix 4 q q^T. Its row with the largest diagonal is the best-conditioned multiple of q.
     */
    const double outer[4][4] = {{1 + r[0] - r[4] - r[8], r[1] + r[3], r[2] + r[6], r[7] - r[5]},
                                {r[1] + r[3], 1 - r[0] + r[4] - r[8], r[5] + r[7], r[2] - r[6]},
                                {r[2] + r[6], r[5] + r[7], 1 - r[0] - r[4] + r[8], r[3] - r[1]},
                                {r[7] - r[5], r[2] - r[6], r[3] - r[1], 1 + r[0] + r[4] + r[8]}};
    int best = 3;
    for (int i = 0; i < 3; i++)
        if (outer[i][i] > outer[best][best])
            best = i;
    const double *row = outer[best];
    const double length = hypot(vec_length(vec_from(row)), row[3]);
    for (int i = 0; i < 4; i++)
        quaternion[i] = row[i] / (row[3] < 0 ? -length : length);
}

Pose pose_from_matrix(const double *rows) {
    return (Pose){
        {rows[0], rows[1], rows[2], rows[4], rows[5], rows[6], rows[8], rows[9], rows[10]},
        {rows[3], rows[7], rows[11]}};
}

bool pose_is_rigid(const Pose *pose) {
    for (int axis = 0; axis < 3; axis++) {
        const Vec own = pose_axis(pose, axis);
        const Vec implied =
            vec_cross(pose_axis(pose, (axis + 1) % 3), pose_axis(pose, (axis + 2) % 3));
        if (!(vec_distance(own, implied) < 0.05 && fabs(vec_length(own) - 1) < 0.05))
            return false;
    }
    return vec_length(pose_position(pose)) < 1e12;
}

Pose pose_normalise(Pose pose) {
    double quaternion[4];
    pose_to_quaternion(&pose, quaternion);
    return pose_from_quaternion(quaternion, pose_position(&pose));
}

Pose pose_look_at(Vec eye, Vec target, Vec up) {
    const Vec z = vec_unit(vec_sub(target, eye));
    const Vec x = vec_unit(vec_cross(z, up));
    return pose_from_axes(x, vec_cross(z, x), z, eye);
}

Pose pose_step(Pose pose, Twist twist) {
    const double angle = twist_angle(twist);
    const double s = angle > 1e-9 ? sin(angle / 2) / angle : 0.5;
    const double quaternion[4] = {s * twist.v[3], s * twist.v[4], s * twist.v[5], cos(angle / 2)};
    return pose_normalise(pose_multiply(pose, pose_from_quaternion(quaternion, vec_from(twist.v))));
}

Twist pose_difference(Pose from, Pose to) {
    const Pose motion = pose_between(from, to);
    double quaternion[4];
    pose_to_quaternion(&motion, quaternion);
    const double sine = vec_length(vec_from(quaternion));
    Twist twist;
    vec_store(pose_position(&motion), twist.v);
    vec_store(
        vec_scale(vec_from(quaternion), sine > 1e-9 ? 2 * atan2(sine, quaternion[3]) / sine : 2),
        twist.v + 3);
    return twist;
}

Pose pose_interpolate(Pose from, Pose to, double fraction) {
    return pose_step(from, twist_scale(pose_difference(from, to), fraction));
}

Twist twist_scale(Twist twist, double factor) {
    for (int i = 0; i < 6; i++)
        twist.v[i] *= factor;
    return twist;
}

Twist twist_add(Twist a, Twist b) {
    for (int i = 0; i < 6; i++)
        a.v[i] += b.v[i];
    return a;
}

Twist twist_carry(const Pose *b_from_a, Twist twist) {
    const Vec turn = pose_rotate(b_from_a, vec_from(twist.v + 3));
    vec_store(
        vec_add(pose_rotate(b_from_a, vec_from(twist.v)), vec_cross(pose_position(b_from_a), turn)),
        twist.v);
    vec_store(turn, twist.v + 3);
    return twist;
}

void rotate_box(const Pose *pose, Vec *lower, Vec *upper) {
    const Vec ends[2] = {*lower, *upper};
    for (int k = 0; k < 8; k++) {
        const Vec corner =
            pose_rotate(pose, (Vec){ends[k & 1].x, ends[k >> 1 & 1].y, ends[k >> 2].z});
        *lower = k ? vec_least(*lower, corner) : corner;
        *upper = k ? vec_most(*upper, corner) : corner;
    }
}
