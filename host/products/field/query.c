/* Reading the field, in chunks that fit the device. */
#include "products/field/field.h"

enum { POINTS_AT_ONCE = 1 << 16, CELLS_AT_ONCE = 1 << 21 };

/* A site is a disc with the area of a face of its cell, or at an edge nearly a point. */
static FieldReadArgs read_args(const DistanceField *field, int corners) {
    return (FieldReadArgs){.cells = field->cells,
                           .corners = corners,
                           .voxel = (float)field->voxel,
                           .reach = (float)(field->reach / field->voxel),
                           .flat_radius = (float)(field->site_size / sqrt(M_PI)),
                           .edge_radius = (float)(field->site_size / 8)};
}

static void launch(DistanceField *field, const FieldReadArgs *args) {
    LAUNCH(field->runtime, field_read, args->count, args, field->sites, field->names, field->states,
           field->input, field->output);
}

gsdf_status field_query(DistanceField *field, const double *points, size_t count, float *distances,
                        float *gradients, gsdf_error *error) {
    Runtime *runtime = field->runtime;
    FieldReadArgs args = read_args(field, 8);
    args.count = padded(runtime_chunk(runtime, 28, (int)min_size(count, POINTS_AT_ONCE)));
    const size_t plane = (size_t)args.count;
    SCOPED float *planes = NULL;
    ALLOCATE(planes, 4 * plane, error);
    buffer_reserve(runtime, &field->output, 4 * plane * sizeof *planes);
    for (size_t first = 0; first < count; first += plane) {
        const size_t taken = min_size(count - first, plane);
        for (size_t i = 0; i < taken; i++) {
            const Vec at = field_locate(field, vec_from(points + 3 * (first + i)));
            for (int axis = 0; axis < 3; axis++)
                planes[(size_t)axis * plane + i] = (float)clamp_double(vec_at(at, axis), -9, 1e5);
        }
        buffer_upload(runtime, &field->input, planes, 3 * plane * sizeof *planes);
        launch(field, &args);
        buffer_read(runtime, field->output, 0, planes,
                    (gradients ? 4 : 1) * plane * sizeof *planes);
        if (distances)
            memcpy(distances + first, planes, taken * sizeof *planes);
        for (size_t i = 0; gradients && i < taken; i++)
            for (size_t axis = 0; axis < 3; axis++)
                gradients[3 * (first + i) + axis] = planes[(axis + 1) * plane + i];
    }
    return runtime_status(runtime, error);
}

gsdf_status field_read(DistanceField *field, float *distances, gsdf_error *error) {
    Runtime *runtime = field->runtime;
    FieldReadArgs args = read_args(field, 1);
    const int cells = field_cells(field),
              chunk = padded(runtime_chunk(runtime, 4, min_int(cells, CELLS_AT_ONCE)));
    buffer_reserve(runtime, &field->input, 0);
    buffer_reserve(runtime, &field->output, (size_t)chunk * sizeof *distances);
    for (; args.first < cells; args.first += chunk) {
        args.count = min_int(chunk, cells - args.first);
        launch(field, &args);
        buffer_read(runtime, field->output, 0, distances + args.first,
                    (size_t)args.count * sizeof *distances);
    }
    return runtime_status(runtime, error);
}
