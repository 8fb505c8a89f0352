/* A frame's grey pyramid on the device. */
#ifndef FRAME_GREY_H
#define FRAME_GREY_H

#include "runtime/runtime.h"
#include "slam/frame/frame.h"

typedef struct {
    Pinhole levels[GREY_LEVELS]; /* the finest first */
    int offsets[GREY_LEVELS];
    GreyLevel layouts[GREY_LEVELS];
    Optics lens;
    Buffer pyramid, bytes;
} GreyPyramid;

/* Sends the levels, which depth_prepare then converts. False when the image is too small for a
 * pyramid. The grey pixels must stay as they are until the runtime's next read or wait. */
bool grey_prepare(Runtime *runtime, GreyPyramid *grey, const Frame *frame);
void grey_release(Runtime *runtime, GreyPyramid *grey);

#endif
