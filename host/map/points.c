#include "map/points.h"

void points_release(Points *points) {
    free(points->positions);
    free(points->normals);
    free(points->places);
    *points = (Points){0};
}

gsdf_status points_upload(Runtime *runtime, const Points *points, int first, int count, Buffer *buffer, gsdf_error *error) {
    const size_t plane = (size_t)padded(count);
    SCOPED float *planes = NULL;
    ALLOCATE(planes, 6 * plane, error);
    for (size_t axis = 0; axis < 3; axis++)
        for (size_t i = 0; i < (size_t)count; i++) {
            planes[axis * plane + i] = points->positions[3 * ((size_t)first + i) + axis];
            planes[(3 + axis) * plane + i] = points->normals[3 * ((size_t)first + i) + axis];
        }
    buffer_upload(runtime, buffer, planes, 6 * plane * sizeof *planes);
    return runtime_finish(runtime, error);
}
