/* Uncompressed BMP of 8, 24 or 32 bits a pixel. */
#include "io/codec/image.h"

enum { HEADER_END = 54, PLAIN = 0, BIT_FIELDS = 3 };

gsdf_status bmp_decode(const Bytes *file, const char *path, PixelFormat format, Image *image,
                       gsdf_error *error) {
    if (format == PIXELS_DEPTH)
        return NOT_DEPTH(error, path, "an 8-bit BMP");
    if (file->size < HEADER_END + 4)
        return DAMAGED_IMAGE(error, path, "its header is unreadable");
    const uint8_t *data = file->data;
    const size_t start = load_u32(data + 10), palette = 14 + (size_t)load_u32(data + 14),
                 step = load_u32(data + 28) % 65536 / 8;
    const int64_t width = (int32_t)load_u32(data + 18),
                  signed_height = (int32_t)load_u32(data + 22), height = llabs(signed_height);
    const uint32_t packing = load_u32(data + 30);
    if ((step != 1 && step != 3 && step != 4) ||
        (packing != PLAIN && !(packing == BIT_FIELDS && load_u32(data + HEADER_END) == 0xff0000)))
        return FAIL(error, GSDF_ERROR_INPUT,
                    "%s is a packed or unusual BMP; save it with 24 bits a pixel, or as PNG", path);
    TRY(check_image_size(path, width, height, error));
    const size_t stride = ((size_t)width * step + 3) / 4 * 4;
    if (start + stride * (size_t)height > file->size)
        return DAMAGED_IMAGE(error, path, "it has fewer pixels than its header says");
    TRY(image_resize(image, path, width, height, format, error));
    uint8_t *to = image->pixels.data;
    for (int64_t y = 0; y < height; y++) {
        const uint8_t *pixel =
            data + start + stride * (size_t)(signed_height > 0 ? height - 1 - y : y);
        for (int64_t x = 0; x < width; x++, pixel += step) {
            const uint8_t *bgr =
                step > 1 ? pixel : data + min_size(palette + 4 * (size_t)*pixel, file->size - 3);
            for (int c = 0; c < pixel_bytes(format); c++)
                *to++ = bgr[2 - c];
        }
    }
    return GSDF_OK;
}
