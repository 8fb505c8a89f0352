/* Finding the colour images that would mislead: blank ones, and repeats from a stalled camera. */
#ifndef FRAME_SCREEN_H
#define FRAME_SCREEN_H

#include "slam/frame/frame.h"

/* What is remembered of the last colour image. All zeros is the start. */
typedef struct {
    uint32_t checksum;
    double time;
    bool frozen;
} ColourScreen;

/* False for an image that is nearly all black or white, or is the last one at a new time. */
bool colour_is_sound(ColourScreen *screen, const Frame *frame);

#endif
