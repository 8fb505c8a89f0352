/* ROS 1 bags: records of a header and data. The index at the end is not needed, and a recording
 * that was cut off has none. */
#include "io/recording/containers/bag.h"

enum {
    MESSAGE = 2,
    FILE_HEADER = 3,
    CHUNK = 5,
    CONNECTION = 7,
    MAGIC_BYTES = 13,
    MAX_HEADER = 4096,
    USUAL_HEADER = 128
};

/* The value of a header's field "name=value". */
static Reader field_of(Reader header, const char *name) {
    const size_t length = strlen(name);
    while (header.left > 0 && !header.failed) {
        Reader field = take_part(&header, take_unsigned(&header, 4));
        if (field.left > length && memcmp(field.data, name, length) == 0 &&
            field.data[length] == '=')
            return (Reader){field.data + length + 1, field.left - length - 1, false};
    }
    return (Reader){.failed = true};
}

static uint64_t number_of(Reader header, const char *name, size_t bytes) {
    Reader value = field_of(header, name);
    return take_unsigned(&value, bytes);
}

typedef struct {
    uint8_t bytes[MAX_HEADER];
    Reader header;
    uint64_t op, data, size;
} Record;

static bool read_record(Span *span, Record *record) {
    Reader reader = span_peek(span, span->at, USUAL_HEADER);
    const uint64_t length = take_unsigned(&reader, 4);
    if (length + 4 > reader.left && length <= MAX_HEADER)
        reader = span_peek(span, span->at + 4, length + 4);
    const Reader header = take_part(&reader, length);
    record->size = take_unsigned(&reader, 4);
    if (reader.failed || length > MAX_HEADER)
        return false;
    record->header = (Reader){memcpy(record->bytes, header.data, length), length, false};
    record->op = number_of(record->header, "op", 1);
    record->data = span->at + 8 + length;
    return record->op != 0;
}

static gsdf_status take_record(Span *span, const Record *record, gsdf_error *error) {
    const int64_t id = (int64_t)number_of(record->header, "conn", 4);
    if (record->op == CONNECTION)
        return bag_add_topic(
            span->bag, id, field_of(record->header, "topic"),
            field_of(span_peek(span, record->data, min_size(record->size, MAX_SMALL)), "type"),
            false, error);
    const uint64_t time = number_of(record->header, "time", 8);
    return record->op == MESSAGE
               ? span_add_message(span, id,
                                  (double)(time & UINT32_MAX) + 1e-9 * (double)(time >> 32),
                                  record->data, record->size, error)
               : GSDF_OK;
}

static gsdf_status read_chunk(const Span *file, const Record *chunk, gsdf_error *error) {
    Span span;
    Record record;
    TRY(span_unpack(file, field_of(chunk->header, "compression"), chunk->data, chunk->size,
                    number_of(chunk->header, "size", 4), &span, error));
    for (; read_record(&span, &record) && record.size <= span.end - record.data;
         span.at = record.data + record.size)
        TRY(take_record(&span, &record, error));
    return GSDF_OK;
}

gsdf_status read_ros1(Span file, gsdf_error *error) {
    Record record;
    bool finished = false;
    for (file.at = MAGIC_BYTES; file.at < file.end && read_record(&file, &record);) {
        const Reader packing = field_of(record.header, "compression");
        if (record.op == FILE_HEADER) {
            const uint64_t index = number_of(record.header, "index_pos", 8);
            finished = index > 0 && index <= file.end;
        }
        if (record.op == CHUNK && packing.left == 4 && memcmp(packing.data, "none", 4) == 0) {
            file.at = record.data; /* its records follow as if it were not there */
            continue;
        }
        if (record.op == CHUNK && record.size == 0) /* its writer was stopped */
            record.size = min_size(file.end - record.data, MAX_UNPACKED);
        if (record.op == CHUNK)
            TRY(read_chunk(&file, &record, error));
        if (record.size > file.end - record.data)
            break;
        TRY(take_record(&file, &record, error));
        file.at = record.data + record.size;
    }
    if (file.at < file.end || !finished)
        bag_note_cut(file.bag, file.part, file.at);
    return GSDF_OK;
}
