#include "io/codec/image.h"

#include "base/files.h"
#include "camera/camera.h"
#include <libdeflate.h>

enum { MAX_IMAGE_FILE = 256 << 20 };

void decoder_release(Decoder *decoder) {
    bytes_release(&decoder->file);
    bytes_release(&decoder->stream);
    bytes_release(&decoder->rows);
    bytes_release(&decoder->unpacked);
    bytes_release(&decoder->chunks[0]);
    bytes_release(&decoder->chunks[1]);
    libdeflate_free_decompressor(decoder->inflater);
    *decoder = (Decoder){0};
}

void image_release(Image *image) {
    bytes_release(&image->pixels);
}

gsdf_status check_image_size(const char *path, int64_t width, int64_t height, gsdf_error *error) {
    if (width < 1 || height < 1 || width > MAX_IMAGE_SIDE || height > MAX_IMAGE_SIDE)
        return FAIL(error, GSDF_ERROR_INPUT,
                    "%s is %lldx%lld, and the limit is %d pixels a side; scale the images down",
                    path, (long long)width, (long long)height, MAX_IMAGE_SIDE);
    return GSDF_OK;
}

gsdf_status image_resize(Image *image, const char *path, int64_t width, int64_t height,
                         PixelFormat format, gsdf_error *error) {
    TRY(check_image_size(path, width, height, error));
    image->per_float = 0;
    image->width = (int)width;
    image->height = (int)height;
    image->pixels.size = 0;
    return bytes_extend(&image->pixels, (size_t)(width * height * pixel_bytes(format)))
               ? GSDF_OK
               : OUT_OF_MEMORY(error);
}

/* Positive floats are in the order of their bits, and a maximum of integers is vectorised. */
WIDE_VECTORS static float largest_finite(const float *values, size_t count) {
    enum { INFINITE = 0x7f800000 };
    int32_t largest = 0;
    for (size_t i = 0; i < count; i++) {
        int32_t bits;
        memcpy(&bits, &values[i], sizeof bits);
        largest = max_int(largest, bits & -(bits < INFINITE));
    }
    float value;
    memcpy(&value, &largest, sizeof value);
    return value;
}

WIDE_VECTORS static void quantise(const void *floats, size_t count, float factor, uint16_t *to) {
    for (size_t i = 0; i < count; i++) {
        float value;
        memcpy(&value, (const uint8_t *)floats + i * sizeof value, sizeof value);
        value = value * factor + 0.5f;
        to[i] = (uint16_t)(((value >= 1) & (value < 65535)) ? value : 0);
    }
}

void quantise_depth(const void *floats, size_t count, float factor, uint16_t *to) {
    quantise(floats, count, factor, to);
}

/* The range ends at 32 times the typical value, so that a sky at 1e10 does not coarsen the rest. */
gsdf_status image_from_floats(Image *image, const char *path, const float *values, int width,
                              int height, gsdf_error *error) {
    enum { SAMPLES = 255 };
    TRY(image_resize(image, path, width, height, PIXELS_DEPTH, error));
    const size_t count = area(width, height);
    double sample[SAMPLES + 1] = {1};
    size_t used = 0;
    const float largest = largest_finite(values, count);
    for (size_t i = 0; i < count && used < SAMPLES; i += 1 + (count / SAMPLES & ~(size_t)1))
        if (values[i] > 0 && values[i] < 1e9f)
            sample[used++] = values[i];
    qsort(sample, used, sizeof *sample, compare_doubles);
    const double range = clamp_double(fmin(largest, 32 * sample[used / 3]), 1e-3, 1e9);
    image->per_float = exp2(floor(log2(65000 / range)));
    quantise(values, count, (float)image->per_float, (uint16_t *)image->pixels.data);
    return GSDF_OK;
}

gsdf_status decoder_read(Decoder *decoder, const char *path, gsdf_error *error) {
    return read_file(path, MAX_IMAGE_FILE, &decoder->file, error);
}

gsdf_status decoder_decode(Decoder *decoder, const char *path, PixelFormat format, Image *image,
                           gsdf_error *error) {
    const Bytes *file = &decoder->file;
    if (file->size >= 8 && memcmp(file->data, "\x89PNG\r\n\x1a\n", 8) == 0)
        return png_decode_fast(decoder, format, image)
                   ? GSDF_OK
                   : png_decode(file, path, format, image, error);
    if (is_jpeg(file))
        return format == PIXELS_DEPTH ? NOT_DEPTH(error, path, "an 8-bit JPEG")
                                      : jpeg_decode(file, path, format, 1, 0, 0, image, error);
    static const struct {
        const char *magic;
        gsdf_status (*decode)(const Bytes *, const char *, PixelFormat, Image *, gsdf_error *);
    } OTHERS[] = {{"P2", pnm_decode},  {"P3", pnm_decode},  {"P5", pnm_decode},
                  {"P6", pnm_decode},  {"BM", bmp_decode},  {"\x93NUMPY", npy_decode},
                  {"II", tiff_decode}, {"MM", tiff_decode}, {"v/1\x01", exr_decode},
                  {"Pf", pfm_decode},  {"PF", pfm_decode},  {"PK\3\4", npz_decode}};
    for (int i = 0; i < COUNT_OF(OTHERS) && file->size >= 8; i++)
        if (memcmp(file->data, OTHERS[i].magic, strlen(OTHERS[i].magic)) == 0)
            return OTHERS[i].decode(file, path, format, image, error);
    return FAIL(error, GSDF_ERROR_INPUT, "%s is %s; copy it again, or convert it", path,
                file->size ? "no PNG, JPEG, TIFF, EXR, NPY, NPZ, BMP, PGM, PPM or PFM image"
                           : "empty");
}

gsdf_status image_load(Decoder *decoder, const char *path, PixelFormat format, Image *image,
                       gsdf_error *error) {
    TRY(decoder_read(decoder, path, error));
    return decoder_decode(decoder, path, format, image, error);
}
