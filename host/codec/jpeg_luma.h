/* A fast path for what tracking needs of a JPEG: its luma at a half, a quarter or an eighth of its
 * size. Each pixel is the mean of those that it covers, as libjpeg has it, to within a level. */
#ifndef CODEC_JPEG_LUMA_H
#define CODEC_JPEG_LUMA_H

#include "codec/image.h"

#include <jpeglib.h>

/* Goes on from jpeg_read_header, and leaves `codec` as it is. The image has its size already. It
 * declines anything unusual or damaged, which libjpeg then reads or explains. */
bool jpeg_read_luma(const struct jpeg_decompress_struct *codec, int reduction, Image *image);

#endif
