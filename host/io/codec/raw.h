/* Pixels without a header, as containers hold them. */
#ifndef CODEC_RAW_H
#define CODEC_RAW_H

#include "io/codec/image.h"

typedef enum {
    RAW_UNKNOWN,
    RAW_U16,
    RAW_U16_BIG,
    RAW_FLOAT,
    RAW_FLOAT_BIG,
    RAW_RVL, /* depth */
    RAW_GREY,
    RAW_RGB,
    RAW_BGR,
    RAW_RGBA,
    RAW_BGRA,
    RAW_YUYV,
    RAW_UYVY,
    RAW_NV12,
    RAW_NV21,
    RAW_RGGB,
    RAW_GRBG,
    RAW_GBRG,
    RAW_BGGR /* Bayer mosaics */
} RawKind;

typedef struct {
    RawKind kind;
    const uint8_t *data;
    size_t size;
    int width, height;
    size_t stride; /* 0 for packed rows */
} Raw;

static inline bool raw_is_depth(RawKind kind) {
    return kind >= RAW_U16 && kind <= RAW_RVL;
}

/* From the name that ROS or a FourCC gives it. */
RawKind raw_kind(const char *name);

/* The 8-bit kind of a colour encoding of 16 bits, such as rgb16; or RAW_UNKNOWN. */
RawKind raw_wide_kind(const char *name);

/* Points `raw`, which has 16 bits a value, at their high bytes in `narrow`. False without memory.
 */
bool raw_narrow(Raw *raw, bool is_big_endian, Bytes *narrow);

gsdf_status raw_decode(const Raw *given, const char *path, PixelFormat format, Image *image,
                       gsdf_error *error);

/* One row of YUV to RGB. The steps are between one pixel's luma and the next, and between the
 * chroma of one pair of pixels and the next. */
typedef struct {
    const uint8_t *y, *u, *v;
    int luma_step, chroma_step;
    bool full_range, hd; /* 0 to 255 instead of 16 to 235; BT.709 instead of BT.601 */
} YuvRow;

void yuv_to_rgb(const YuvRow *row, int width, uint8_t *rgb);

#endif
