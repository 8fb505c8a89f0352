/* General-purpose compression. */
#ifndef CODEC_UNPACK_H
#define CODEC_UNPACK_H

#include "base/bytes.h"

enum { MAX_UNPACKED = 256 << 20 };

typedef enum {
    PACKED_NOT,
    PACKED_LZ4,
    PACKED_ZSTD,
    PACKED_BZIP2,
    PACKED_ZLIB,
    PACKED_LZFSE,
    PACKED_GZIP
} Packing;

/* Loads what a packing needs. */
gsdf_status unpack_prepare(Packing packing, const char *path, gsdf_error *error);

/* Replaces the contents of `to` by as much as can be unpacked, up to `limit` bytes. Only zlib, gzip
 * and LZFSE allocate the limit beforehand. True if the data ended properly within the limit. */
bool unpack(Packing packing, const uint8_t *data, size_t size, size_t limit, Bytes *to);

/* Unpacks a whole Zstandard file, as far as it goes. False if `to` cannot take it or `limit` is
 * passed. */
bool unpack_zstd_file(FILE *from, FILE *to, uint64_t limit);

static inline bool is_zstd(const uint8_t *data, size_t size) {
    return size >= 4 && load_u32(data) == 0xfd2fb528;
}

/* Apple's LZFSE. Gives how many bytes it wrote, or -1 for damage or too little room. */
long lzfse_decode(const uint8_t *data, size_t size, uint8_t *to, size_t room);

#endif
