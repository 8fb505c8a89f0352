#include "slam/dynamics/free_space.h"

/* A ray is free short of the readings around it, by the sensor's error. A hole may be a dark or
 * shiny thing, so a square with one shows nothing. */
WIDE_VECTORS static void make_row(const uint16_t *depth, const uint8_t *grey,
                                  const uint16_t *around, int width, float metres,
                                  uint32_t *restrict words) {
    for (int u = 0; u < width - 1; u++) {
        const int a = depth[u], b = depth[u + 1], c = depth[u + width], d = depth[u + width + 1],
                  e = grey[u], f = grey[u + 1], g = grey[u + width], h = grey[u + width + 1],
                  least = min_int(min_int(a, b), min_int(c, d));
        words[area(2, u)] = (uint32_t)(int)(surely_free(metres * (float)around[u]) / metres) |
                            (uint32_t)min_int(min_int(e, f), min_int(g, h)) << 16 |
                            (uint32_t)max_int(max_int(e, f), max_int(g, h)) << 24;
        words[area(2, u) + 1] =
            ((uint32_t)least | (uint32_t)max_int(max_int(a, b), max_int(c, d)) << 16) &
            -(uint32_t)(least > MASKED);
    }
    words[area(2, width) - 2] = words[area(2, width) - 1] = 0;
}

void make_squares(const CoarseImage *coarse, Squares *squares) {
    const int width = coarse->camera.width, last = coarse_cells(coarse) - width;
    uint16_t around[MAX_COARSE_CELLS];
    coarse_least(coarse, 1, 2, around);
    for (int row = 0; row < last; row += width)
        make_row(coarse->depth + row, coarse->grey + row, around + row, width, coarse->metres,
                 (uint32_t *)squares->words + area(2, row));
    memset(squares->words + area(2, last), 0, area(2, width) * sizeof(int));
}

FreeSpaceView free_space_view(const CoarseImage *coarse, int index, Pose view_from_grid,
                              int flags) {
    return (FreeSpaceView){to_pinhole(&coarse->camera, 0), to_rigid(view_from_grid), coarse->metres,
                           index * 2 * MAX_COARSE_CELLS, flags};
}

FreeSpaceArgs make_query(FreeSpaceQuery *query, int count, const CoarseImage *coarse) {
    const int cells = coarse_cells(coarse);
    memcpy(query->depth, coarse->depth, area(cells, sizeof *coarse->depth));
    memcpy(query->grey, coarse->grey, (size_t)cells);
    for (int i = cells; i < padded(cells); i++)
        query->depth[i] = query->grey[i] = 0;
    return (FreeSpaceArgs){to_pinhole(&coarse->camera, 0), coarse->metres, padded(cells), count};
}

void test_on_host(const FreeSpaceArgs *args, const FreeSpaceQuery *query, const Squares *squares,
                  Pose grid_from_camera, Verdicts *verdicts) {
    LAUNCH_ON_HOST(free_space_test, args->cells, args,
                   &(Viewpoint){.placement = to_rigid(grid_from_camera)}, query, squares, verdicts);
}

void compare_cells(const CoarseImage *coarse, const CoarseImage *other, Pose other_from_coarse,
                   Verdicts *verdicts) {
    Squares squares;
    FreeSpaceQuery query;
    make_squares(other, &squares);
    query.views[0] = free_space_view(other, 0, other_from_coarse, ~0);
    const FreeSpaceArgs args = make_query(&query, 1, coarse);
    test_on_host(&args, &query, &squares, POSE_IDENTITY, verdicts);
}
