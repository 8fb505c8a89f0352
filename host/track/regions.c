#include "track/regions.h"

/* In thousandths of the depth: the step that parts two regions, and the inward bend that does. */
enum { EDGE = 60, CREASE = 18, CREASE_REACH = 3 };

enum {
    READING = 1,
    NO_FOLD = 2,   /* no crease shows along the row, */
    NO_LEDGE = 4,  /* or along the column */
    NEAR_LEFT = 8, /* within twice an edge */
    MEETS_LEFT = 16,
    MEETS_ABOVE = 32
};

/* These have no branches, so that a row is worked out side by side. */
static inline int is_within(int a, int b, int thousandths) {
    return 1000 * (abs(a - b) + 1) <= thousandths * a;
}

static inline int is_continuous(int a, int b) {
    return (b > MASKED) & is_within(a, b, EDGE);
}

/* Whether the cell lies in a hollow between its neighbours `step` apart. A shallow hollow shows
 * only against those `far` apart. */
static inline int is_crease(const uint16_t *depth, int step, int far) {
    const int own = depth[0], bend = 2 * own - depth[-step] - depth[step],
              wide_bend = 2 * own - depth[-far] - depth[far];
    const int is_level = 7 * (max_int(abs(own - depth[-far]), abs(own - depth[far])) + 1) <= own;
    return is_continuous(own, depth[-step]) & is_continuous(own, depth[step]) &
           ((1000 * bend > CREASE * own) | (is_level & (1000 * wide_bend > CREASE * own)));
}

/* Each reach is how many neighbours the cell has on its shorter side, up to CREASE_REACH. */
static inline __attribute__((always_inline)) uint8_t
flags_of(const uint16_t *depth, int left, int across, int above, int step_down, int down) {
    const int own = depth[0];
    return (uint8_t)((own > MASKED) * READING + !is_crease(depth, across > 0, across) * NO_FOLD +
                     !is_crease(depth, step_down, down) * NO_LEDGE +
                     is_within(own, depth[-left], 2 * EDGE) * left * NEAR_LEFT +
                     is_within(own, depth[-left], EDGE) * left * MEETS_LEFT +
                     is_continuous(own, depth[-above]) * MEETS_ABOVE);
}

WIDE_VECTORS static void link_row(const uint16_t *depth, int width, int above, int reach,
                                  uint8_t *restrict flags) {
    const int step = reach ? width : 0;
    for (int u = CREASE_REACH; u < width - CREASE_REACH; u++)
        flags[u] = flags_of(depth + u, 1, CREASE_REACH, above, step, reach * width);
    for (int u = 0; u < width;
         u = u == CREASE_REACH - 1 ? max_int(u + 1, width - CREASE_REACH) : u + 1)
        flags[u] =
            flags_of(depth + u, u > 0, min_int(u, width - 1 - u), above, step, reach * width);
}

void find_links(const CoarseImage *coarse, Links *links) {
    const int width = coarse->camera.width, height = coarse->camera.height;
    for (int v = 0; v < height; v++)
        link_row(coarse->depth + area(v, width), width, v ? width : 0,
                 min_int(min_int(v, height - 1 - v), CREASE_REACH), links->flags + area(v, width));
}

static int root_of(uint16_t *labels, int cell) {
    while (labels[cell] != cell)
        cell = labels[cell] = labels[labels[cell]];
    return cell;
}

/* Cells first take the label of their run along the row. Runs are then joined where they first
 * touch the row above. */
WIDE_VECTORS static void label_cells(Regions *regions, const CoarseImage *coarse,
                                     const Links *links, bool whole) {
    const int width = coarse->camera.width, cells = coarse_cells(coarse);
    const uint8_t *flags = links->flags;
    const uint8_t joins = READING | NO_LEDGE | (whole ? 0 : NO_FOLD),
                  to_left = joins | (whole ? NEAR_LEFT : MEETS_LEFT),
                  to_above = joins | MEETS_ABOVE;
    uint8_t left[MAX_COARSE_CELLS] = {0}, above[MAX_COARSE_CELLS] = {0};
    uint16_t *labels = regions->labels, contacts[MAX_COARSE_CELLS] = {0};
    int readings = 0, count = 0;
    for (int cell = 0; cell < cells; cell++)
        readings += flags[cell] & READING;
    for (int cell = 1; cell < cells; cell++)
        left[cell] = ((flags[cell] & to_left) == to_left) & ((flags[cell - 1] & joins) == joins);
    for (int cell = width; cell < cells; cell++)
        above[cell] =
            ((flags[cell] & to_above) == to_above) & ((flags[cell - width] & joins) == joins);
    for (int cell = 0, run = 0; cell < cells; cell++) {
        run = max_int(run, cell & (left[cell] - 1));
        labels[cell] = (uint16_t)run;
    }
    for (int cell = width; cell < cells; cell++) {
        contacts[count] = (uint16_t)cell;
        count += above[cell] & ~(left[cell] & left[cell - width] & above[cell - 1]);
    }
    for (int i = 0; i < count; i++) {
        const int a = root_of(labels, contacts[i]), b = root_of(labels, contacts[i] - width);
        labels[max_int(a, b)] = (uint16_t)min_int(a, b);
    }
    memset(regions->sizes, 0, sizeof regions->sizes);
    for (int cell = 0; cell < cells; cell++)
        regions->sizes[labels[cell] = labels[labels[cell]]]++;
    regions->readings = readings;
}

void label_regions(Regions *regions, const CoarseImage *coarse, const Links *links, bool whole) {
    label_cells(regions, coarse, links, whole);
}
