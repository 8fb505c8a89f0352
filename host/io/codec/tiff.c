/* TIFF through libtiff. */
#include "base/library.h"
#include "io/codec/raw.h"

#include <tiffio.h>

/* clang-format off */
#define TIFF_FUNCTIONS(X)                                                                          \
    X(TIFFClientOpen) X(TIFFClose) X(TIFFGetFieldDefaulted) X(TIFFReadScanline) X(TIFFReadTile)    \
    X(TIFFIsTiled) X(TIFFReadRGBAImageOriented) X(TIFFSetErrorHandler) X(TIFFSetWarningHandler)    \
    X(TIFFScanlineSize) X(TIFFTileSize)
/* clang-format on */
DEFINE_LIBRARY(libtiff, TIFF_FUNCTIONS, "libtiff.so.6 libtiff.so.5", "libtiff6");

typedef struct {
    const Bytes *file;
    uint64_t at;
} Cursor;

static tmsize_t read_bytes(thandle_t handle, void *to, tmsize_t wanted) {
    Cursor *cursor = handle;
    const size_t at = min_size(cursor->at, cursor->file->size),
                 count = min_size((size_t)wanted, cursor->file->size - at);
    memcpy(to, cursor->file->data + at, count);
    cursor->at += count;
    return (tmsize_t)count;
}

static toff_t size_of(thandle_t handle) {
    return ((Cursor *)handle)->file->size;
}

static toff_t seek(thandle_t handle, toff_t offset, int from) {
    Cursor *cursor = handle;
    return cursor->at = offset + (from == SEEK_CUR   ? cursor->at
                                  : from == SEEK_END ? size_of(handle)
                                                     : 0);
}

static int close_nothing(thandle_t handle) {
    (void)handle;
    return 0;
}

static void close_tiff(TIFF **tiff) {
    if (*tiff)
        libtiff.TIFFClose(*tiff);
}

static bool read_tiles(TIFF *tiff, uint32_t width, uint32_t height, size_t step, uint8_t *to) {
    uint32_t across = 0, down = 0;
    libtiff.TIFFGetFieldDefaulted(tiff, TIFFTAG_TILEWIDTH, &across);
    libtiff.TIFFGetFieldDefaulted(tiff, TIFFTAG_TILELENGTH, &down);
    const size_t size = (size_t)across * down * step;
    SCOPED uint8_t *tile = across && down && across <= 8192 && down <= 8192 &&
                                   (size_t)libtiff.TIFFTileSize(tiff) == size
                               ? allocate(size, 1)
                               : NULL;
    for (uint32_t y = 0; tile && y < height; y += down)
        for (uint32_t x = 0; x < width; x += across) {
            if (libtiff.TIFFReadTile(tiff, tile, x, y, 0, 0) < 0)
                return false;
            for (size_t row = 0; row < min_size(down, height - y); row++)
                memcpy(to + ((y + row) * width + x) * step, tile + row * across * step,
                       min_size(across, width - x) * step);
        }
    return tile != NULL;
}

static bool read_samples(TIFF *tiff, uint32_t width, uint32_t height, size_t step, uint8_t *to) {
    if (libtiff.TIFFIsTiled(tiff))
        return read_tiles(tiff, width, height, step, to);
    bool whole = (size_t)libtiff.TIFFScanlineSize(tiff) == width * step;
    for (uint32_t y = 0; whole && y < height; y++)
        whole = libtiff.TIFFReadScanline(tiff, to + (size_t)y * width * step, y, 0) == 1;
    return whole;
}

static gsdf_status read_depth(TIFF *tiff, uint32_t width, uint32_t height, const char *path,
                              Image *image, gsdf_error *error) {
    uint16_t bits = 0, channels = 0, kind = 0;
    libtiff.TIFFGetFieldDefaulted(tiff, TIFFTAG_BITSPERSAMPLE, &bits);
    libtiff.TIFFGetFieldDefaulted(tiff, TIFFTAG_SAMPLESPERPIXEL, &channels);
    libtiff.TIFFGetFieldDefaulted(tiff, TIFFTAG_SAMPLEFORMAT, &kind);
    const bool floats = kind == SAMPLEFORMAT_IEEEFP;
    if (channels != 1 || (floats ? bits != 32 && bits != 64 : bits != 16))
        return NOT_DEPTH(error, path,
                         channels != 1 ? "a colour image"
                         : bits == 8   ? "an 8-bit image"
                                       : "a TIFF of unusual samples");
    const size_t count = (size_t)width * height;
    SCOPED uint8_t *samples = NULL;
    ALLOCATE(samples, count * bits / 8, error);
    if (!read_samples(tiff, width, height, bits / 8, samples))
        return DAMAGED_IMAGE(error, path, "libtiff cannot read its pixels");
    for (size_t i = 0; bits == 64 && i < count; i++) {
        double value;
        memcpy(&value, samples + 8 * i, 8);
        memcpy(samples + 4 * i, &(float){(float)clamp_double(value, 0, 1e30)}, 4);
    }
    if (floats)
        return image_from_floats(image, path, (const float *)samples, (int)width, (int)height,
                                 error);
    TRY(image_resize(image, path, width, height, PIXELS_DEPTH, error));
    memcpy(image->pixels.data, samples, 2 * count);
    return GSDF_OK;
}

gsdf_status tiff_decode(const Bytes *file, const char *path, PixelFormat format, Image *image,
                        gsdf_error *error) {
    TRY(library_load(&libtiff_library, path, error));
    libtiff.TIFFSetErrorHandler(NULL);
    libtiff.TIFFSetWarningHandler(NULL);
    Cursor cursor = {file, 0};
    RELEASED_BY(close_tiff)
    TIFF *tiff = libtiff.TIFFClientOpen(path, "rm", &cursor, read_bytes, read_bytes, seek,
                                        close_nothing, size_of, NULL, NULL);
    uint32_t width = 0, height = 0;
    if (!tiff || !libtiff.TIFFGetFieldDefaulted(tiff, TIFFTAG_IMAGEWIDTH, &width) ||
        !libtiff.TIFFGetFieldDefaulted(tiff, TIFFTAG_IMAGELENGTH, &height))
        return DAMAGED_IMAGE(error, path, "libtiff cannot read its header");
    TRY(check_image_size(path, width, height, error));
    if (format == PIXELS_DEPTH)
        return read_depth(tiff, width, height, path, image, error);
    SCOPED uint32_t *words = NULL;
    ALLOCATE(words, (size_t)width * height, error);
    if (!libtiff.TIFFReadRGBAImageOriented(tiff, width, height, words, ORIENTATION_TOPLEFT, 1))
        return DAMAGED_IMAGE(error, path, "libtiff cannot read it as colour");
    TRY(image_resize(image, path, width, height, format, error));
    uint8_t *to = image->pixels.data;
    for (size_t i = 0; i < (size_t)width * height; i++)
        for (int c = 0; c < pixel_bytes(format); c++)
            *to++ = (uint8_t)(words[i] >> 8 * c);
    return GSDF_OK;
}
