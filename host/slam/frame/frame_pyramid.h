/* A frame's one pyramid. Its depth is reduced to the working size, and that to the coarse image;
 * its grey image comes with its smaller levels. Tracking, fusion and keyframes all take from these.
 * The work needs no earlier frame, so any thread may do it ahead. */
#ifndef FRAME_FRAME_PYRAMID_H
#define FRAME_FRAME_PYRAMID_H

#include "slam/frame/coarse.h"

/* Fills in the frame's `pyramid`, which may point into the scratch. False without memory. */
bool frame_build_pyramid(Frame *frame, const Settings *settings, FrameScratch *scratch);

/* The room that the levels which go to a device need at most. The second moves them to `room`, if
 * they fit. */
size_t upload_bytes(const Rig *rig, const Settings *settings);
void frame_move_uploads(Frame *frame, uint8_t *room, size_t bytes);

#endif
