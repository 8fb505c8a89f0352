/* A fast path for the PNG files that recordings are made of: the whole stream is inflated at once,
 * then vector unfiltering. It declines anything unusual or damaged, which libpng then reads or
 * explains. */
#include "io/codec/image.h"

#include "io/codec/inflate.h"
#include <libdeflate.h>
#ifdef __x86_64__
#include <immintrin.h>
#endif

enum {
    FILTER_NONE,
    FILTER_SUB,
    FILTER_UP,
    FILTER_AVERAGE,
    FILTER_PAETH,
    HEADER_END = 33,
    MAX_DEFLATE_RATIO = 1040
};

/* One pixel's bytes, widened. */
typedef int16_t Pixel __attribute__((vector_size(16)));

static uint32_t big_endian(const uint8_t *bytes) {
    return __builtin_bswap32(load_u32(bytes));
}

/* Gathers the IDAT chunks, which must follow each other, and checks every chunk's CRC. */
static bool gather_stream(const Bytes *file, Bytes *stream) {
    Reader reader = {file->data + 8, file->size - 8, false};
    bool ended = false;
    stream->size = 0;
    for (const uint8_t *chunk; (chunk = take_bytes(&reader, 8));) {
        const size_t size = big_endian(chunk);
        const uint8_t *type = chunk + 4, *data = take_bytes(&reader, size + 4);
        if (!data || libdeflate_crc32(0, type, size + 4) != big_endian(data + size))
            return false;
        if (memcmp(type, "IEND", 4) == 0)
            return !stream->failed && stream->size > 0;
        if (memcmp(type, "IDAT", 4) == 0 && !ended)
            put_bytes(stream, data, size);
        else if (chunk != file->data + 8 &&
                 !(type[0] & 0x20)) /* a critical chunk other than IHDR */
            return false;
        else
            ended = stream->size > 0;
    }
    return false;
}

static void undo_sub(uint8_t *row, int first, int bytes, int step) {
    for (int i = first; i < bytes; i++)
        row[i] = (uint8_t)(row[i] + row[i - step]);
}

static inline Pixel choose(Pixel mask, Pixel yes, Pixel no) {
    return (mask & yes) | (~mask & no);
}
static inline Pixel absolute(Pixel p) {
    return choose(p < 0, -p, p);
}

static inline Pixel paeth(Pixel left, Pixel up, Pixel corner) {
    const Pixel to_left = absolute(up - corner), to_up = absolute(left - corner),
                to_corner = absolute(up + left - corner - corner);
    return choose((to_left > to_up) | (to_left > to_corner), choose(to_up > to_corner, corner, up),
                  left);
}

WIDE_PART void undo_predictor(uint8_t *row, const uint8_t *above, int bytes, int step, int filter) {
    Pixel left = {0}, corner = {0};
    for (int i = 0; i < bytes; i += step) {
        const Pixel up = {above[i], above[i + 1], above[i + step - 1]},
                    own = {row[i], row[i + 1], row[i + step - 1]};
        left =
            (own + (filter == FILTER_AVERAGE ? (left + up) >> 1 : paeth(left, up, corner))) & 255;
        corner = up;
        for (int k = 0; k < step; k++)
            row[i + k] = (uint8_t)left[k];
    }
}

WIDE_VECTORS static bool unfilter(uint8_t *restrict row, const uint8_t *restrict above, int bytes,
                                  int step, int filter) {
    if (filter == FILTER_SUB)
        undo_sub(row, step, bytes, step);
    else if (filter == FILTER_UP)
        for (int i = 0; i < bytes; i++)
            row[i] = (uint8_t)(row[i] + above[i]);
    else if (filter != FILTER_NONE && step == 2)
        undo_predictor(row, above, bytes, 2, filter);
    else if (filter != FILTER_NONE)
        undo_predictor(row, above, bytes, 3, filter);
    return filter <= FILTER_PAETH;
}

/* Filters treat each byte of a pixel alone, so depth can take the host's byte order first. */
WIDE_VECTORS static void copy_depth(uint8_t *restrict to, const uint8_t *restrict from, int bytes) {
    for (int i = 0; i < bytes; i += 2) {
        uint16_t value;
        memcpy(&value, from + i, 2);
        value =
            __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? (uint16_t)(value << 8 | value >> 8) : value;
        memcpy(to + i, &value, 2);
    }
}

#ifdef __x86_64__
/* copy_depth and undo_sub at once, for a whole number of sixteen pixels. */
__attribute__((target("avx2"))) static void sum_depth_row(uint8_t *to, const uint8_t *from,
                                                          int bytes) {
    const __m256i fourth = _mm256_set_epi64x(0x0706070607060706, -1, 0x0706070607060706, -1),
                  eighth = _mm256_set1_epi16(0x0f0e);
    __m256i carry = _mm256_setzero_si256();
    for (int i = 0; i < bytes; i += 32) {
        __m256i v = _mm256_loadu_si256((const void *)(from + i));
        v = _mm256_or_si256(_mm256_slli_epi16(v, 8), _mm256_srli_epi16(v, 8));
        v = _mm256_add_epi8(v, _mm256_slli_epi64(v, 16));
        v = _mm256_add_epi8(v, _mm256_slli_epi64(v, 32));
        v = _mm256_add_epi8(v, _mm256_shuffle_epi8(v, fourth));
        const __m256i halves = _mm256_shuffle_epi8(v, eighth),
                      others = _mm256_permute2x128_si256(halves, halves, 1);
        v = _mm256_add_epi8(v, _mm256_blend_epi32(_mm256_setzero_si256(), others, 0xf0));
        _mm256_storeu_si256((void *)(to + i), _mm256_add_epi8(v, carry));
        carry = _mm256_add_epi8(carry, _mm256_add_epi8(halves, others));
    }
}
#endif

/* `from` starts with the filter's type. */
static bool take_row(uint8_t *row, const uint8_t *above, const uint8_t *from, int bytes, int step) {
#ifdef __x86_64__
    const int whole = bytes / 32 * 32;
    if (step == 2 && *from == FILTER_SUB && whole && __builtin_cpu_supports("avx2")) {
        sum_depth_row(row, from + 1, whole);
        copy_depth(row + whole, from + 1 + whole, bytes - whole);
        undo_sub(row, whole, bytes, step);
        return true;
    }
#endif
    if (step == 2)
        copy_depth(row, from + 1, bytes);
    else
        memcpy(row, from + 1, (size_t)bytes);
    return unfilter(row, above, bytes, step, *from);
}

static bool inflate_rows(Decoder *decoder, uint8_t *rows, size_t size) {
    const Bytes *stream = &decoder->stream;
    if (inflate_runs(stream->data, stream->size, rows, size))
        return true;
    if (!decoder->inflater)
        decoder->inflater = libdeflate_alloc_decompressor();
    return decoder->inflater &&
           libdeflate_zlib_decompress(decoder->inflater, stream->data, stream->size, rows, size,
                                      NULL) == LIBDEFLATE_SUCCESS;
}

bool png_decode_fast(Decoder *decoder, PixelFormat format, Image *image) {
    const uint8_t *file = decoder->file.data;
    if (format == PIXELS_GREY || decoder->file.size < HEADER_END ||
        memcmp(file + 8, "\0\0\0\rIHDR", 8) != 0 ||
        memcmp(file + 24, format == PIXELS_DEPTH ? "\x10\0\0\0\0" : "\x08\x02\0\0\0", 5) != 0 ||
        !gather_stream(&decoder->file, &decoder->stream) ||
        (uint64_t)big_endian(file + 16) * big_endian(file + 20) >
            decoder->stream.size * MAX_DEFLATE_RATIO ||
        image_resize(image, "", big_endian(file + 16), big_endian(file + 20), format, NULL) !=
            GSDF_OK)
        return false;
    const int step = pixel_bytes(format), bytes = image->width * step;
    const size_t size = area(bytes + 1, image->height);
    decoder->rows.size = 0;
    uint8_t *from = bytes_extend(&decoder->rows, size + (size_t)max_int(bytes, INFLATE_SLACK)),
            *row = image->pixels.data;
    if (!from || !inflate_rows(decoder, from, size))
        return false;
    const uint8_t *above = memset(from + size, 0, (size_t)bytes);
    for (int y = 0; y < image->height; y++, above = row, row += bytes, from += bytes + 1)
        if (!take_row(row, above, from, bytes, step))
            return false;
    return true;
}
