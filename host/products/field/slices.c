#include "products/field/slices.h"

#include "products/surface/upright.h"

enum { PAGE_SIDE = 256, PAGE_SLICES = 48, MOST_RESAMPLED = 1 << 29 };

void slices_release(Slices *slices) {
    free(slices->values);
}

/* The box around the grid, once it is turned upright. */
static void bound(const DistanceField *field, const Pose *turn, Vec *lower, Vec *upper) {
    const int *size = field->cells.size;
    *lower = field->origin;
    *upper = vec_add(*lower, vec_scale((Vec){size[0], size[1], size[2]}, field->voxel));
    rotate_box(turn, lower, upper);
}

static void lay_out(Slices *slices, Vec lower, Vec upper) {
    const double spacing = slices->spacing;
    slices->first.x = spacing * floor(lower.x / spacing);
    slices->first.y = spacing * floor(lower.y / spacing);
    slices->width = (int)ceil((upper.x - slices->first.x) / spacing);
    slices->height = (int)ceil((upper.y - slices->first.y) / spacing);
}

/* The distances in one row of every slice, a column after another. */
static gsdf_status sample_row(DistanceField *field, const Slices *slices, int row, float *distances,
                              gsdf_error *error) {
    const Pose back = pose_inverse(slices->upright_from_world);
    const size_t count = area(slices->width, slices->count);
    SCOPED double *points = NULL;
    ALLOCATE(points, 3 * count, error);
    double *to = points;
    for (int x = 0; x < slices->width; x++)
        for (int k = 0; k < slices->count; k++, to += 3) {
            const Vec offset = {x * slices->spacing, row * slices->spacing, k * slices->rise};
            vec_store(pose_rotate(&back, vec_add(slices->first, offset)), to);
        }
    return field_query(field, points, count, distances, NULL, error);
}

gsdf_status make_slices(DistanceField *field, Vec up, Slices *slices, gsdf_error *error) {
    *slices = (Slices){.upright_from_world = turn_upright(up, 2)};
    Vec lower, upper;
    bound(field, &slices->upright_from_world, &lower, &upper);
    slices->spacing = fmax(field->voxel, fmax(upper.x - lower.x, upper.y - lower.y) / PAGE_SIDE);
    slices->rise = fmax(field->voxel, (upper.z - lower.z) / PAGE_SLICES);
    slices->count = (int)ceil((upper.z - lower.z) / slices->rise);
    slices->first.z = lower.z;
    lay_out(slices, lower, upper);
    SCOPED float *distances = NULL;
    ALLOCATE(distances, area(slices->width, slices->count), error);
    ALLOCATE(slices->values, area(slices->width, slices->height * slices->count), error);
    for (int y = 0; y < slices->height; y++) {
        TRY(sample_row(field, slices, y, distances, error));
        for (int i = 0; i < slices->width * slices->count; i++) {
            const double share = distances[i] / field->reach;
            slices->values[(i % slices->count * slices->height + y) * slices->width +
                           i / slices->count] =
                (uint8_t)(share >= 0 ? 2.5 + 253 * sqrt(fmin(share, 1)) : share < 0);
        }
    }
    return GSDF_OK;
}

gsdf_status resample_field(DistanceField *field, Pose grid_from_world, gsdf_field *grid,
                           gsdf_error *error) {
    const Pose back = pose_inverse(grid_from_world);
    Vec lower, upper;
    bound(field, &grid_from_world, &lower, &upper);
    double cells = 1;
    for (int axis = 0; axis < 3; axis++) {
        const double shift = grid_from_world.translation[axis];
        grid->origin[axis] = field->voxel * floor((vec_at(lower, axis) + shift) / field->voxel);
        grid->shape[axis] =
            (int)ceil((vec_at(upper, axis) + shift - grid->origin[axis]) / field->voxel);
        cells *= grid->shape[axis];
    }
    if (cells > MOST_RESAMPLED)
        return FAIL(error, GSDF_ERROR_MEMORY,
                    "the level grid would have %.0f million cells; --voxel %.2g would fit",
                    cells / 1e6, 1.1 * field->voxel * cbrt(cells / MOST_RESAMPLED));
    const size_t slab = area(grid->shape[1], grid->shape[2]);
    SCOPED double *points = NULL;
    grid->voxel = field->voxel;
    ALLOCATE(points, 3 * slab, error);
    ALLOCATE(grid->distances, slab * (size_t)grid->shape[0], error);
    for (int i = 0; i < grid->shape[0]; i++) {
        double *to = points;
        for (int j = 0; j < grid->shape[1]; j++)
            for (int k = 0; k < grid->shape[2]; k++, to += 3)
                vec_store(pose_apply(&back, vec_add(vec_from(grid->origin),
                                                    vec_scale((Vec){i, j, k}, field->voxel))),
                          to);
        TRY(field_query(field, points, slab, grid->distances + (size_t)i * slab, NULL, error));
    }
    return GSDF_OK;
}
