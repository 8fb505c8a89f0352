#include "frame/free_space.h"

#define POSE_ERROR 0.04f /* metres, between two views of the last seconds */
/* Two readings of one point differ by less: as a share of its depth, and in levels of grey. */
#define SAME_DEPTH 0.016f
enum { SAME_GREY = 16 };

WIDE_VECTORS static void shorten_row(const uint16_t *depth, const uint16_t *least, int width,
                                     float metres, uint16_t *restrict to) {
    for (int u = 1; u < width - 1; u++)
        to[u] =
            (uint16_t)((int)(surely_free(metres * (float)least[u]) / metres) & -(depth[u] != 0));
}

void find_free_space(const CoarseImage *coarse, uint16_t *free_depth) {
    const int width = coarse->camera.width;
    uint16_t least[MAX_COARSE_CELLS];
    coarse_least(coarse, 1, 1, least);
    memset(free_depth, 0, sizeof coarse->depth);
    for (int row = width; row < coarse_cells(coarse) - width; row += width)
        shorten_row(coarse->depth + row, least + row, width, coarse->metres, free_depth + row);
}

static inline float least_of(float a, float b) {
    return a < b ? a : b;
}

/* A row's readings in the other camera. One that is out of its view lands on its first cell. */
typedef struct {
    float across[COARSE_SIDE], down[COARSE_SIDE], depth[COARSE_SIDE];
} Projected;

WIDE_VECTORS static void project_row(const uint16_t *row, int v, float metres, Pinhole from,
                                     Pinhole to, Rigid pose, Projected *restrict out) {
    const float y = ((float)v - from.cy) * from.inverse_fy, *r = pose.r;
    const float right = (float)(to.width - 1), bottom = (float)(to.height - 1);
    for (int u = 0; u < from.width; u++) {
        const float x = ((float)u - from.cx) * from.inverse_fx, z = metres * (float)row[u];
        const float depth = (r[6] * x + r[7] * y + r[8]) * z + pose.t[2],
                    inverse = 1 / (fabsf(depth) + TINY);
        const float across =
                        ((r[0] * x + r[1] * y + r[2]) * z + pose.t[0]) * inverse * to.fx + to.cx,
                    down = ((r[3] * x + r[4] * y + r[5]) * z + pose.t[1]) * inverse * to.fy + to.cy;
        const float margin =
            least_of(least_of(least_of(across, down), least_of(right - across, bottom - down)),
                     least_of(depth, (float)row[u] - MASKED));
        out->across[u] = margin > 0 ? across : 0;
        out->down[u] = margin > 0 ? down : 0;
        out->depth[u] = margin > 0 ? depth : 0;
    }
}

static inline bool violates(float depth, float free_metres) {
    return depth + POSE_ERROR < free_metres;
}

/* Finds the cell that each reading lands on. False if none lies in free space, as is usual. */
WIDE_VECTORS static bool find_nearest(const Projected *at, int count, int width,
                                      const uint16_t *free_depth, float unit, int *restrict cells) {
    int units[COARSE_SIDE], violations = 0;
    for (int u = 0; u < count; u++)
        cells[u] = nearest_int(at->down[u]) * width + nearest_int(at->across[u]);
    for (int u = 0; u < count; u++)
        units[u] = free_depth[cells[u]];
    for (int u = 0; u < count; u++)
        violations += violates(at->depth[u], unit * (float)units[u]);
    return violations > 0;
}

void mark_violations(const CoarseImage *coarse, const CoarseImage *other,
                     const uint16_t *free_depth, Pose other_from_coarse, float *metres) {
    const Pinhole from = to_pinhole(&coarse->camera, 0), to = to_pinhole(&other->camera, 0);
    const Rigid pose = to_rigid(other_from_coarse);
    const float unit = other->metres;
    for (int v = 0; v < from.height; v++, metres += from.width) {
        Projected at;
        int cells[COARSE_SIDE];
        project_row(coarse->depth + area(v, from.width), v, coarse->metres, from, to, pose, &at);
        if (!find_nearest(&at, from.width, to.width, free_depth, unit, cells))
            continue;
        for (int u = 0; u < from.width; u++)
            if (violates(at.depth[u], unit * (float)free_depth[cells[u]]))
                metres[u] = unit * (float)other->depth[cells[u]] - at.depth[u];
    }
}

static CellVerdict compare_cell(const CoarseImage *other, const Projected *at, int u, int grey) {
    const int width = other->camera.width, x = (int)at->across[u], y = (int)at->down[u];
    const uint16_t *own = other->depth + y * width + x;
    if (at->depth[u] == 0 ||
        min_int(min_int(own[0], own[1]), min_int(own[width], own[width + 1])) <= MASKED)
        return CELL_UNSEEN;
    const float right = at->across[u] - (float)x, down = at->down[u] - (float)y;
    const float depth = (1 - down) * ((1 - right) * (float)own[0] + right * (float)own[1]) +
                        down * ((1 - right) * (float)own[width] + right * (float)own[width + 1]);
    const int there = other->grey[nearest_int(at->down[u]) * width + nearest_int(at->across[u])];
    return fabsf(other->metres * depth - at->depth[u]) < SAME_DEPTH * at->depth[u] &&
                   (!grey || !there || abs(grey - there) < SAME_GREY)
               ? CELL_AGREES
               : CELL_DIFFERS;
}

void compare_cells(const CoarseImage *coarse, const CoarseImage *other, Pose other_from_coarse,
                   uint8_t *verdicts) {
    const Pinhole from = to_pinhole(&coarse->camera, 0), to = to_pinhole(&other->camera, 0);
    const Rigid pose = to_rigid(other_from_coarse);
    for (int v = 0, cell = 0; v < from.height; v++) {
        Projected at;
        project_row(coarse->depth + cell, v, coarse->metres, from, to, pose, &at);
        for (int u = 0; u < from.width; u++, cell++)
            if (verdicts[cell] != CELL_IGNORED && verdicts[cell] != CELL_AGREES)
                verdicts[cell] = (uint8_t)max_int(
                    verdicts[cell], (int)compare_cell(other, &at, u, coarse->grey[cell]));
    }
}
