/* A frame's grey image at ever smaller sizes, in one run of memory with padded rows. The first
 * level is bytes. The others are 16-bit numbers in 256ths of those, with 0 for a hole. */
#ifndef FRAME_GREY_LEVELS_H
#define FRAME_GREY_LEVELS_H

#include "slam/frame/frame.h"

/* An image that is smaller has the first level alone. */
static inline bool has_grey_levels(const Camera *grey) {
    return min_int(grey->width, grey->height) >= 2 << GREY_LEVELS;
}

/* Of all the levels. */
size_t grey_levels_bytes(const Camera *camera);

/* Makes the other levels after the first, which is all that `grey` holds. False without memory. */
bool add_grey_levels(Bytes *grey, const Camera *camera);

static inline bool has_grey_image(const Frame *frame) {
    const Camera grey = frame->colour.grey ? grey_camera(&frame->rig.colour) : (Camera){0};
    return has_grey_levels(&grey);
}

#endif
