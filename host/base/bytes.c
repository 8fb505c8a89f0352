#include "base/bytes.h"

#include "math/pose.h"
#include <locale.h>
#include <stdarg.h>

void bytes_release(Bytes *bytes) {
    free(bytes->data);
    *bytes = (Bytes){0};
}

uint8_t *bytes_extend(Bytes *bytes, size_t count) {
    uint8_t *grown =
        bytes->failed ? NULL : grow(bytes->data, &bytes->capacity, bytes->size + count, 1);
    if (!grown) {
        bytes->failed = true;
        return NULL;
    }
    bytes->data = grown;
    bytes->size += count;
    return grown + bytes->size - count;
}

void put_bytes(Bytes *bytes, const void *data, size_t count) {
    uint8_t *to = bytes_extend(bytes, count);
    if (to && count)
        memcpy(to, data, count);
}

void put_int(Bytes *bytes, int32_t value) {
    uint8_t *to = bytes_extend(bytes, 4);
    if (to)
        store_u32(to, (uint32_t)value);
}

void put_floats(Bytes *bytes, const float *values, size_t count) {
    uint8_t *to = bytes_extend(bytes, 4 * count);
    for (size_t i = 0; to && i < count; i++) {
        uint32_t bits;
        memcpy(&bits, &values[i], 4);
        store_u32(to + 4 * i, bits);
    }
}

void put_double(Bytes *bytes, double value) {
    uint64_t bits;
    memcpy(&bits, &value, 8);
    put_int(bytes, (int32_t)(uint32_t)bits);
    put_int(bytes, (int32_t)(uint32_t)(bits >> 32));
}

void put_doubles(Bytes *bytes, const double *values, size_t count) {
    for (size_t i = 0; i < count; i++)
        put_double(bytes, values[i]);
}

void put_pose(Bytes *bytes, const gsdf_pose *pose) {
    put_doubles(bytes, pose->rotation, 9);
    put_doubles(bytes, pose->translation, 3);
}

void put_string(Bytes *bytes, const char *text) {
    const size_t length = text ? strlen(text) : 0;
    put_int(bytes, (int32_t)length);
    put_bytes(bytes, text, length);
}

void put_text(Bytes *bytes, const char *format, ...) {
    const locale_t plain = newlocale(LC_ALL_MASK, "C", NULL);
    const locale_t previous = uselocale(plain);
    char *text;
    va_list arguments;
    va_start(arguments, format);
    const int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    uselocale(previous);
    freelocale(plain);
    if (length < 0) {
        bytes->failed = true;
        return;
    }
    put_bytes(bytes, text, (size_t)length + 1);
    bytes->size -= !bytes->failed;
    free(text);
}

const uint8_t *take_bytes(Reader *reader, size_t count) {
    reader->failed |= count > reader->left;
    if (reader->failed)
        return NULL;
    reader->data += count;
    reader->left -= count;
    return reader->data - count;
}

int32_t take_int(Reader *reader, int32_t low, int32_t high) {
    const uint8_t *from = take_bytes(reader, 4);
    const int32_t value = from ? (int32_t)load_u32(from) : 0;
    reader->failed |= value < low || value > high;
    return reader->failed ? 0 : value;
}

void take_floats(Reader *reader, float *values, size_t count) {
    const uint8_t *from = take_bytes(reader, 4 * count);
    bool are_finite = true;
    for (size_t i = 0; i < count; i++) {
        const uint32_t bits = from ? load_u32(from + 4 * i) : 0;
        memcpy(&values[i], &bits, 4);
        are_finite &= isfinite(values[i]) != 0;
    }
    reader->failed |= !are_finite;
}

double take_double(Reader *reader) {
    const uint8_t *from = take_bytes(reader, 8);
    const uint64_t bits = from ? load_u32(from) | (uint64_t)load_u32(from + 4) << 32 : 0;
    double value;
    memcpy(&value, &bits, 8);
    reader->failed |= !isfinite(value);
    return reader->failed ? 0 : value;
}

void take_doubles(Reader *reader, double *values, size_t count) {
    for (size_t i = 0; i < count; i++)
        values[i] = take_double(reader);
}

gsdf_pose take_pose(Reader *reader) {
    gsdf_pose pose;
    take_doubles(reader, pose.rotation, 9);
    take_doubles(reader, pose.translation, 3);
    reader->failed |= !pose_is_rigid(&pose);
    return reader->failed ? POSE_IDENTITY : pose;
}

char *take_string(Reader *reader) {
    const int length = take_int(reader, 0, 65536);
    const uint8_t *text = take_bytes(reader, (size_t)length);
    return text && length ? strndup((const char *)text, (size_t)length) : NULL;
}

uint64_t take_unsigned(Reader *reader, size_t bytes) {
    const uint8_t *from = take_bytes(reader, bytes);
    uint64_t value = 0;
    for (size_t i = 0; from && i < bytes; i++)
        value |= (uint64_t)from[i] << 8 * i;
    return value;
}

Reader take_part(Reader *reader, uint64_t count) {
    const uint8_t *from = take_bytes(reader, count);
    return (Reader){from, reader->failed ? 0 : count, reader->failed};
}
