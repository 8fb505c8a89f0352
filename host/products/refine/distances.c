/* One point's colours say too little about its distance, and their noise would pit the surface. So
 * each point's normal equation is shared among the nodes of a lattice around it, and its shift is
 * interpolated from theirs. */
#include "products/refine/distances.h"

#include "map/access.h"
#include "map/paging.h"

enum { STEPS = 2, CORNERS = 8, MOST_POINTS = 1 << 21, STORED_BLOCKS = 4096 };
#define SPACING 1.5 /* of the lattice, in voxels */

typedef struct {
    int64_t key;
    float curvature, pull;
} Node;

/* A point's cell of the lattice, which many in a row share, and its place in that cell. */
typedef struct {
    int cell;
    float fraction[3];
} Seat;

typedef struct {
    Node *nodes;
    int node_count;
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

/* Adds the node if it is new. The hash table has each node's index plus 1. */
static int find_node(Lattice *lattice, int *table, size_t slots, int64_t key) {
    size_t slot = ((uint64_t)key * 0x9e3779b97f4a7c15ULL >> 32) * slots >> 32;
    while (table[slot] && lattice->nodes[table[slot] - 1].key != key)
        slot = slot + 1 < slots ? slot + 1 : 0;
    if (!table[slot]) {
        lattice->nodes[lattice->node_count].key = key;
        table[slot] = ++lattice->node_count;
    }
    return table[slot] - 1;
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
    const size_t slots = area(cells, CORNERS) + 1;
    SCOPED int *table = NULL;
    ALLOCATE(table, slots, error);
    ALLOCATE(lattice->nodes, slots, error);
    ALLOCATE(lattice->cells, cells, error);
    for (int i = 0; i < cells; i++)
        for (int64_t k = 0; k < CORNERS; k++)
            lattice->cells[i][k] = find_node(lattice, table, slots,
                                             keys[i] + ((k & 1) | (k & 2) << 19 | (k & 4) << 38));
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
    for (int i = 0; i < lattice->node_count; i++)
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
    for (int i = 0; i < lattice->node_count; i++)
        lattice->nodes[i].pull /= lattice->nodes[i].curvature + 1e-12f;
    for (int i = 0; i < count; i++) {
        float shift = 0;
        for (int k = 0; k < CORNERS; k++)
            shift += share_of(&lattice->seats[i], k) *
                     lattice->nodes[lattice->cells[lattice->seats[i].cell][k]].pull;
        lattice->shifts[i] = (float)clamp_double(shift, -most, most);
    }
}

/* Stores the shifts of points from `*first` on, as many as the device has room for, with their
 * blocks. `sorted` has the map's. */
static gsdf_status store_some(Bundle *bundle, const Points *points, const Block *sorted,
                              const float *shifts, int *first, gsdf_error *error) {
    Map *map = bundle->map;
    RELEASED_BY(staging_release) Staging staging = {.runtime = map->runtime};
    const int most = runtime_chunk(map->runtime, 32, min_int(points->count - *first, MOST_POINTS)),
              most_blocks = map_chunk(map, STORED_BLOCKS);
    const int *own = points->places + area(*first, 2);
    SCOPED Block *blocks = NULL;
    SCOPED int *places = NULL;
    ALLOCATE(blocks, most_blocks, error);
    ALLOCATE(places, area(most, 2), error);
    int count = 0, block_count = 0;
    for (int *place = places; count < most; count++, own += 2, place += 2) {
        const bool is_new = count == 0 || own[0] != own[-2];
        if (is_new && block_count == most_blocks)
            break;
        if (is_new)
            blocks[block_count++] = sorted[own[0]];
        place[0] = block_count - 1;
        place[1] = own[1];
    }
    map_begin_work(map);
    TRY(map_find_blocks(map, &staging.input, blocks, block_count, error));
    for (int *place = places; place < places + area(count, 2); place += 2)
        *place = blocks[*place].handle;
    buffer_upload(map->runtime, &staging.input, places, area(count, 2) * sizeof *places);
    buffer_upload(map->runtime, &staging.output, shifts + *first, (size_t)count * sizeof *shifts);
    const BlocksArgs args = {bundle->grid, count, 0, 0, 0};
    LAUNCH_ON_MAP(map, refine_store, count, &args, staging.input, staging.output);
    *first += count;
    return runtime_finish(map->runtime, error);
}

/* Gives a slice of the points their mean colours, as they are without a shift. */
static gsdf_status take_slice(Bundle *bundle, const Points *points, int first, int count,
                              gsdf_error *error) {
    TRY(bundle_take_points(bundle, points, first, count, error));
    /* A pixel's noise swamps its gradient, so reduced images lead farther. */
    bundle_enter_level(bundle, min_int(2, bundle->levels - 1));
    const double huber = bundle->huber;
    bundle->huber = PLAIN_MEAN;
    bundle_update_points(bundle, 0);
    bundle->huber = huber;
    return GSDF_OK;
}

/* Finds the equations of the bundle's points, which start at `first` among `count`. */
static gsdf_status observe_slice(Bundle *bundle, Lattice *lattice, int first, int count,
                                 gsdf_error *error) {
    Runtime *runtime = bundle->map->runtime;
    const size_t bytes = (size_t)padded(bundle->points) * sizeof(float);
    buffer_upload(runtime, &bundle->state, lattice->shifts + first, bytes); /* its first plane */
    bundle_observe(bundle);
    for (int plane = 0; plane < TOTAL_PLANES; plane++)
        buffer_fetch(runtime, bundle->totals, (size_t)plane * bytes,
                     lattice->totals + area(padded(count), plane) + first, bytes);
    buffer_zero(runtime, &bundle->totals, TOTAL_PLANES * bytes);
    return runtime_finish(runtime, error);
}

gsdf_status refine_distances(Bundle *bundle, const Points *points, const gsdf_callbacks *callbacks,
                             gsdf_error *error) {
    const size_t point_bytes = bundle_point_bytes(bundle);
    const int slice = padded(
        max_int(bundle->points, runtime_chunk(bundle->map->runtime, point_bytes, MOST_POINTS)));
    RELEASED_BY(lattice_release) Lattice lattice = {0};
    TRY(lattice_create(&lattice, points, SPACING * bundle->map->voxel, error));
    for (int step = 0; step < STEPS; step++) {
        TRY(report_progress(callbacks, "surface", step, STEPS, error));
        for (int first = 0; first < points->count; first += slice) {
            if (step == 0 || points->count > slice)
                TRY(take_slice(bundle, points, first, min_int(slice, points->count - first),
                               error));
            TRY(observe_slice(bundle, &lattice, first, points->count, error));
        }
        share_equations(&lattice, points->count, (float)fmax(bundle->regulariser, 1e-6));
        interpolate_shifts(&lattice, points->count, 0.75 * bundle->map->voxel);
    }
    SCOPED Block *sorted = NULL;
    TRY(map_sorted_blocks(bundle->map, &sorted, error));
    for (int first = 0; first < points->count;)
        TRY(store_some(bundle, points, sorted, lattice.shifts, &first, error));
    return report_progress(callbacks, "surface", STEPS, STEPS, error);
}
