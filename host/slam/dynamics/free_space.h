/* What other coarse images say of one's readings. kernels/free_space.cl has the test. */
#ifndef DYNAMICS_FREE_SPACE_H
#define DYNAMICS_FREE_SPACE_H

#include "runtime/runtime.h"
#include "slam/frame/coarse.h"

/* A coarse image, as the test reads it. */
typedef struct {
    int words[2 * MAX_COARSE_CELLS];
} Squares;

void make_squares(const CoarseImage *coarse, Squares *squares);

/* For a coarse image whose squares are the `index`th. It may give the CELL_* in `flags`. */
FreeSpaceView free_space_view(const CoarseImage *coarse, int index, Pose view_from_grid, int flags);

/* Puts a coarse image before the first `count` views of a query. */
FreeSpaceArgs make_query(FreeSpaceQuery *query, int count, const CoarseImage *coarse);

/* Each cell gets its CELL_*. */
typedef struct {
    int cells[MAX_COARSE_CELLS];
} Verdicts;

void test_on_host(const FreeSpaceArgs *args, const FreeSpaceQuery *query, const Squares *squares,
                  Pose grid_from_camera, Verdicts *verdicts);

/* All that one other image says. */
void compare_cells(const CoarseImage *coarse, const CoarseImage *other, Pose other_from_coarse,
                   Verdicts *verdicts);

#endif
