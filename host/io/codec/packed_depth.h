/* Depth images as a map keeps them: each value less its left neighbour, all the low bytes before
 * the high ones, and then Zstandard. */
#ifndef CODEC_PACKED_DEPTH_H
#define CODEC_PACKED_DEPTH_H

#include "base/bytes.h"

/* Fills an empty `packed`. False without memory. */
bool pack_depth(const void *values, int width, int height, Bytes *packed);

/* False if the bytes are not an image of that size. */
bool unpack_depth(const Bytes *packed, int width, int height, uint16_t *values);

#endif
