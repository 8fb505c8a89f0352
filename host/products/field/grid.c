/* Where the field's cells lie, and their memory. */
#include "products/field/field.h"

#include "map/paging.h"

enum { MOST_CELLS = 1 << 27, LONGEST_SIDE = 8192 };
enum { GROWTH = 32 }; /* cells that are added to a side which a live scan has outgrown */

typedef struct {
    double low[3], high[3]; /* whole cells from the world's origin, both within */
} Extent;

/* The cells that share a work-item, and an entry of `farthest`. */
static size_t cube_cells(const Runtime *runtime) {
    return runtime_has_gpu_shape(runtime) ? 1 : FIELD_TILE_CELLS;
}

/* For its site, its state, and the name and square of its nearest site. */
static size_t cell_bytes(const Runtime *runtime) {
    return 2 * sizeof(int) + 1 + sizeof(float) + sizeof(float) / cube_cells(runtime);
}

void field_release(DistanceField *field) {
    Buffer *buffers[] = {&field->sites, &field->states,   &field->names,   &field->squares,
                         &field->known, &field->farthest, &field->holders, &field->changes,
                         &field->input, &field->output};
    for (int i = 0; i < COUNT_OF(buffers); i++)
        buffer_release(field->runtime, buffers[i]);
    free(field->tiles);
    *field = (DistanceField){0};
}

void field_clear(DistanceField *field) {
    Runtime *runtime = field->runtime;
    const int *groups = field->cells.groups;
    const size_t cells = (size_t)field_cells(field), tiles = (size_t)field_tiles(field);
    buffer_zero(runtime, &field->sites, cells * sizeof(int));
    buffer_zero(runtime, &field->states, cells);
    buffer_zero(runtime, &field->names, cells * sizeof(int));
    buffer_reserve(runtime, &field->squares, cells * sizeof(float));
    buffer_zero(runtime, &field->known, tiles);
    buffer_zero(runtime, &field->farthest, cells / cube_cells(runtime) * sizeof(float));
    buffer_zero(runtime, &field->holders,
                (size_t)round_up(groups[0] * groups[1] * groups[2] * (1 + FIELD_TILE_CELLS), 4));
    buffer_reserve(runtime, &field->changes, sizeof(SiteChanges));
    field->blocks = field->nodes = 0;
}

static void include(Vec point, Vec *lower, Vec *upper) {
    *lower = vec_least(*lower, point);
    *upper = vec_most(*upper, point);
}

/* What was seen to be free lies between the cameras and the surfaces. */
static void find_bounds(const FieldSource *source, Vec *lower, Vec *upper) {
    const History *history = source->history;
    map_bounds(source->map, lower, upper);
    for (int i = 0; i < source->graph->count; i++) {
        const Record *record = record_of(source->graph->nodes[i], history);
        if (is_fused(record->state))
            include(pose_position(&record->pose), lower, upper);
    }
    if (source->last)
        include(pose_position(&history->items[history->count - 1].pose), lower, upper);
    if (has_box(source->settings)) {
        *lower = vec_most(*lower, vec_from(source->settings->box));
        *upper = vec_most(*lower, vec_least(*upper, vec_from(source->settings->box + 3)));
    }
}

static Extent extent_of(Vec lower, Vec upper, double voxel) {
    Extent extent;
    for (int axis = 0; axis < 3; axis++) {
        extent.low[axis] = floor(vec_at(lower, axis) / voxel) - 1;
        extent.high[axis] = ceil(vec_at(upper, axis) / voxel) + 1;
    }
    return extent;
}

static double side_of(const Extent *extent, int axis) {
    const int multiple = axis == 2 ? MAX_LANES : FIELD_TILE;
    return multiple * ceil((extent->high[axis] - extent->low[axis] + 1) / multiple);
}

/* The other half of the device is the map's. */
static bool fits(const Runtime *runtime, const Extent *extent) {
    double cells = 1;
    for (int axis = 0; axis < 3; axis++)
        cells *= side_of(extent, axis) <= LONGEST_SIDE ? side_of(extent, axis) : INFINITY;
    return cells <= MOST_CELLS && 4 * cells <= (double)runtime_largest_buffer(runtime) &&
           2 * cells * (double)cell_bytes(runtime) <= (double)runtime_memory_limit(runtime);
}

static gsdf_status refuse(const Runtime *runtime, Vec lower, Vec upper, double voxel,
                          gsdf_error *error) {
    double larger = voxel;
    for (int i = 0; i < 2000; i++) { /* through the numbers of two digits */
        const double step = pow(10, floor(log10(larger * 1.001)) - 1);
        larger = step * (floor(larger / step + 1e-6) + 1);
        const Extent extent = extent_of(lower, upper, larger);
        if (fits(runtime, &extent))
            break;
    }
    const Vec size = vec_sub(upper, lower);
    return FAIL(error, GSDF_ERROR_MEMORY,
                "a distance field of %.1f x %.1f x %.1f m with voxels of %g m is too large: it may "
                "have %d million of them, and half of the device's memory; --voxel %g would fit",
                size.x, size.y, size.z, voxel, MOST_CELLS / 1000000, larger);
}

static int bits_for(int size) {
    int bits = 0;
    while (1 << bits < size)
        bits++;
    return bits;
}

static gsdf_status create(DistanceField *field, Map *map, const Extent *extent, gsdf_error *error) {
    Runtime *runtime = field->runtime;
    int *size = field->cells.size;
    for (int axis = 0; axis < 3; axis++) {
        size[axis] = (int)side_of(extent, axis);
        field->cells.groups[axis] = divide_up(size[axis], FIELD_TILE * FIELD_TILE);
    }
    field->cells.shift[1] = bits_for(size[2]);
    field->cells.shift[0] = bits_for(size[2]) + bits_for(size[1]);
    field->origin = vec_scale(vec_from(extent->low), field->voxel);
    field->site_size = fmax(1, map->voxel / field->voxel);
    const size_t cells = (size_t)field_cells(field);
    TRY(map_free_memory(map, cells * cell_bytes(runtime) + runtime_memory_limit(runtime) / 8,
                        error));
    ALLOCATE(field->tiles, field_tiles(field), error);
    return GSDF_OK;
}

gsdf_status field_cover(DistanceField *field, const FieldSource *source, double voxel, double reach,
                        gsdf_error *error) {
    Runtime *runtime = source->map->runtime;
    Vec lower, upper;
    find_bounds(source, &lower, &upper);
    const Extent needed = extent_of(lower, upper, voxel);
    const bool is_alike = field->voxel == voxel && field->reach == reach;
    Extent roomy = needed;
    bool holds = is_alike;
    for (int axis = 0; is_alike && axis < 3; axis++) {
        const double low = round(vec_at(field->origin, axis) / voxel),
                     high = low + field->cells.size[axis] - 1;
        holds &= needed.low[axis] >= low && needed.high[axis] <= high;
        roomy.low[axis] = needed.low[axis] < low ? needed.low[axis] - GROWTH : low;
        roomy.high[axis] = needed.high[axis] > high ? needed.high[axis] + GROWTH : high;
    }
    if (holds)
        return GSDF_OK;
    if (!fits(runtime, &needed))
        return refuse(runtime, lower, upper, voxel, error);
    field_release(field);
    *field = (DistanceField){.runtime = runtime, .voxel = voxel, .reach = reach};
    const gsdf_status status =
        create(field, source->map, fits(runtime, &roomy) ? &roomy : &needed, error);
    if (status != GSDF_OK)
        field_release(field);
    return status;
}
