/* Image files, told apart by their contents. */
#ifndef CODEC_IMAGE_H
#define CODEC_IMAGE_H

#include "base/bytes.h"

typedef enum {
    PIXELS_DEPTH, /* 16 bits, in the host's byte order */
    PIXELS_GREY,
    PIXELS_RGB,
    PIXELS_RGBA /* only for writing */
} PixelFormat;

typedef struct {
    int width, height;
    Bytes pixels;     /* packed rows */
    double per_float; /* where depth came as floats, the units that stand for 1; else 0 */
} Image;

/* Buffers that are kept from image to image. All zeros is ready for use. */
typedef struct {
    Bytes file; /* the last one read */
    Bytes stream, rows, unpacked;
    void *inflater;
    Bytes chunks[2];        /* of a container, unpacked: the last for depth and for colour */
    uint64_t chunk_keys[2]; /* 0 for none */
} Decoder;

static inline int pixel_bytes(PixelFormat format) {
    return format == PIXELS_DEPTH ? 2 : format == PIXELS_GREY ? 1 : format == PIXELS_RGB ? 3 : 4;
}

void decoder_release(Decoder *decoder);
void image_release(Image *image);

/* Sets the size and makes room, unless the size is beyond the limits. */
gsdf_status image_resize(Image *image, const char *path, int64_t width, int64_t height,
                         PixelFormat format, gsdf_error *error);

/* Reads a file into `decoder->file`, and decodes that. `path` is for messages. An image that is
 * sound but is no 16-bit depth where that is asked for gives GSDF_ERROR_ARGUMENT. */
gsdf_status decoder_read(Decoder *decoder, const char *path, gsdf_error *error);
gsdf_status decoder_decode(Decoder *decoder, const char *path, PixelFormat format, Image *image,
                           gsdf_error *error);
gsdf_status image_load(Decoder *decoder, const char *path, PixelFormat format, Image *image,
                       gsdf_error *error);

/* The formats. png_decode_fast takes only sound, plain 16-bit grey and 8-bit RGB, and is false for
 * all else. */
bool png_decode_fast(Decoder *decoder, PixelFormat format, Image *image);
gsdf_status png_decode(const Bytes *file, const char *path, PixelFormat format, Image *image,
                       gsdf_error *error);
gsdf_status png_save(const char *path, const void *pixels, int width, int height,
                     PixelFormat format, gsdf_error *error);
gsdf_status pnm_decode(const Bytes *file, const char *path, PixelFormat format, Image *image,
                       gsdf_error *error);
gsdf_status bmp_decode(const Bytes *file, const char *path, PixelFormat format, Image *image,
                       gsdf_error *error);
gsdf_status npy_decode(const Bytes *file, const char *path, PixelFormat format, Image *image,
                       gsdf_error *error);
gsdf_status npz_decode(const Bytes *file, const char *path, PixelFormat format, Image *image,
                       gsdf_error *error);
gsdf_status pfm_decode(const Bytes *file, const char *path, PixelFormat format, Image *image,
                       gsdf_error *error);
gsdf_status tiff_decode(const Bytes *file, const char *path, PixelFormat format, Image *image,
                        gsdf_error *error);
gsdf_status exr_decode(const Bytes *file, const char *path, PixelFormat format, Image *image,
                       gsdf_error *error);

/* Appends a small NPY file's rows as lines of text. */
gsdf_status npy_as_text(const Bytes *file, const char *path, int most_numbers, Bytes *text,
                        gsdf_error *error);

/* Appends a PNG file to `file`. False without memory. */
bool png_encode(Bytes *file, const void *pixels, int width, int height, PixelFormat format);

/* Scales and rounds floats, which need no alignment. One that 16 bits cannot hold is no reading. */
void quantise_depth(const void *floats, size_t count, float factor, uint16_t *to);

/* Makes depth of `width` by `height` floats, with 16 bits over the range that they use. */
gsdf_status image_from_floats(Image *image, const char *path, const float *values, int width,
                              int height, gsdf_error *error);

/* Checks a size that a file claims, before anything is allocated for it. */
gsdf_status check_image_size(const char *path, int64_t width, int64_t height, gsdf_error *error);

bool is_jpeg(const Bytes *file);

/* Its width and height; false if its header is damaged. */
bool jpeg_size(const Bytes *file, int size[2]);

/* Appends the image alone: no EXIF, comment or other metadata, and nothing after its end. */
void jpeg_strip(const Bytes *file, Bytes *to);

/* `reduction` is 1, 2, 4 or 8, and sizes round up. The file must be `width` by `height` unless
 * those are 0. */
gsdf_status jpeg_decode(const Bytes *file, const char *path, PixelFormat format, int reduction,
                        int width, int height, Image *image, gsdf_error *error);
gsdf_status jpeg_encode(const uint8_t *pixels, PixelFormat format, int width, int height,
                        Bytes *file, gsdf_error *error);

#define NOT_DEPTH(error, path, what)                                                               \
    FAIL(error, GSDF_ERROR_ARGUMENT,                                                               \
         "%s is %s, and 16-bit depth is needed; export the raw depth as 16-bit grey PNG, or as "   \
         "floats in TIFF, EXR or NPY",                                                             \
         path, what)
#define DAMAGED_IMAGE(error, path, how)                                                            \
    FAIL(error, GSDF_ERROR_INPUT, "%s is damaged or cut short (%s); copy it again", path, how)

#endif
