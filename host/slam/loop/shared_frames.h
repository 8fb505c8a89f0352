/* Parts of one recording that overlap have frames in common, and need no search to fit together. */
#ifndef LOOP_SHARED_FRAMES_H
#define LOOP_SHARED_FRAMES_H

#include "slam/loop/registration.h"

/* Gives `registration` an edge for the first frame that both have fused, and for each further one
 * that is a node of theirs. Frames are the same if their times and their depth are. */
gsdf_status tie_shared_frames(Side ours, Side theirs, Registration *registration,
                              gsdf_error *error);

#endif
