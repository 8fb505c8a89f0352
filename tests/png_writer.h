/* Wraps rows that are already filtered as a PNG file, so that tests can choose every byte. */
#ifndef TESTS_PNG_WRITER_H
#define TESTS_PNG_WRITER_H

#include "io/codec/image.h"
#include <libdeflate.h>

static inline void put_big_endian(Bytes *bytes, uint32_t value) {
    put_int(bytes, (int32_t)__builtin_bswap32(value));
}

static inline void put_png_chunk(Bytes *file, const char *type, const uint8_t *data, size_t size) {
    put_big_endian(file, (uint32_t)size);
    put_bytes(file, type, 4);
    put_bytes(file, data, size);
    put_big_endian(file, libdeflate_crc32(0, file->data + file->size - size - 4, size + 4));
}

static inline void wrap_png(Bytes *file, const uint8_t *rows, size_t size, int width, int height,
                            PixelFormat format) {
    RELEASED_BY(bytes_release) Bytes part = {0};
    put_bytes(file, "\x89PNG\r\n\x1a\n", 8);
    put_big_endian(&part, (uint32_t)width);
    put_big_endian(&part, (uint32_t)height);
    put_bytes(&part, format == PIXELS_DEPTH ? "\x10\0\0\0\0" : "\x08\x02\0\0\0", 5);
    put_png_chunk(file, "IHDR", part.data, part.size);
    struct libdeflate_compressor *compressor = libdeflate_alloc_compressor(0);
    part.size = 0;
    uint8_t *packed = bytes_extend(&part, size + size / 8 + 64);
    const size_t length = libdeflate_zlib_compress(compressor, rows, size, packed, part.size);
    libdeflate_free_compressor(compressor);
    put_png_chunk(file, "IDAT", packed, length / 2);
    put_png_chunk(file, "IDAT", packed + length / 2, length - length / 2);
    put_png_chunk(file, "IEND", packed, 0);
}

#endif
