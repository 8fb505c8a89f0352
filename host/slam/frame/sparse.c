#include "slam/frame/sparse.h"

enum { PROBES = 12, WINDOW = 12, MAX_SPACING = 12 };

static bool is_reading(uint16_t raw) {
    return raw != 0 && raw != UINT16_MAX;
}

/* The readings in a window, and how many of those have readings to their right and below. */
static int count_window(const uint16_t *first, int width, int *joined) {
    int count = 0;
    for (int y = 0; y < WINDOW; y++, first += width)
        for (int x = 0; x < WINDOW; x++) {
            const bool own = is_reading(first[x]);
            count += own;
            *joined += own && is_reading(first[x + 1]) && is_reading(first[x + width]);
        }
    return count;
}

/* The side of a cell that holds a reading wherever the sensor saw anything; 1 for dense depth.
 * Holes and shadows leave the other readings joined, and a lattice does not. */
static int lattice_spacing(const Frame *frame) {
    const int width = frame->rig.depth.width, height = frame->rig.depth.height;
    if (min_int(width, height) < 4 * WINDOW)
        return 1;
    double counts[PROBES * PROBES];
    int used = 0, readings = 0, joined = 0;
    for (int probe = 0; probe < PROBES * PROBES; probe++) {
        const int x = probe % PROBES * (width - WINDOW - 1) / (PROBES - 1),
                  y = probe / PROBES * (height - WINDOW - 1) / (PROBES - 1);
        const int count = count_window(frame->depth + area(y, width) + x, width, &joined);
        counts[used] = count;
        used += count > 0;
        readings += count;
        if (joined > 4 * WINDOW * WINDOW && 4 * joined > 3 * readings)
            return 1;
    }
    if (used < PROBES || 2 * joined > readings)
        return 1;
    qsort(counts, (size_t)used, sizeof *counts, compare_doubles);
    const double spacing = WINDOW / sqrt(counts[2 * used / 3]);
    return min_int(clamp_int((int)ceil(spacing - 0.1), 1, MAX_SPACING),
                   min_int(width, height) / MIN_IMAGE_SIDE);
}

/* The mean of the cell's readings that lie on its nearest surface. */
static uint16_t blend_cell(const uint16_t *first, int width, int side) {
    int nearest = UINT16_MAX, sum = 0, count = 0;
    for (int y = 0; y < side; y++)
        for (int x = 0; x < side; x++)
            nearest = min_int(nearest, (uint16_t)(first[y * width + x] - 1));
    for (int y = 0; y < side; y++)
        for (int x = 0; x < side; x++) {
            const uint16_t raw = first[y * width + x];
            const bool same = is_reading(raw) && raw <= nearest + 1 + nearest / 20;
            sum += same ? raw : 0;
            count += same;
        }
    return count ? (uint16_t)((sum + count / 2) / count) : 0;
}

bool densify(Frame *frame, Bytes *dense) {
    const int side = lattice_spacing(frame), width = frame->rig.depth.width;
    if (side == 1)
        return true;
    const Camera small = camera_reduce(frame->rig.depth, side);
    dense->size = 0;
    uint16_t *to = (uint16_t *)bytes_extend(dense, area(small.width, small.height) * sizeof *to);
    if (!to)
        return false;
    for (int y = 0; y < small.height; y++)
        for (int x = 0; x < small.width; x++)
            to[y * small.width + x] =
                blend_cell(frame->depth + area(y * side, width) + area(x, side), width, side);
    frame->depth = to;
    frame->rig.depth = small;
    return true;
}
