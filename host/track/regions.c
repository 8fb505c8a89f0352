#include "track/regions.h"

/* Things are convex, more or less, so two meet in a hollow: a cell that lies behind its neighbours
 * on both sides, by more than a sensor's noise. The share is of its depth. */
#define CREASE 0.012f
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
    const int width = coarse->camera.width, height = coarse->camera.height;
    uint16_t *labels = regions->labels, inner[MAX_COARSE_CELLS] = {0};
    uint8_t left[MAX_COARSE_CELLS] = {0}, up[MAX_COARSE_CELLS] = {0};
    find_inner(coarse->depth, width, height, inner);
    find_links(inner, width * height, 1, left);
    find_links(inner, width * height, width, up);
    int readings = 0;
    for (int cell = 0; cell < width * height; cell++)
        readings += coarse->depth[cell] > MASKED;
    regions->readings = readings;
    for (int v = 0, cell = 0; v < height; v++) {
        left[cell] = 0;
        for (int u = 0, label = cell; u < width; u++, cell++) {
            label = left[cell] ? label : cell;
            labels[cell] = (uint16_t)label;
        }
    }
    /* Two rows need joining only where either starts anew. */
    for (int cell = width; cell < width * height; cell++)
        if (up[cell] & ~(up[cell - 1] & left[cell] & left[cell - width]))
            unite(labels, cell, cell - width);
    memset(regions->sizes, 0, sizeof regions->sizes);
    for (int cell = 0; cell < width * height; cell++)
        regions->sizes[labels[cell] = labels[labels[cell]]]++;
}
