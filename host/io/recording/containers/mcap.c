/* MCAP: records of an opcode, a length and a body. The summary at the end is not needed. */
#include "io/recording/containers/bag.h"

enum { FOOTER = 2, SCHEMA = 3, CHANNEL = 4, MESSAGE = 5, CHUNK = 6, DATA_END = 15 };
enum { MAGIC_BYTES = 8, RECORD_HEAD = 9, MESSAGE_HEAD = 22, PEEK = 1024, MAX_TYPE = 64 };

typedef struct {
    struct {
        uint64_t id;
        char type[MAX_TYPE];
    } items[MAX_TOPICS];
    int count;
} Schemas;

static Reader take_text(Reader *reader) {
    return take_part(reader, take_unsigned(reader, 4));
}

static gsdf_status take_record(Span *span, Schemas *schemas, uint64_t op, uint64_t at,
                               uint64_t size, gsdf_error *error) {
    if (op != SCHEMA && op != CHANNEL && op != MESSAGE)
        return GSDF_OK;
    Reader body = span_peek(span, at, min_size(size, op == MESSAGE ? MESSAGE_HEAD : PEEK));
    const uint64_t id = take_unsigned(&body, 2);
    if (op == MESSAGE) {
        take_bytes(&body, 4);
        const double arrival = 1e-9 * (double)take_unsigned(&body, 8);
        return size < MESSAGE_HEAD ? GSDF_OK
                                   : span_add_message(span, (int64_t)id, arrival, at + MESSAGE_HEAD,
                                                      size - MESSAGE_HEAD, error);
    }
    const uint64_t schema = op == SCHEMA ? id : take_unsigned(&body, 2);
    const Reader name = take_text(&body), encoding = take_text(&body);
    int index = 0;
    while (index < schemas->count && schemas->items[index].id != schema)
        index++;
    if (op == SCHEMA && !name.failed && index == schemas->count && index < MAX_TOPICS) {
        schemas->items[schemas->count++].id = id;
        memcpy(schemas->items[index].type, name.data, min_size(name.left, MAX_TYPE - 1));
    }
    if (op == SCHEMA || index == schemas->count || body.failed)
        return GSDF_OK;
    const bool cdr = encoding.left == 3 && memcmp(encoding.data, "cdr", 3) == 0,
               ros1 = encoding.left == 4 && memcmp(encoding.data, "ros1", 4) == 0;
    const char *type = schemas->items[index].type;
    return cdr || ros1
               ? bag_add_topic(span->bag, (int64_t)id, name,
                               (Reader){(const uint8_t *)type, strlen(type), false}, cdr, error)
               : GSDF_OK;
}

/* False at the end of the span. */
static bool read_head(Span *span, uint64_t *op, uint64_t *size) {
    Reader head = span_peek(span, span->at, RECORD_HEAD);
    *op = take_unsigned(&head, 1);
    *size = take_unsigned(&head, 8);
    span->at += head.failed ? 0 : RECORD_HEAD;
    return !head.failed && *op != 0;
}

/* Leaves the file at its next record: the chunk's first, if that is not packed. */
static gsdf_status read_chunk(Span *file, Schemas *schemas, uint64_t size, gsdf_error *error) {
    Reader body = span_peek(file, file->at, PEEK);
    const size_t before = body.left;
    take_bytes(&body, 16);
    const uint64_t unpacked = take_unsigned(&body, 8);
    take_bytes(&body, 4);
    const Reader packing = take_text(&body);
    const uint64_t length = take_unsigned(&body, 8), records = file->at + before - body.left;
    file->at = body.failed         ? file->end
               : packing.left == 0 ? records
                                   : file->at + min_size(size, file->end - file->at);
    if (body.failed || packing.left == 0)
        return GSDF_OK;
    Span span;
    TRY(span_unpack(file, packing, records, length, unpacked, &span, error));
    for (uint64_t op; read_head(&span, &op, &size) && size <= span.end - span.at; span.at += size)
        TRY(take_record(&span, schemas, op, span.at, size, error));
    return GSDF_OK;
}

gsdf_status read_mcap(Span file, gsdf_error *error) {
    SCOPED Schemas *schemas = NULL;
    ALLOCATE(schemas, 1, error);
    file.at = MAGIC_BYTES;
    for (uint64_t op, size; read_head(&file, &op, &size);) {
        if (op == DATA_END || op == FOOTER)
            return GSDF_OK;
        if (op == CHUNK) {
            TRY(read_chunk(&file, schemas, size, error));
            continue;
        }
        if (size > file.end - file.at)
            break;
        TRY(take_record(&file, schemas, op, file.at, size, error));
        file.at += size;
    }
    bag_note_cut(file.bag, file.part, file.at);
    return GSDF_OK;
}
