/* What a colour image is worth. Blank ones would mislead, and so would repeats from a stalled
 * camera. */
#ifndef FRAME_SCREEN_H
#define FRAME_SCREEN_H

#include "slam/frame/frame.h"

/* What is remembered of the last colour image. All zeros is the start. */
typedef struct {
    uint32_t checksum;
    double time;
    bool frozen;
} ColourScreen;

/* Gives the pyramid its facts about the frame's colour. */
void examine_colour(const Frame *frame, FramePyramid *pyramid);

/* From 1 for a well-lit image to nearly 0 for one that is mostly noise. `pitch` is a row's bytes.
 */
double light_of(const uint8_t *pixels, int width, int height, size_t pitch, int channels);

/* False for an image that is nearly all black or white, or is the last one at a new time. */
bool colour_is_sound(ColourScreen *screen, const Frame *frame);

#endif
