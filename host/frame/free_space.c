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

WIDE_PART void project_row(const uint16_t *row, int v, float metres, Pinhole from, Pinhole to,
                           Rigid pose, Projected *restrict out) {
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
WIDE_PART bool find_nearest(const Projected *at, int count, int width, const uint16_t *free_depth,
                            float unit, int *restrict cells) {
    int units[COARSE_SIDE], violations = 0;
    for (int u = 0; u < count; u++)
        cells[u] = nearest_int(at->down[u]) * width + nearest_int(at->across[u]);
    for (int u = 0; u < count; u++)
        units[u] = free_depth[cells[u]];
    for (int u = 0; u < count; u++)
        violations += violates(at->depth[u], unit * (float)units[u]);
    return violations > 0;
}

WIDE_VECTORS static void mark_rows(const CoarseImage *coarse, const CoarseImage *other,
                                   const uint16_t *free_depth, Pose other_from_coarse,
                                   float *restrict metres) {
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

void mark_violations(const CoarseImage *coarse, const CoarseImage *other,
                     const uint16_t *free_depth, Pose other_from_coarse, float *metres) {
    mark_rows(coarse, other, free_depth, other_from_coarse, metres);
}

/* The readings of a row that are yet to agree, with what the other image has where they land. */
typedef struct {
    int count, columns[COARSE_SIDE];
    float right[COARSE_SIDE], down[COARSE_SIDE], depth[COARSE_SIDE];
    int above[COARSE_SIDE], below[COARSE_SIDE]; /* two depths each, the left in the low half */
    int greys[2][COARSE_SIDE];
} Landed;

static inline int depth_pair(const uint16_t *left) {
    return (int)(left[0] | (uint32_t)left[1] << 16);
}

WIDE_PART void land_row(const CoarseImage *other, const Projected *at, const uint8_t *grey,
                        Landed *restrict to) {
    const int width = other->camera.width;
    for (int i = 0; i < to->count; i++) {
        const int u = to->columns[i], x = (int)at->across[u], y = (int)at->down[u];
        const uint16_t *depth = other->depth + y * width + x;
        to->right[i] = at->across[u] - (float)x;
        to->down[i] = at->down[u] - (float)y;
        to->depth[i] = at->depth[u];
        to->above[i] = depth_pair(depth);
        to->below[i] = depth_pair(depth + width);
        to->greys[0][i] = grey[u];
        to->greys[1][i] =
            other->grey[nearest_int(at->down[u]) * width + nearest_int(at->across[u])];
    }
}

WIDE_PART void judge_row(const Landed *row, float metres, int *restrict verdicts) {
    for (int i = 0; i < row->count; i++) {
        const int a = row->above[i] & 0xffff, b = row->above[i] >> 16 & 0xffff,
                  c = row->below[i] & 0xffff, d = row->below[i] >> 16 & 0xffff,
                  grey = row->greys[0][i], there = row->greys[1][i];
        const float right = row->right[i], down = row->down[i],
                    depth = (1 - down) * ((1 - right) * (float)a + right * (float)b) +
                            down * ((1 - right) * (float)c + right * (float)d);
        const int is_seen = min_int(min_int(a, b), min_int(c, d)) > MASKED,
                  agrees = (fabsf(metres * depth - row->depth[i]) < SAME_DEPTH * row->depth[i]) &
                           (!grey | !there | (abs(grey - there) < SAME_GREY));
        verdicts[i] = CELL_UNSEEN + is_seen + (is_seen & agrees);
    }
}

WIDE_VECTORS static void compare_rows(const CoarseImage *coarse, const CoarseImage *other,
                                      Pose other_from_coarse, uint8_t *restrict verdicts) {
    const Pinhole from = to_pinhole(&coarse->camera, 0), to = to_pinhole(&other->camera, 0);
    const Rigid pose = to_rigid(other_from_coarse);
    Landed row = {0};
    int found[COARSE_SIDE] = {0};
    for (int v = 0, cell = 0; v < from.height; v++, cell += from.width, verdicts += from.width) {
        Projected at;
        int is_open[COARSE_SIDE], count = 0;
        project_row(coarse->depth + cell, v, coarse->metres, from, to, pose, &at);
        for (int u = 0; u < from.width; u++)
            is_open[u] =
                (verdicts[u] != CELL_IGNORED) & (verdicts[u] != CELL_AGREES) & (at.depth[u] > 0);
        for (int u = 0; u < from.width; u++) {
            row.columns[count] = u;
            count += is_open[u];
        }
        row.count = count;
        land_row(other, &at, coarse->grey + cell, &row);
        judge_row(&row, other->metres, found);
        for (int i = 0; i < count; i++)
            verdicts[row.columns[i]] = (uint8_t)max_int(verdicts[row.columns[i]], found[i]);
    }
}

void compare_cells(const CoarseImage *coarse, const CoarseImage *other, Pose other_from_coarse,
                   uint8_t *verdicts) {
    compare_rows(coarse, other, other_from_coarse, verdicts);
}
