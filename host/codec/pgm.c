/* 16-bit PGM, binary (P5) or plain (P2). */
#include "codec/image.h"

/* The next number after any white space and comments, and the one character that ends it; or -1. */
static int64_t take_number(Reader *reader) {
    int64_t value = -1;
    bool comment = false;
    for (const uint8_t *c; reader->left && (c = take_bytes(reader, 1));) {
        comment = *c != '\n' && *c != '\r' && (comment || *c == '#');
        if (!comment && *c >= '0' && *c <= '9' && value < INT32_MAX)
            value = (value < 0 ? 0 : 10 * value) + (*c - '0');
        else if (!comment && *c != ' ' && (*c < '\t' || *c > '\r'))
            return -1;
        else if (!comment && value >= 0)
            break;
    }
    return value;
}

gsdf_status pgm_decode(const Bytes *file, const char *path, Image *image, gsdf_error *error) {
    Reader reader = {file->data + 2, file->size - 2, false};
    const int64_t width = take_number(&reader), height = take_number(&reader),
                  largest = take_number(&reader);
    if (width < 0 || height < 0 || width > INT32_MAX || height > INT32_MAX || largest < 1 ||
        largest > UINT16_MAX)
        return DAMAGED_IMAGE(error, path, "its header is unreadable");
    if (largest < 256)
        return NOT_DEPTH(error, path, "an 8-bit image");
    const size_t count = (size_t)(width * height);
    const bool binary = file->data[1] == '5';
    if (2 * count > reader.left + !binary)
        return DAMAGED_IMAGE(error, path, "it has fewer pixels than its header says");
    TRY(image_resize(image, path, width, height, PIXELS_DEPTH, error));
    uint16_t *pixels = (uint16_t *)image->pixels.data;
    for (size_t i = 0; i < count; i++) {
        const int64_t value =
            binary ? reader.data[2 * i] << 8 | reader.data[2 * i + 1] : take_number(&reader);
        if (value < 0 || value > UINT16_MAX)
            return DAMAGED_IMAGE(error, path, "a pixel is unreadable");
        pixels[i] = (uint16_t)value;
    }
    return GSDF_OK;
}
