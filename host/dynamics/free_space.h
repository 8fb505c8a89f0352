/* What other coarse images say of one's readings. kernels/free_space.cl has the test. */
#ifndef DYNAMICS_FREE_SPACE_H
#define DYNAMICS_FREE_SPACE_H

#include "frame/coarse.h"
#include "runtime/runtime.h"

/* A coarse image, as the test reads it. */
typedef struct {
    int words[2 * MAX_COARSE_CELLS];
} Squares;

void make_squares(const CoarseImage *coarse, Squares *squares);

/* For a coarse image whose squares are the `index`th. It may give the CELL_* in `flags`. */
Witness witness_of(const CoarseImage *coarse, int index, Pose view_from_grid, int flags);

/* Puts a coarse image before the first `count` witnesses of a hearing. */
WitnessArgs open_hearing(Hearing *hearing, int count, const CoarseImage *coarse);

/* Each cell gets its CELL_*. */
typedef struct {
    int cells[MAX_COARSE_CELLS];
} Verdicts;

void hear_on_host(const WitnessArgs *args, const Hearing *hearing, const Squares *squares,
                  Pose grid_from_camera, Verdicts *verdicts);

/* All that one other image says. */
void compare_cells(const CoarseImage *coarse, const CoarseImage *other, Pose other_from_coarse,
                   Verdicts *verdicts);

#endif
