/* Colour that was mapped onto the depth image is black wherever that has no reading. */
#ifndef KEYFRAMES_HOLES_H
#define KEYFRAMES_HOLES_H

#include "slam/frame/frame.h"

/* The frame's colour as a JPEG file, with the narrow holes filled from their sides. */
gsdf_status encode_without_holes(const Frame *frame, Bytes *jpeg, gsdf_error *error);

#endif
