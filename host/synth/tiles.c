#include "synth/tiles.h"

/* How far a shape reaches from its centre along a direction, wherever it is on its way. */
static double reach_along(const Shape *shape, Vec direction) {
    const double body = shape->kind == SHAPE_SPHERE ? shape->half.x * vec_length(direction)
                                                    : fabs(shape->half.x * direction.x) +
                                                          fabs(shape->half.y * direction.y) +
                                                          fabs(shape->half.z * direction.z);
    return body + fabs(vec_dot(shape->travel, direction));
}

void cull_shapes(const Scene *scene, const Shapes *from, const Camera *camera, Pose pose,
                 const int corners[4], Shapes *to) {
    const Vec a = camera_ray(camera, corners[0] - 0.5, corners[1] - 0.5),
              b = camera_ray(camera, corners[2] + 0.5, corners[3] + 0.5),
              eye = pose_position(&pose);
    Vec inward[] = {{1, 0, -fmin(a.x, b.x)},
                    {-1, 0, fmax(a.x, b.x)},
                    {0, 1, -fmin(a.y, b.y)},
                    {0, -1, fmax(a.y, b.y)},
                    {0, 0, 1}};
    for (int k = 0; k < COUNT_OF(inward); k++)
        inward[k] = pose_rotate(&pose, inward[k]);
    int count = 0;
    for (int i = 0; i < from->count; i++) {
        const Shape *shape = &scene->shapes[from->indices[i]];
        bool inside = true;
        for (int k = 0; inside && k < COUNT_OF(inward); k++)
            inside =
                vec_dot(vec_sub(shape->centre, eye), inward[k]) + reach_along(shape, inward[k]) > 0;
        to->indices[count] = from->indices[i];
        count += inside;
    }
    to->count = count;
}
