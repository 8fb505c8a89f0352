#include "codec/image.h"

#include "base/files.h"
#include "camera/camera.h"
#include <libdeflate.h>

enum { MAX_IMAGE_FILE = 256 << 20 };

void decoder_release(Decoder *decoder) {
    bytes_release(&decoder->file);
    bytes_release(&decoder->stream);
    bytes_release(&decoder->rows);
    libdeflate_free_decompressor(decoder->inflater);
    decoder->inflater = NULL;
}

void image_release(Image *image) {
    bytes_release(&image->pixels);
}

gsdf_status image_resize(Image *image, const char *path, int64_t width, int64_t height,
                         PixelFormat format, gsdf_error *error) {
    if (width < 1 || height < 1 || width > MAX_IMAGE_SIDE || height > MAX_IMAGE_SIDE)
        return FAIL(error, GSDF_ERROR_INPUT,
                    "%s is %lldx%lld, and the limit is %d pixels a side; scale the images down",
                    path, (long long)width, (long long)height, MAX_IMAGE_SIDE);
    image->width = (int)width;
    image->height = (int)height;
    image->pixels.size = 0;
    return bytes_extend(&image->pixels, (size_t)(width * height * pixel_bytes(format)))
               ? GSDF_OK
               : OUT_OF_MEMORY(error);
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
    if (format == PIXELS_DEPTH && file->size >= 2 && file->data[0] == 'P' &&
        (file->data[1] == '5' || file->data[1] == '2'))
        return pgm_decode(file, path, image, error);
    return FAIL(error, GSDF_ERROR_INPUT, "%s is %s; copy it again, or convert it", path,
                file->size ? format == PIXELS_DEPTH ? "no PNG or PGM image" : "no PNG or JPEG image"
                           : "empty");
}

gsdf_status image_load(Decoder *decoder, const char *path, PixelFormat format, Image *image,
                       gsdf_error *error) {
    TRY(decoder_read(decoder, path, error));
    return decoder_decode(decoder, path, format, image, error);
}
