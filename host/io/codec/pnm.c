/* PGM and PPM, binary (P5, P6) or plain (P2, P3); and PFM, which has floats. */
#include "io/codec/raw.h"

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

static int64_t take_sample(Reader *reader, bool binary, bool wide) {
    if (!binary)
        return take_number(reader);
    const uint8_t *bytes = take_bytes(reader, wide ? 2 : 1);
    return !bytes ? -1 : wide ? bytes[0] << 8 | bytes[1] : bytes[0];
}

gsdf_status pnm_decode(const Bytes *file, const char *path, PixelFormat format, Image *image,
                       gsdf_error *error) {
    Reader reader = {file->data + 2, file->size - 2, false};
    const int64_t width = take_number(&reader), height = take_number(&reader),
                  largest = take_number(&reader);
    if (width < 0 || height < 0 || width > INT32_MAX || height > INT32_MAX || largest < 1 ||
        largest > UINT16_MAX)
        return DAMAGED_IMAGE(error, path, "its header is unreadable");
    const bool binary = file->data[1] >= '5', wide = largest > 255;
    const int channels = file->data[1] == '3' || file->data[1] == '6' ? 3 : 1;
    if (format == PIXELS_DEPTH && (!wide || channels == 3))
        return NOT_DEPTH(error, path, channels == 3 ? "a colour image" : "an 8-bit image");
    TRY(check_image_size(path, width, height, error));
    const size_t count = (size_t)(width * height);
    if (count * (size_t)channels * (binary && !wide ? 1 : 2) > reader.left + !binary)
        return DAMAGED_IMAGE(error, path, "it has fewer pixels than its header says");
    if (binary && (largest == 255 || format == PIXELS_DEPTH))
        return raw_decode(&(Raw){wide            ? RAW_U16_BIG
                                 : channels == 3 ? RAW_RGB
                                                 : RAW_GREY,
                                 reader.data, reader.left, (int)width, (int)height, 0},
                          path, format, image, error);
    TRY(image_resize(image, path, width, height, format, error));
    uint8_t *to = image->pixels.data;
    for (size_t i = 0; i < count; i++) {
        int64_t values[3];
        for (int c = 0; c < 3; c++) {
            values[c] = c < channels ? take_sample(&reader, binary, wide) : values[0];
            if (values[c] < 0 || values[c] > UINT16_MAX)
                return DAMAGED_IMAGE(error, path, "a pixel is unreadable");
        }
        if (format == PIXELS_DEPTH)
            ((uint16_t *)to)[i] = (uint16_t)values[0];
        for (int c = 0; format != PIXELS_DEPTH && c < min_int(pixel_bytes(format), 3); c++)
            *to++ = (uint8_t)min_int(255, (int)(255 * values[c] / largest));
    }
    return GSDF_OK;
}

/* Rows run upward. The sign of the third number tells the byte order, and readers ignore its size.
 * Renderers write one depth into all three channels. */
gsdf_status pfm_decode(const Bytes *file, const char *path, PixelFormat format, Image *image,
                       gsdf_error *error) {
    Reader reader = {file->data + 2, file->size - 2, false};
    const int64_t width = take_number(&reader), height = take_number(&reader);
    while (reader.left && *reader.data <= ' ')
        take_bytes(&reader, 1);
    const bool is_little_endian = reader.left && *reader.data == '-';
    const uint8_t *end = memchr(reader.data, '\n', min_size(reader.left, 64));
    if (format != PIXELS_DEPTH)
        return FAIL(error, GSDF_ERROR_INPUT,
                    "%s is PFM, which is read as depth only; save colour as PNG or JPEG", path);
    if (width < 0 || height < 0 || !end)
        return DAMAGED_IMAGE(error, path, "its header is unreadable");
    TRY(check_image_size(path, width, height, error));
    take_bytes(&reader, (size_t)(end + 1 - reader.data));
    const size_t count = (size_t)(width * height), step = file->data[1] == 'F' ? 12 : 4;
    if (count * step > reader.left)
        return DAMAGED_IMAGE(error, path, "it has fewer pixels than its header says");
    SCOPED float *values = NULL;
    ALLOCATE(values, count, error);
    for (int64_t y = height - 1; y >= 0; y--)
        for (int64_t x = 0; x < width; x++, reader.data += step) {
            const uint32_t bits = load_u32(reader.data);
            memcpy(&values[y * width + x],
                   &(uint32_t){is_little_endian ? bits : __builtin_bswap32(bits)}, sizeof *values);
        }
    return image_from_floats(image, path, values, (int)width, (int)height, error);
}
