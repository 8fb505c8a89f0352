/* One point's colours say too little about its distance, and their noise would pit the surface. So
 * each point's normal equation is shared among the nodes of a lattice around it, and its shift is
 * interpolated from theirs. */
#include "refine/distances.h"

enum { STEPS = 2, CORNERS = 8 };
#define SPACING 1.5 /* of the lattice, in voxels */

typedef struct {
    int64_t key; /* 0 for an empty slot */
    float curvature, pull;
} Node;

/* A point's cell of the lattice, which many in a row share, and its place in that cell. */
typedef struct {
    int cell;
    float fraction[3];
} Seat;

typedef struct {
    Node *nodes;
    size_t slots;
    int (*cells)[CORNERS];

    Seat *seats;
    float *totals, *shifts;
} Lattice;

static void lattice_release(Lattice *lattice) {
    free(lattice->nodes);
    free(lattice->cells);
    free(lattice->seats);
    free(lattice->totals);
    free(lattice->shifts);
}

static int64_t cell_key(const float *position, double spacing, float *fraction) {
    int64_t key = 0;
    for (int axis = 0; axis < 3; axis++) {
        const double place = clamp_double(position[axis] / spacing + 0x1p19, 1, 0x1p20 - 2);
        fraction[axis] = (float)(place - (double)(int64_t)place);
        key |= (int64_t)place << 20 * axis;
    }
    return key;
}

static int find_node(Lattice *lattice, int64_t key) {
    size_t slot = ((uint64_t)key * 0x9e3779b97f4a7c15ULL >> 32) % lattice->slots;
    while (lattice->nodes[slot].key && lattice->nodes[slot].key != key)
        slot = (slot + 1) % lattice->slots;
    lattice->nodes[slot].key = key;
    return (int)slot;
}

static gsdf_status lattice_create(Lattice *lattice, const Points *points, double spacing,
                                  gsdf_error *error) {
    SCOPED int64_t *keys = NULL;
    int cells = 0;
    ALLOCATE(keys, points->count, error);
    ALLOCATE(lattice->seats, points->count, error);
    ALLOCATE(lattice->shifts, padded(points->count), error);
    ALLOCATE(lattice->totals, area(padded(points->count), TOTAL_PLANES), error);
    for (int i = 0; i < points->count; i++) {
        keys[cells] = cell_key(points->positions + area(i, 3), spacing, lattice->seats[i].fraction);
        cells += cells == 0 || keys[cells] != keys[cells - 1];
        lattice->seats[i].cell = cells - 1;
    }
    lattice->slots = area(cells, CORNERS) + 1;
    ALLOCATE(lattice->nodes, lattice->slots, error);
    ALLOCATE(lattice->cells, cells, error);
    for (int i = 0; i < cells; i++)
        for (int64_t k = 0; k < CORNERS; k++)
            lattice->cells[i][k] =
                find_node(lattice, keys[i] + ((k & 1) | (k & 2) << 19 | (k & 4) << 38));
    return GSDF_OK;
}

static float share_of(const Seat *seat, int corner) {
    float share = 1;
    for (int axis = 0; axis < 3; axis++)
        share *= corner >> axis & 1 ? seat->fraction[axis] : 1 - seat->fraction[axis];
    return share;
}

/* Each point's colour is eliminated from its equation, as in refine_update. */
static void share_equations(Lattice *lattice, int count, float regulariser) {
    const size_t plane = (size_t)padded(count);
    for (size_t i = 0; i < lattice->slots; i++)
        lattice->nodes[i].curvature = lattice->nodes[i].pull = 0;
    for (int i = 0; i < count; i++) {
        const float *totals = lattice->totals + i,
                    inverse = 1 / (totals[TOTAL_WEIGHT * plane] + 1e-9f);
        float curvature = totals[TOTAL_CURVATURE * plane],
              gradient = totals[TOTAL_GRADIENT * plane];
        for (size_t c = 0; c < 3; c++) {
            const float slope = totals[(TOTAL_SLOPE + c) * plane];
            curvature -= slope * slope * inverse;
            gradient -= slope * totals[(TOTAL_RESIDUAL + c) * plane] * inverse;
        }
        curvature = curvature > 0 ? curvature : 0;
        for (int k = 0; k < CORNERS; k++) {
            Node *node = &lattice->nodes[lattice->cells[lattice->seats[i].cell][k]];
            const float share = share_of(&lattice->seats[i], k);
            node->curvature += share * (curvature + regulariser);
            node->pull += share * (curvature * lattice->shifts[i] - gradient);
        }
    }
}

static void interpolate_shifts(Lattice *lattice, int count, double most) {
    for (size_t i = 0; i < lattice->slots; i++)
        lattice->nodes[i].pull /= lattice->nodes[i].curvature + 1e-12f;
    for (int i = 0; i < count; i++) {
        float shift = 0;
        for (int k = 0; k < CORNERS; k++)
            shift += share_of(&lattice->seats[i], k) *
                     lattice->nodes[lattice->cells[lattice->seats[i].cell][k]].pull;
        lattice->shifts[i] = (float)clamp_double(shift, -most, most);
    }
}

static gsdf_status store_shifts(const Bundle *bundle, const Points *points, gsdf_error *error) {
    Buffer places = {0};
    const BlocksArgs args = {bundle->grid, points->count, 0, 0};
    buffer_upload(bundle->map->runtime, &places, points->places,
                  area(points->count, 2) * sizeof(int));
    LAUNCH_ON_MAP(bundle->map, refine_store, points->count, &args, places, bundle->state);
    const gsdf_status status = runtime_finish(bundle->map->runtime, error);
    buffer_release(bundle->map->runtime, &places);
    return status;
}

gsdf_status refine_distances(Bundle *bundle, const Points *points, const gsdf_callbacks *callbacks,
                             gsdf_error *error) {
    Runtime *runtime = bundle->map->runtime;
    const size_t plane_bytes = (size_t)padded(points->count) * sizeof(float);
    RELEASED_BY(lattice_release) Lattice lattice = {0};
    TRY(lattice_create(&lattice, points, SPACING * bundle->map->voxel, error));
    TRY(bundle_take_points(bundle, points, error));
    /* A pixel's noise swamps its gradient, so reduced images lead farther. */
    bundle_enter_level(bundle, min_int(2, bundle->levels - 1));
    const double huber = bundle->huber;
    bundle->huber = PLAIN_MEAN;
    bundle_update_points(bundle, 0);
    bundle->huber = huber;
    for (int step = 0; step < STEPS; step++) {
        TRY(report_progress(callbacks, "surface", step, STEPS, error));
        bundle_observe(bundle);
        buffer_read(runtime, bundle->totals, 0, lattice.totals, TOTAL_PLANES * plane_bytes);
        buffer_zero(runtime, &bundle->totals, TOTAL_PLANES * plane_bytes);
        share_equations(&lattice, points->count, (float)fmax(bundle->regulariser, 1e-6));
        interpolate_shifts(&lattice, points->count, 0.75 * bundle->map->voxel);
        buffer_upload(runtime, &bundle->state, lattice.shifts, plane_bytes); /* its first plane */
        TRY(runtime_finish(runtime, error));
    }
    TRY(store_shifts(bundle, points, error));
    return report_progress(callbacks, "surface", STEPS, STEPS, error);
}
