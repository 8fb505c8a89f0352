/* What one coarse image says of another's readings: that it saw through them, or saw them too. */
#ifndef FRAME_FREE_SPACE_H
#define FRAME_FREE_SPACE_H

#include "frame/coarse.h"

/* How far each ray is surely free: short of its own reading and its neighbours', by the sensor's
 * error. A hole may be a dark or shiny thing, so it shows nothing. */
void find_free_space(const CoarseImage *coarse, uint16_t *free_depth);

/* For each reading in the other image's free space, sets how far before its surface that is. */
void mark_violations(const CoarseImage *coarse, const CoarseImage *other,
                     const uint16_t *free_depth, Pose other_from_coarse, float *metres);

typedef enum { CELL_IGNORED, CELL_UNSEEN, CELL_DIFFERS, CELL_AGREES } CellVerdict;

/* Compares the cells that are not ignored with the other image, in depth and in grey. A cell's
 * verdict only rises, so several images can be asked in turn. */
void compare_cells(const CoarseImage *coarse, const CoarseImage *other, Pose other_from_coarse,
                   uint8_t *verdicts);

#endif
