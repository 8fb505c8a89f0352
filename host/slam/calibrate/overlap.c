#include "slam/calibrate/overlap.h"

/* That of the coarser level, which is less noisy. */
static Vec normal_at(const Pyramid *pyramid, int u, int v) {
    const Camera *half = &pyramid->cameras[1];
    return pyramid_normal(pyramid, 1, clamp_int(u / 2, 0, half->width - 1),
                          clamp_int(v / 2, 0, half->height - 1));
}

static Sighting sighting_at(const Pyramid *pyramid, int u, int v) {
    return (Sighting){u, v, pyramid_grey(pyramid, u, v), pyramid_point(pyramid, 0, u, v),
                      normal_at(pyramid, u, v)};
}

static bool faces(const Sighting *sighting) {
    return -vec_dot(sighting->normal, sighting->point) > LEAST_FACING * vec_length(sighting->point);
}

/* The point at the mean of the depths around an inner cell. */
static Vec point_around(const Pyramid *pyramid, int u, int v, Vec own) {
    const int pitch = pyramid->views->depth.pitch;
    const float *z = pyramid->depths + pyramid->views->readings + v * pitch + u;
    return vec_scale(own, (z[-1] + z[1] + z[-pitch] + z[pitch]) / (4 * *z + TINY));
}

/* For a cell of the second view. False unless the first shows the same smooth surface there, and
 * both face it. Noise would pass for a bias if it had a say in anything but the gap. So the cell's
 * neighbours choose its partner, and the point is the readings' weighted mean, whose error owes
 * nothing to that of their difference. */
static bool share(const Pyramid *pyramids, const Pose *a_from_b, const Pose *b_from_a, int u, int v,
                  SharedPoint *shared) {
    const Pyramid *first = pyramids;
    const Camera *camera = first->cameras;
    Sighting b = sighting_at(&pyramids[1], u, v);
    const Vec around = point_around(&pyramids[1], u, v, b.point), p = pose_apply(a_from_b, around);
    if (!(fabs(around.z - b.point.z) < SAME_SURFACE / 4 * b.point.z) || p.z <= 0)
        return false;
    const Vec pixel = camera_project(
        camera, vec_sub(p, vec_scale(twist_flow(&first->shutter, p), row_fraction(camera, p))));
    if (!(pixel.x > -0.5 && pixel.y > -0.5 && pixel.x < camera->width - 0.5 &&
          pixel.y < camera->height - 0.5))
        return false;
    Sighting a = sighting_at(first, (int)(pixel.x + 0.5), (int)(pixel.y + 0.5));
    const Vec gap = vec_sub(pose_apply(a_from_b, b.point), a.point),
              normal = pose_rotate(a_from_b, b.normal);
    if (fabs(gap.z) > SAME_SURFACE / 2 * p.z || vec_dot(a.normal, normal) < SAME_NORMAL)
        return false;
    a.normal = vec_unit(vec_add(a.normal, normal));
    b.normal = pose_rotate(b_from_a, a.normal);
    const double of_a = pow(leverage_of(&a), 2), of_b = pow(leverage_of(&b), 2);
    a.point = vec_add(a.point, vec_scale(gap, of_a / (of_a + of_b + TINY)));
    b.point = pose_apply(b_from_a, a.point);
    *shared = (SharedPoint){{a, b}, vec_dot(a.normal, gap)};
    return faces(&a) && faces(&b);
}

bool overlap_find(Overlap *overlap, const Pyramid *pyramids, Pose pose) {
    const Pose back = pose_inverse(pose);
    for (int i = 0; i < 2; i++) {
        overlap->cameras[i] = pyramids[i].cameras[0];
        for (int k = 0; k < 6; k++)
            overlap->velocities[i].v[k] = pyramids[i].views->velocity[k];
    }
    overlap->count = 0;
    for (int v = 1; v + 1 < overlap->cameras[1].height; v++)
        for (int u = 1 + v % 2; u + 1 < overlap->cameras[1].width; u += 2)
            overlap->count += share(pyramids, &pose, &back, u, v, &overlap->points[overlap->count]);
    return overlap->count >= LEAST_SHARED_POINTS;
}
