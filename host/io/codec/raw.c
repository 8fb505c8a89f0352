#include "io/codec/raw.h"

#include "io/text/document.h"

static const struct {
    const char *names;
    int bytes; /* a pixel, in a row */
} KINDS[] = {[RAW_UNKNOWN] = {"", 0},
             [RAW_U16] = {"16uc1 mono16 z16 y16", 2},
             [RAW_U16_BIG] = {"b16g", 2},
             [RAW_FLOAT] = {"32fc1", 4},
             [RAW_FLOAT_BIG] = {"", 4},
             [RAW_RVL] = {"", 0},
             [RAW_GREY] = {"mono8 8uc1 y8", 1},
             [RAW_RGB] = {"rgb8", 3},
             [RAW_BGR] = {"bgr8 8uc3", 3},
             [RAW_RGBA] = {"rgba8", 4},
             [RAW_BGRA] = {"bgra8 bgra 8uc4", 4},
             [RAW_YUYV] = {"yuyv yuy2 yuv422yuy2", 2},
             [RAW_UYVY] = {"uyvy yuv422", 2},
             [RAW_NV12] = {"nv12", 1},
             [RAW_NV21] = {"nv21", 1},
             [RAW_RGGB] = {"bayerrggb8", 1},
             [RAW_GRBG] = {"bayergrbg8", 1},
             [RAW_GBRG] = {"bayergbrg8", 1},
             [RAW_BGGR] = {"bayerbggr8", 1}};

RawKind raw_kind(const char *name) {
    for (int kind = 0; kind < COUNT_OF(KINDS); kind++)
        if (key_is(name, KINDS[kind].names))
            return (RawKind)kind;
    return RAW_UNKNOWN;
}

RawKind raw_wide_kind(const char *name) {
    char narrow[32];
    const char *bits = strstr(name, "16");
    if (!bits)
        return RAW_UNKNOWN;
    snprintf(narrow, sizeof narrow, "%.*s8%s", (int)(bits - name), name, bits + 2);
    const RawKind kind = raw_kind(narrow);
    return kind > RAW_GREY ? kind : RAW_UNKNOWN;
}

bool raw_narrow(Raw *raw, bool is_big_endian, Bytes *narrow) {
    narrow->size = 0;
    uint8_t *to = bytes_extend(narrow, raw->size / 2);
    for (size_t i = 0; to && i < raw->size / 2; i++)
        to[i] = raw->data[2 * i + !is_big_endian];
    *raw = (Raw){raw->kind, to, narrow->size, raw->width, raw->height, raw->stride / 2};
    return to != NULL;
}

void yuv_to_rgb(const YuvRow *row, int width, uint8_t *rgb) {
    const double red = row->hd ? 0.2126 : 0.299, blue = row->hd ? 0.0722 : 0.114,
                 green = 1 - red - blue;
    const double unit = 65536 * (row->full_range ? 1 : 255.0 / 224);
    const int gain = row->full_range ? 65536 : 65536 * 255 / 219, black = row->full_range ? 0 : 16;
    const int rv = (int)(unit * 2 * (1 - red)), bu = (int)(unit * 2 * (1 - blue)),
              gu = (int)(bu * blue / green), gv = (int)(rv * red / green);
    for (int x = 0; x < width; x++, rgb += 3) {
        const int y = (row->y[x * row->luma_step] - black) * gain + 32768;
        const int u = row->u[x / 2 * row->chroma_step] - 128,
                  v = row->v[x / 2 * row->chroma_step] - 128;
        rgb[0] = (uint8_t)clamp_int((y + rv * v) >> 16, 0, 255);
        rgb[1] = (uint8_t)clamp_int((y - gu * u - gv * v) >> 16, 0, 255);
        rgb[2] = (uint8_t)clamp_int((y + bu * u) >> 16, 0, 255);
    }
}

/* Each channel is the mean of its nearest sites. */
static void demosaic_row(const Raw *raw, int y, uint8_t *rgb) {
    const int red = (int)raw->kind - RAW_RGGB; /* its place in the 2x2 tile */
    for (int x = 0; x < raw->width; x++) {
        int sums[3] = {0}, counts[3] = {0};
        for (int k = 0; k < 9; k++) {
            const int u = x + k % 3 - 1, v = y + k / 3 - 1, site = ((u & 1) | (v & 1) << 1) ^ red;
            if (u < 0 || v < 0 || u >= raw->width || v >= raw->height)
                continue;
            const int weight = k == 4 ? 4096 : 1, channel = (site + 1) / 2;
            sums[channel] += weight * raw->data[(size_t)v * raw->stride + (size_t)u];
            counts[channel] += weight;
        }
        for (int c = 0; c < 3; c++)
            *rgb++ = (uint8_t)((sums[c] + counts[c] / 2) / max_int(counts[c], 1));
    }
}

static void colour_row(const Raw *raw, int y, uint8_t *rgb) {
    const uint8_t *from = raw->data + (size_t)y * raw->stride;
    const int step = KINDS[raw->kind].bytes,
              first = raw->kind == RAW_BGR || raw->kind == RAW_BGRA ? 2 : 0;
    if (raw->kind == RAW_RGB) {
        memcpy(rgb, from, area(raw->width, 3));
    } else if (raw->kind == RAW_YUYV || raw->kind == RAW_UYVY) {
        const int luma = raw->kind == RAW_UYVY;
        yuv_to_rgb(&(YuvRow){from + luma, from + 1 - luma, from + 3 - luma, 2, 4, false, false},
                   raw->width, rgb);
    } else if (raw->kind == RAW_NV12 || raw->kind == RAW_NV21) {
        const int swapped = raw->kind == RAW_NV21;
        const uint8_t *chroma = raw->data + (size_t)(raw->height + y / 2) * raw->stride;
        yuv_to_rgb(&(YuvRow){from, chroma + swapped, chroma + !swapped, 1, 2, false, false},
                   raw->width, rgb);
    } else if (raw->kind >= RAW_RGGB) {
        demosaic_row(raw, y, rgb);
    } else {
        for (int x = 0; x < raw->width; x++, from += step, rgb += 3) {
            rgb[0] = from[first];
            rgb[1] = from[step > 1];
            rgb[2] = from[step > 1 ? 2 - first : 0];
        }
    }
}

/* Wilson's run-length and variable-length code: nibbles of 3 bits each, the top one first. */
typedef struct {
    Reader words;
    uint32_t word;
    int nibbles;
} Nibbles;

static uint32_t take_varying(Nibbles *from) {
    uint32_t value = 0;
    for (int shift = 0; shift < 30 && !from->words.failed; shift += 3) {
        if (from->nibbles == 0) {
            from->word = (uint32_t)take_unsigned(&from->words, 4);
            from->nibbles = 8;
        }
        const uint32_t nibble = from->word >> 4 * --from->nibbles;
        value |= (nibble & 7) << shift;
        if (!(nibble & 8))
            return value;
    }
    from->words.failed = true;
    return 0;
}

static bool decode_rvl(const Raw *raw, uint16_t *to) {
    Nibbles from = {{raw->data, raw->size, false}, 0, 0};
    uint32_t last = 0;
    for (size_t left = area(raw->width, raw->height); left > 0;) {
        const size_t zeros = take_varying(&from), others = take_varying(&from);
        if (from.words.failed || zeros + others > left)
            return false;
        memset(to, 0, zeros * sizeof *to);
        to += zeros;
        for (size_t i = 0; i < others; i++) {
            const uint32_t zigzag = take_varying(&from);
            last += zigzag >> 1 ^ -(zigzag & 1);
            *to++ = (uint16_t)last;
        }
        left -= zeros + others;
    }
    return !from.words.failed;
}

static gsdf_status decode_floats(const Raw *raw, const char *path, Image *image,
                                 gsdf_error *error) {
    const bool is_native = (raw->kind == RAW_FLOAT_BIG) == (__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__);
    if (is_native && raw->stride == area(raw->width, 4) &&
        (uintptr_t)raw->data % sizeof(float) == 0)
        return image_from_floats(image, path, (const float *)raw->data, raw->width, raw->height,
                                 error);
    SCOPED float *values = NULL;
    ALLOCATE(values, area(raw->width, raw->height), error);
    for (int y = 0; y < raw->height; y++)
        for (int x = 0; x < raw->width; x++) {
            const uint8_t *b = raw->data + (size_t)y * raw->stride + area(x, 4);
            values[y * raw->width + x] =
                load_float(raw->kind == RAW_FLOAT ? b : (const uint8_t[]){b[3], b[2], b[1], b[0]});
        }
    return image_from_floats(image, path, values, raw->width, raw->height, error);
}

static void depth_row(const uint8_t *restrict from, bool big, int width, uint16_t *restrict to) {
    if (big == (__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__))
        memcpy(to, from, area(width, 2));
    else
        for (int x = 0; x < width; x++, from += 2)
            to[x] = (uint16_t)(big ? from[0] << 8 | from[1] : from[1] << 8 | from[0]);
}

gsdf_status raw_decode(const Raw *given, const char *path, PixelFormat format, Image *image,
                       gsdf_error *error) {
    Raw raw = *given;
    if (format == PIXELS_DEPTH && !raw_is_depth(raw.kind))
        return NOT_DEPTH(error, path, raw.kind == RAW_GREY ? "an 8-bit image" : "a colour image");
    if (raw.kind == RAW_UNKNOWN || (format != PIXELS_DEPTH && raw_is_depth(raw.kind)) ||
        (format == PIXELS_GREY && raw.kind != RAW_GREY))
        return FAIL(
            error, GSDF_ERROR_INPUT,
            "%s has pixels of a kind that cannot be used here; record 8-bit RGB, YUV or JPEG",
            path);
    TRY(check_image_size(path, raw.width, raw.height, error));
    const bool paired = raw.kind >= RAW_YUYV && raw.kind <= RAW_NV21;
    const size_t row = area(paired ? round_up(raw.width, 2) : raw.width, KINDS[raw.kind].bytes);
    const size_t rows =
        (size_t)(paired && raw.kind >= RAW_NV12 ? raw.height + divide_up(raw.height, 2)
                                                : raw.height);
    raw.stride = raw.stride ? raw.stride : row;
    if (raw.kind != RAW_RVL &&
        (raw.stride < row || raw.stride > raw.size || (rows - 1) * raw.stride + row > raw.size))
        return DAMAGED_IMAGE(error, path, "it has fewer pixels than its size needs");
    if (raw.kind == RAW_FLOAT || raw.kind == RAW_FLOAT_BIG)
        return decode_floats(&raw, path, image, error);
    TRY(image_resize(image, path, raw.width, raw.height, format, error));
    if (raw.kind == RAW_RVL)
        return decode_rvl(&raw, (uint16_t *)image->pixels.data)
                   ? GSDF_OK
                   : DAMAGED_IMAGE(error, path, "its RVL code is broken");
    for (int y = 0; y < raw.height; y++) {
        const uint8_t *from = raw.data + (size_t)y * raw.stride;
        uint8_t *to = image->pixels.data + area(y, raw.width * pixel_bytes(format));
        if (format == PIXELS_DEPTH)
            depth_row(from, raw.kind == RAW_U16_BIG, raw.width, (uint16_t *)to);
        else if (format == PIXELS_GREY)
            memcpy(to, from, row);
        else
            colour_row(&raw, y, to);
    }
    return GSDF_OK;
}
