#include "codec/packed_depth.h"

#include "codec/unpack.h"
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

bool pack_depth(const void *values, int width, int height, Bytes *packed) {
    const size_t count = area(width, height), bound = ZSTD_compressBound(2 * count);
    SCOPED uint8_t *planes = malloc(2 * count + bound);
    if (!planes)
        return false;
    for (size_t at = 0; at < count; at += (size_t)width)
        split_steps((const uint16_t *)values + at, width, planes + at, planes + count + at);
    const size_t size = ZSTD_compress(planes + 2 * count, bound, planes, 2 * count, 1);
    *packed = (Bytes){ZSTD_isError(size) ? NULL : malloc(size), size, size, false};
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
