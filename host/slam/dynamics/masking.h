/* Taking movers out of a frame. */
#ifndef DYNAMICS_MASKING_H
#define DYNAMICS_MASKING_H

#include "slam/dynamics/movers.h"

void mask_coarse(const Movers *movers, CoarseImage *coarse);

/* Gives the frame copies of its images without the movers, and without what the caller masked.
 * False without memory. */
bool mask_frame(const Movers *movers, const CoarseImage *coarse, Frame *frame,
                FrameScratch *scratch);

#endif
