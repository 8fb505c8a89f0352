/* Depth that was registered to a larger image without filling in: a lattice of readings. */
#ifndef FRAME_SPARSE_H
#define FRAME_SPARSE_H

#include "slam/frame/frame.h"

/* If the frame's depth is such a lattice, replaces it by a smaller, dense image in `dense`, with
 * its camera. False without memory. */
bool densify(Frame *frame, Bytes *dense);

#endif
