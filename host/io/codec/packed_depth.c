#include "io/codec/packed_depth.h"

#include "io/codec/unpack.h"
#include <zstd.h>

enum { BIAS = 128 }; /* so that a small step either way leaves the high byte 0 */

WIDE_VECTORS static void split_steps(const uint16_t *row, int width, uint8_t *restrict low,
                                     uint8_t *restrict high) {
    low[0] = (uint8_t)(row[0] + BIAS);
    high[0] = (uint8_t)((row[0] + BIAS) >> 8);
    for (int u = 1; u < width; u++) {
        const uint16_t step = (uint16_t)(row[u] - row[u - 1] + BIAS);
        low[u] = (uint8_t)step;
        high[u] = (uint8_t)(step >> 8);
    }
}

/* Noise repeats only by chance, so it looks for few matches, and only long ones. 0 on failure. */
static size_t compress(const uint8_t *from, size_t size, uint8_t *to, size_t room) {
    ZSTD_CCtx *context = ZSTD_createCCtx();
    if (!context)
        return 0;
    ZSTD_CCtx_setParameter(context, ZSTD_c_compressionLevel, 1);
    ZSTD_CCtx_setParameter(context, ZSTD_c_minMatch, 7);
    ZSTD_CCtx_setParameter(context, ZSTD_c_hashLog, 8);
    const size_t packed = ZSTD_compress2(context, to, room, from, size);
    ZSTD_freeCCtx(context);
    return ZSTD_isError(packed) ? 0 : packed;
}

bool pack_depth(const void *values, int width, int height, Bytes *packed) {
    const size_t count = area(width, height), bound = ZSTD_compressBound(2 * count);
    RELEASED_BY(bytes_release) Bytes room = {0};
    uint8_t *planes = bytes_extend(&room, 2 * count + bound);
    if (!planes)
        return false;
    for (size_t at = 0; at < count; at += (size_t)width)
        split_steps((const uint16_t *)values + at, width, planes + at, planes + count + at);
    const size_t size = compress(planes, 2 * count, planes + 2 * count, bound);
    *packed = (Bytes){size ? malloc(size) : NULL, size, size, false};
    if (packed->data)
        memcpy(packed->data, planes + 2 * count, size);
    return packed->data != NULL;
}

bool unpack_depth(const Bytes *packed, int width, int height, uint16_t *values) {
    const size_t count = area(width, height);
    RELEASED_BY(bytes_release) Bytes planes = {0};
    if (!unpack(PACKED_ZSTD, packed->data, packed->size, 2 * count, &planes) ||
        planes.size != 2 * count)
        return false;
    for (size_t v = 0, at = 0; v < (size_t)height; v++)
        for (int u = 0, last = 0; u < width; u++, at++)
            last = values[at] =
                (uint16_t)(last + (planes.data[at] | planes.data[count + at] << 8) - BIAS);
    return true;
}
