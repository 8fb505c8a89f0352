#include "track/regions.h"

/* Things are convex, more or less, so two meet in a hollow: a cell that lies behind its neighbours
 * on both sides, by more than a sensor's noise. The share is of its depth. */
#define CREASE 0.012f
enum { CREASE_REACH = 3 }; /* cells */

static inline bool is_continuous(int a, int b) {
    return (float)abs(a - b) < SAME_SURFACE / 2 * (float)a;
}

static inline bool is_crease(const uint16_t *depth, int step) {
    const int own = depth[0], before = depth[-step], after = depth[step];
    return (float)(2 * own - before - after) > CREASE * (float)own &&
           (float)(own - min_int(before, after)) < 2 * SAME_SURFACE * (float)own;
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
    const uint16_t *depth = coarse->depth;
    uint16_t *labels = regions->labels;
    bool inner[MAX_COARSE_CELLS];
    regions->readings = 0;
    for (int v = 0, cell = 0; v < height; v++)
        for (int u = 0; u < width; u++, cell++) {
            const int across = min_int(min_int(u, width - 1 - u), CREASE_REACH),
                      down = min_int(min_int(v, height - 1 - v), CREASE_REACH) * width;
            regions->readings += depth[cell] > MASKED;
            inner[cell] = depth[cell] > MASKED && !is_crease(depth + cell, across) &&
                          !is_crease(depth + cell, down);
            const bool left = inner[cell] && u > 0 && inner[cell - 1] &&
                              is_continuous(depth[cell], depth[cell - 1]);
            labels[cell] = left ? labels[cell - 1] : (uint16_t)cell;
            if (inner[cell] && v > 0 && inner[cell - width] &&
                labels[cell - width] != labels[cell] &&
                is_continuous(depth[cell], depth[cell - width]))
                unite(labels, cell, cell - width);
        }
    memset(regions->sizes, 0, sizeof regions->sizes);
    for (int cell = 0; cell < width * height; cell++)
        regions->sizes[labels[cell] = labels[labels[cell]]]++;
}
