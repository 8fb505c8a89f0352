#include "slam/dynamics/regions.h"

enum { CREASE_REACH = 3 }; /* cells */

static inline int is_continuous(int a, int b) {
    return (float)abs(a - b) < SAME_SURFACE / 2 * (float)a;
}

static inline int is_crease(const uint16_t *depth, int step) {
    const int own = depth[0], before = depth[-step], after = depth[step];
    return ((float)(2 * own - before - after) > CREASE * (float)own) &
           ((float)(own - min_int(before, after)) < 2 * SAME_SURFACE * (float)own);
}

static inline int is_inner(const uint16_t *depth, int across, int down) {
    return (*depth > MASKED) & ~(is_crease(depth, across) | is_crease(depth, down));
}

/* The depths of the cells that lie in no crease, and 0 for the others. */
WIDE_VECTORS static void find_inner(const uint16_t *depth, int width, int height,
                                    uint16_t *restrict inner) {
    for (int v = 0; v < height; v++, depth += width, inner += width) {
        const int down = min_int(min_int(v, height - 1 - v), CREASE_REACH) * width;
        for (int u = CREASE_REACH; u < width - CREASE_REACH; u++)
            inner[u] = (uint16_t)(depth[u] & -is_inner(depth + u, CREASE_REACH, down));
        for (int u = 0; u < CREASE_REACH && 2 * u < width; u++) {
            const int last = width - 1 - u;
            inner[u] = (uint16_t)(depth[u] & -is_inner(depth + u, u, down));
            inner[last] = (uint16_t)(depth[last] & -is_inner(depth + last, u, down));
        }
    }
}

/* Whether each cell from `step` on continues the one that many before it. */
WIDE_VECTORS static void find_links(const uint16_t *inner, int cells, int step,
                                    uint8_t *restrict links) {
    for (int cell = step; cell < cells; cell++)
        links[cell] = (uint8_t)is_continuous(inner[cell], inner[cell - step]);
}

static int root_of(uint16_t *labels, int cell) {
    while (labels[cell] != cell)
        cell = labels[cell] = labels[labels[cell]];
    return cell;
}

static void unite(uint16_t *labels, int a, int b) {
    a = root_of(labels, a);
    b = root_of(labels, b);
    labels[max_int(a, b)] = (uint16_t)min_int(a, b);
}

void find_regions(Regions *regions, const CoarseImage *coarse) {
    if (regions->is_made)
        return;
    regions->is_made = true;
    const int width = coarse->camera.width, height = coarse->camera.height, cells = width * height;
    uint16_t *labels = regions->labels, inner[MAX_COARSE_CELLS] = {0};
    uint8_t left[MAX_COARSE_CELLS] = {0}, up[MAX_COARSE_CELLS] = {0}, is_join[MAX_COARSE_CELLS];
    find_inner(coarse->depth, width, height, inner);
    find_links(inner, cells, 1, left);
    find_links(inner, cells, width, up);
    /* A run is the cells of a row that continue each other. It is labelled with its first cell. Two
     * rows need joining only where either starts a run. */
    uint16_t runs[MAX_COARSE_CELLS + 1], joins[MAX_COARSE_CELLS] = {0};
    int run_count = 0, join_count = 0;
    for (int row = 0; row < cells; row += width)
        left[row] = 0;
    for (int cell = 0, label = 0; cell < cells; cell++) {
        label = max_int(label, cell & (left[cell] - 1));
        labels[cell] = (uint16_t)label;
        runs[run_count] = (uint16_t)cell;
        run_count += !left[cell];
    }
    runs[run_count] = (uint16_t)cells;
    for (int cell = width; cell < cells; cell++)
        is_join[cell] = (uint8_t)(up[cell] & ~(up[cell - 1] & left[cell] & left[cell - width]));
    for (int cell = width; cell < cells; cell++) {
        joins[join_count] = (uint16_t)cell;
        join_count += is_join[cell];
    }
    for (int i = 0; i < join_count; i++)
        unite(labels, joins[i], joins[i] - width);
    for (int cell = 0; cell < cells; cell++)
        labels[cell] = labels[labels[cell]];
    memset(regions->sizes, 0, sizeof regions->sizes);
    for (int i = 0; i < run_count; i++)
        regions->sizes[labels[runs[i]]] += (uint16_t)(runs[i + 1] - runs[i]);
}
