/* A growing byte string, and a bounded reader for one. Numbers are little-endian. A failure is
 * remembered, so a caller checks once, at the end. */
#ifndef BASE_BYTES_H
#define BASE_BYTES_H

#include "base/base.h"

typedef struct {
    uint8_t *data;
    size_t size, capacity;
    bool failed; /* memory ran out */
} Bytes;

typedef struct {
    const uint8_t *data;
    size_t left;
    bool failed; /* the data ran out, or a value was out of range; reads then give zeros */
} Reader;

void bytes_release(Bytes *bytes);

/* Appends `count` unset bytes and returns them, or NULL. */
uint8_t *bytes_extend(Bytes *bytes, size_t count);
void put_bytes(Bytes *bytes, const void *data, size_t count);
void put_int(Bytes *bytes, int32_t value);
void put_floats(Bytes *bytes, const float *values, size_t count);
void put_doubles(Bytes *bytes, const double *values, size_t count);
void put_double(Bytes *bytes, double value);
void put_pose(Bytes *bytes, const gsdf_pose *pose);
void put_string(Bytes *bytes, const char *text); /* NULL is stored as "" */

/* As printf, always with a decimal point. A zero that `size` does not count follows the text. */
void put_text(Bytes *bytes, const char *format, ...) PRINTF_LIKE(2);

const uint8_t *take_bytes(Reader *reader, size_t count);
int32_t take_int(Reader *reader, int32_t low, int32_t high);

/* An unsigned number of 1 to 8 bytes. */
uint64_t take_unsigned(Reader *reader, size_t bytes);

/* The next `count` bytes as a reader of their own, which has failed if they are not there. */
Reader take_part(Reader *reader, uint64_t count);

/* Floating-point values must be finite, and a pose must be rigid. */
void take_floats(Reader *reader, float *values, size_t count);
void take_doubles(Reader *reader, double *values, size_t count);
double take_double(Reader *reader);
gsdf_pose take_pose(Reader *reader);
char *take_string(Reader *reader); /* a new string; NULL for "" */

static inline void store_u32(uint8_t *to, uint32_t value) {
    for (int i = 0; i < 4; i++)
        to[i] = (uint8_t)(value >> 8 * i);
}

static inline uint32_t load_u32(const uint8_t *from) {
    return from[0] | (uint32_t)from[1] << 8 | (uint32_t)from[2] << 16 | (uint32_t)from[3] << 24;
}

static inline uint64_t load_u64(const uint8_t *from) {
    return load_u32(from) | (uint64_t)load_u32(from + 4) << 32;
}

static inline float load_float(const uint8_t *from) {
    const uint32_t bits = load_u32(from);
    float value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

#endif
