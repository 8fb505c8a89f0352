/* PNG through libpng. */
#include "base/files.h"
#include "io/codec/image.h"

#include <png.h>

typedef struct {
    const char *path;
    gsdf_error *error;
} Context;

static void on_error(png_structp png, png_const_charp message) {
    const Context *context = png_get_error_ptr(png);
    (void)DAMAGED_IMAGE(context->error, context->path, message);
    png_longjmp(png, 1);
}

static void on_warning(png_structp png, png_const_charp message) {
    (void)png;
    (void)message;
}

static void read_bytes(png_structp png, png_bytep to, size_t count) {
    const uint8_t *from = take_bytes(png_get_io_ptr(png), count);
    if (!from)
        png_error(png, "it ends early");
    memcpy(to, from, count);
}

static void convert_to(png_structp png, PixelFormat format) {
    if (format == PIXELS_DEPTH) {
        if (__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__)
            png_set_swap(png);
        png_set_strip_alpha(png);
        return;
    }
    png_set_expand(png);
    png_set_strip_16(png);
    png_set_strip_alpha(png);
    if (format == PIXELS_RGB)
        png_set_gray_to_rgb(png);
    else
        png_set_rgb_to_gray_fixed(png, PNG_ERROR_ACTION_NONE, -1, -1);
}

static gsdf_status read_image(png_structp png, png_infop info, const Context *context,
                              size_t file_size, PixelFormat format, Image *image) {
    png_read_info(png, info);
    const int type = png_get_color_type(png, info);
    if (format == PIXELS_DEPTH &&
        (png_get_bit_depth(png, info) != 16 || (type & PNG_COLOR_MASK_COLOR)))
        return NOT_DEPTH(context->error, context->path,
                         type & PNG_COLOR_MASK_COLOR ? "a colour image" : "an 8-bit image");
    const int64_t width = png_get_image_width(png, info), height = png_get_image_height(png, info);
    TRY(image_resize(image, context->path, width, height, format, context->error));
    if (png_get_rowbytes(png, info) * (size_t)height >
        1040 * file_size) /* more than deflate can give */
        png_error(png, "it is too short for its size");
    convert_to(png, format);
    const int passes = png_set_interlace_handling(png);
    png_read_update_info(png, info);
    const size_t row_bytes = area(image->width, pixel_bytes(format));
    if (png_get_rowbytes(png, info) != row_bytes)
        png_error(png, "its pixel format is unknown");
    for (int row = 0; row < passes * image->height; row++)
        png_read_row(png, image->pixels.data + (size_t)(row % image->height) * row_bytes, NULL);
    return GSDF_OK;
}

gsdf_status png_decode(const Bytes *file, const char *path, PixelFormat format, Image *image,
                       gsdf_error *error) {
    Context context = {path, error};
    Reader reader = {file->data, file->size, false};
    png_structp png = png_create_read_struct(PNG_LIBPNG_VER_STRING, &context, on_error, on_warning);
    png_infop info = png_create_info_struct(png);
    volatile gsdf_status status = info ? GSDF_ERROR_INPUT : OUT_OF_MEMORY(error);
    if (info) {
        png_set_read_fn(png, &reader, read_bytes);
        png_set_keep_unknown_chunks(png, PNG_HANDLE_CHUNK_NEVER, NULL,
                                    -1); /* no text, gamma or profile */
        if (setjmp(png_jmpbuf(png)) == 0)
            status = read_image(png, info, &context, file->size, format, image);
    }
    png_destroy_read_struct(&png, &info, NULL);
    return status;
}

static void append_bytes(png_structp png, png_bytep data, size_t count) {
    put_bytes(png_get_io_ptr(png), data, count);
}
static void flush_nothing(png_structp png) {
    (void)png;
}

static void write_image(png_structp png, png_infop info, const uint8_t *pixels, int width,
                        int height, PixelFormat format, const char *software) {
    png_text note = {
        .compression = PNG_TEXT_COMPRESSION_NONE, .key = "Software", .text = (char *)software};
    png_set_text(png, info, &note, software != NULL);
    png_set_IHDR(png, info, (png_uint_32)width, (png_uint_32)height,
                 format == PIXELS_DEPTH ? 16 : 8,
                 format == PIXELS_RGBA  ? PNG_COLOR_TYPE_RGBA
                 : format == PIXELS_RGB ? PNG_COLOR_TYPE_RGB
                                        : PNG_COLOR_TYPE_GRAY,
                 PNG_INTERLACE_NONE, 0, 0);
    png_set_filter(png, 0, PNG_FILTER_SUB);
    png_set_compression_strategy(
        png, 3); /* zlib's Z_RLE: several times faster, and as small after this filter */
    png_write_info(png, info);
    if (format == PIXELS_DEPTH && __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__)
        png_set_swap(png);
    for (int y = 0; y < height; y++)
        png_write_row(png, pixels + area(width * pixel_bytes(format), y));
    png_write_end(png, NULL);
}

static bool encode(Bytes *file, const void *pixels, int width, int height, PixelFormat format,
                   const char *software) {
    Context context = {"", NULL};
    png_structp png =
        png_create_write_struct(PNG_LIBPNG_VER_STRING, &context, on_error, on_warning);
    png_infop info = png_create_info_struct(png);
    volatile bool encoded = false;
    if (info) {
        png_set_write_fn(png, file, append_bytes, flush_nothing);
        if (setjmp(png_jmpbuf(png)) == 0) {
            write_image(png, info, pixels, width, height, format, software);
            encoded = true;
        }
    }
    png_destroy_write_struct(&png, &info);
    return encoded && !file->failed;
}

bool png_encode(Bytes *file, const void *pixels, int width, int height, PixelFormat format) {
    return encode(file, pixels, width, height, format, NULL);
}

static gsdf_status save(const char *path, FileKind kind, const void *pixels, int width, int height,
                        PixelFormat format, gsdf_error *error) {
    RELEASED_BY(bytes_release) Bytes file = {0};
    if (!encode(&file, pixels, width, height, format, kind == FILE_PICTURE ? MADE_BY : NULL))
        return FAIL(error, GSDF_ERROR_OUTPUT,
                    "cannot encode a %dx%d image for %s; choose a smaller size", width, height,
                    path);
    return write_bytes(path, kind, &file, error);
}

gsdf_status png_save(const char *path, const void *pixels, int width, int height,
                     PixelFormat format, gsdf_error *error) {
    return save(path, FILE_PRIVATE, pixels, width, height, format, error);
}

gsdf_status gsdf_image_save(const gsdf_image *image, const char *path, gsdf_error *error) {
    return save(path, FILE_PICTURE, image->rgb, image->width, image->height, PIXELS_RGB, error);
}
