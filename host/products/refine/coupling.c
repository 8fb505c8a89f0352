#include "products/refine/coupling.h"

enum {
    CPU_SLICE = 1024,
    GPU_SLICE = 16384
}; /* points; a GPU prefers few large products to sparsity */

gsdf_status coupling_create(Coupling *coupling, const Bundle *bundle, gsdf_error *error) {
    Runtime *runtime = bundle->map->runtime;
    const int columns = 6 * bundle->count + 1;
    const size_t point_bytes = area(3, columns) * sizeof(float);
    *coupling = (Coupling){.runtime = runtime};
    buffer_reserve(runtime, &coupling->product, area(columns, columns) * sizeof(float));
    coupling->slice =
        MAX_LANES * runtime_chunk(runtime, MAX_LANES * point_bytes,
                                  (runtime_is_cpu(runtime) ? CPU_SLICE : GPU_SLICE) / MAX_LANES);
    coupling->slices = divide_up(bundle->points, coupling->slice);
    buffer_reserve(runtime, &coupling->matrix, (size_t)coupling->slice * point_bytes);
    ALLOCATE(coupling->sees, area(coupling->slices, bundle->count), error);
    ALLOCATE(coupling->reduction, area(columns, columns), error);
    ALLOCATE(coupling->staging, area(columns, columns), error);
    ALLOCATE(coupling->active, bundle->count + 1, error);
    return runtime_status(runtime, error);
}

void coupling_release(Coupling *coupling) {
    buffer_release(coupling->runtime, &coupling->matrix);
    buffer_release(coupling->runtime, &coupling->product);
    free(coupling->sees);
    free(coupling->reduction);
    free(coupling->staging);
    free(coupling->active);
}

gsdf_status coupling_enter_level(Coupling *coupling, const Bundle *bundle, gsdf_error *error) {
    SCOPED uint8_t *visibility = NULL;
    ALLOCATE(visibility, bundle->points, error);
    memset(coupling->sees, 0, area(coupling->slices, bundle->count) * sizeof *coupling->sees);
    for (int member = 0; member < bundle->count; member++) {
        buffer_read(coupling->runtime, bundle->members[member].visibility, 0, visibility,
                    (size_t)bundle->points);
        for (int i = 0; i < bundle->points; i++)
            if (visibility[i])
                coupling->sees[area(i / coupling->slice, bundle->count) + (size_t)member] = true;
    }
    return runtime_status(coupling->runtime, error);
}

static void add_slice(Coupling *coupling, Bundle *bundle, int slice) {
    int count = 0;
    for (int member = 0; member < bundle->count; member++)
        if (coupling->sees[area(slice, bundle->count) + (size_t)member])
            coupling->active[count++] = member;
    if (count == 0)
        return;
    coupling->active[count] = bundle->count; /* the last column */
    const int first = slice * coupling->slice,
              points = min_int(coupling->slice, padded(bundle->points) - first),
              columns = 6 * count + 1;
    for (int i = 0; i < count; i++) {
        const Member *member = &bundle->members[coupling->active[i]];
        RefineArgs args = bundle_args(bundle, member);
        args.first = first;
        args.slice = points;
        args.column = 6 * i;
        args.last_column = columns - 1;
        LAUNCH_ON_MEMBER(bundle, member, refine_rows, points, &args, bundle->totals,
                         coupling->matrix);
    }
    coupling->by_blas =
        runtime_gram(coupling->runtime, coupling->matrix, 3 * points, columns, coupling->product);
    buffer_read(coupling->runtime, coupling->product, 0, coupling->staging,
                area(columns, columns) * sizeof(float));
    for (int row = 0; row < columns; row++) {
        double *line = coupling->reduction +
                       area(6 * coupling->active[row / 6] + row % 6, 6 * bundle->count + 1);
        for (int column = 0; column <= row; column++)
            line[6 * coupling->active[column / 6] + column % 6] +=
                coupling->staging[area(row, columns) + (size_t)column];
    }
}

gsdf_status coupling_compute(Coupling *coupling, Bundle *bundle, gsdf_error *error) {
    const int columns = 6 * bundle->count + 1;
    memset(coupling->reduction, 0, area(columns, columns) * sizeof *coupling->reduction);
    bundle_observe(bundle);
    for (int slice = 0; slice < coupling->slices; slice++)
        add_slice(coupling, bundle, slice);
    buffer_zero(coupling->runtime, &bundle->totals, bundle->totals.bytes);
    return runtime_status(coupling->runtime, error);
}
