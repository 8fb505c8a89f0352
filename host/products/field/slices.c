#include "products/field/slices.h"

#include "products/surface/upright.h"

enum { PAGE_SIDE = 256, PAGE_SLICES = 48, MOST_COLUMNS = 1 << 26 };
enum { BORDER = 2 }; /* of unknown columns, around a plan */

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

static gsdf_status lay_out(Slices *slices, Vec lower, Vec upper, gsdf_error *error) {
    const double spacing = slices->spacing;
    slices->first.x = spacing * floor(lower.x / spacing);
    slices->first.y = spacing * floor(lower.y / spacing);
    slices->width = (int)ceil((upper.x - slices->first.x) / spacing);
    slices->height = (int)ceil((upper.y - slices->first.y) / spacing);
    return area(slices->width, slices->height) <= MOST_COLUMNS
               ? GSDF_OK
               : FAIL(error, GSDF_ERROR_MEMORY,
                      "a plan of %d by %d is too large; --voxel %.2g would fit", slices->width,
                      slices->height,
                      1.1 * spacing *
                          sqrt((double)area(slices->width, slices->height) / MOST_COLUMNS));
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

static uint8_t judge_column(const float *distances, int count, double radius) {
    int seen = 0;
    for (int k = 0; k < count; k++) {
        if (fabsf(distances[k]) < radius)
            return PLAN_OCCUPIED;
        seen += distances[k] > 0;
    }
    return 2 * seen > count ? PLAN_FREE : PLAN_UNKNOWN;
}

static void cut_to_known(Slices *plan) {
    int low[2] = {plan->width, plan->height}, high[2] = {-1, -1};
    for (int y = 0; y < plan->height; y++)
        for (int x = 0; x < plan->width; x++)
            for (int axis = 0; axis < 2 && plan->values[y * plan->width + x] != PLAN_UNKNOWN;
                 axis++) {
                low[axis] = min_int(low[axis], max_int((axis ? y : x) - BORDER, 0));
                high[axis] = max_int(high[axis], (axis ? y : x) + BORDER);
            }
    const int width = max_int(min_int(high[0] + 1, plan->width) - low[0], 0),
              height = max_int(min_int(high[1] + 1, plan->height) - low[1], 0);
    for (int y = 0; y < height; y++)
        memmove(plan->values + area(y, width),
                plan->values + area(low[1] + y, plan->width) + low[0], (size_t)width);
    plan->first = vec_add(plan->first, vec_scale((Vec){low[0], low[1], 0}, plan->spacing));
    plan->width = width;
    plan->height = height;
}

/* Each sample answers for a ball that reaches the corners of its square. */
gsdf_status make_plan(DistanceField *field, Vec up, double low, double high, Slices *plan,
                      gsdf_error *error) {
    const double radius = field->voxel * M_SQRT1_2;
    *plan = (Slices){.upright_from_world = turn_upright(up, 2), .spacing = field->voxel};
    Vec lower, upper;
    bound(field, &plan->upright_from_world, &lower, &upper);
    TRY(lay_out(plan, lower, upper, error));
    low = fmax(low, lower.z);
    high = fmin(high, upper.z);
    const double span = fmax(high - low - 2 * radius, 0);
    plan->count = (int)ceil(span / field->voxel) + 1;
    plan->rise = span / max_int(plan->count - 1, 1);
    plan->first.z = (low + high - span) / 2;
    SCOPED float *distances = NULL;
    ALLOCATE(distances, area(plan->width, plan->count), error);
    ALLOCATE(plan->values, area(plan->width, plan->height), error);
    for (int y = 0; y < plan->height; y++) {
        TRY(sample_row(field, plan, y, distances, error));
        for (int x = 0; x < plan->width; x++)
            plan->values[y * plan->width + x] =
                judge_column(distances + area(x, plan->count), plan->count * (low < high), radius);
    }
    plan->count = 1;
    cut_to_known(plan);
    return GSDF_OK;
}

gsdf_status make_slices(DistanceField *field, Vec up, Slices *slices, gsdf_error *error) {
    *slices = (Slices){.upright_from_world = turn_upright(up, 2)};
    Vec lower, upper;
    bound(field, &slices->upright_from_world, &lower, &upper);
    slices->spacing = fmax(field->voxel, fmax(upper.x - lower.x, upper.y - lower.y) / PAGE_SIDE);
    slices->rise = fmax(field->voxel, (upper.z - lower.z) / PAGE_SLICES);
    slices->count = (int)ceil((upper.z - lower.z) / slices->rise);
    slices->first.z = lower.z;
    TRY(lay_out(slices, lower, upper, error));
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
