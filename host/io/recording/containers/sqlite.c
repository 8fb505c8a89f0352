/* ROS 2's and RealSense's SQLite bags. */
#include "io/recording/containers/bag.h"

#include "base/files.h"
#include "base/library.h"
#include <pthread.h>
#include <sqlite3.h>

/* clang-format off */
#define SQLITE_FUNCTIONS(X)                                                                        \
    X(sqlite3_open_v2) X(sqlite3_close_v2) X(sqlite3_exec) X(sqlite3_prepare_v2) X(sqlite3_step)   \
    X(sqlite3_finalize) X(sqlite3_column_int64) X(sqlite3_column_text) X(sqlite3_blob_open)        \
    X(sqlite3_blob_read) X(sqlite3_blob_close) X(sqlite3_progress_handler)
/* clang-format on */
DEFINE_LIBRARY(sql, SQLITE_FUNCTIONS, "libsqlite3.so.0", "libsqlite3-0");

typedef struct {
    sqlite3 *handle;
    pthread_mutex_t lock;
    uint64_t budget; /* of steps for listing it, since a "table" may be an endless view */
} Database;

static void close_database(void *state) {
    Database *database = state;
    sql.sqlite3_close_v2(database->handle);
    pthread_mutex_destroy(&database->lock);
    free(database);
}

static bool read_blob(Database *database, uint64_t row, size_t size, Bytes *bytes) {
    sqlite3_blob *blob = NULL;
    bytes->size = 0;
    uint8_t *to = bytes_extend(bytes, size);
    pthread_mutex_lock(&database->lock);
    const bool whole = to &&
                       sql.sqlite3_blob_open(database->handle, "main", "messages", "data",
                                             (sqlite3_int64)row, 0, &blob) == SQLITE_OK &&
                       sql.sqlite3_blob_read(blob, to, (int)size, 0) == SQLITE_OK;
    sql.sqlite3_blob_close(blob);
    pthread_mutex_unlock(&database->lock);
    return whole;
}

static gsdf_status fetch_message(const Part *part, const Piece *piece, Bytes *bytes,
                                 gsdf_error *error) {
    return read_blob(part->state, piece->offset, piece->size, bytes)
               ? GSDF_OK
               : DAMAGED_IMAGE(error, part->path, "a message cannot be read");
}

static void finish_query(sqlite3_stmt **query) {
    sql.sqlite3_finalize(*query);
}

static Reader column_text(sqlite3_stmt *query, int column) {
    const uint8_t *text = sql.sqlite3_column_text(query, column);
    return (Reader){text, text ? strlen((const char *)text) : 0, false};
}

static int is_spent(void *state) {
    Database *database = state;
    return database->budget == 0 || --database->budget == 0;
}

/* Nothing is written, not even a lock, unless a recorder that was killed has left its log. With
 * writable_schema, SQLite reads a file that is shorter than its header says. */
static gsdf_status open_database(Part *part, const char *path, gsdf_error *error) {
    Database *database;
    TRY(library_load(&sql_library, part->path, error));
    ALLOCATE(database, 1, error);
    pthread_mutex_init(&database->lock, NULL);
    part->state = database;
    part->close = close_database;
    part->fetch = fetch_message;
    RELEASED_BY(bytes_release) Bytes address = {0};
    SCOPED char *log = format_string("%s-wal", path);
    put_text(&address, "file:");
    for (const char *c = path; *c; c++)
        put_text(&address, "%%%02x", (uint8_t)*c);
    put_text(&address, "%s", is_file(log) ? "" : "?immutable=1");
    if (address.failed ||
        sql.sqlite3_open_v2((const char *)address.data, &database->handle,
                            SQLITE_OPEN_READONLY | SQLITE_OPEN_URI, NULL) != SQLITE_OK)
        return FAIL(error, GSDF_ERROR_INPUT, "SQLite cannot open %s; check its permissions",
                    part->path);
    database->budget = 10000 + part->size / 100;
    sql.sqlite3_progress_handler(database->handle, 1000, is_spent, database);
    sql.sqlite3_exec(database->handle, "PRAGMA trusted_schema = OFF; PRAGMA writable_schema = ON",
                     NULL, NULL, NULL);
    return GSDF_OK;
}

/* Whether the file has as many pages as its header says. */
static bool is_whole(Bag *bag, const Part *part) {
    if (!read_range(part->stream, 0, 32, &bag->packed))
        return false;
    const uint8_t *head = bag->packed.data;
    const uint64_t page = (uint64_t)(head[16] << 8 | head[17] << 16);
    return page * __builtin_bswap32(load_u32(head + 28)) <= part->size;
}

/* In a file that is cut off, a message counts only if all of it can be read. */
static gsdf_status add_row(Bag *bag, int number, sqlite3_stmt *row, bool whole, gsdf_error *error) {
    const Part *part = &bag->recording->parts[number];
    Topic *topic = bag_topic(bag, sql.sqlite3_column_int64(row, 1));
    const size_t size = (size_t)sql.sqlite3_column_int64(row, 3), wanted = bag_wants(topic, size);
    Piece where = {.offset = (uint64_t)sql.sqlite3_column_int64(row, 0),
                   .size = (uint32_t)size,
                   .part = (uint16_t)number};
    const Bytes *bytes = &bag->packed;
    if (wanted == 0 || !read_blob(part->state, where.offset, whole ? wanted : size, &bag->packed))
        return GSDF_OK;
    if (is_zstd(bytes->data, bytes->size) &&
        read_blob(part->state, where.offset, size, &bag->packed)) {
        unpack(PACKED_ZSTD, bytes->data, size,
               bag_wants(topic, topic->kind <= TOPIC_COMPRESSED ? MAX_UNPACKED : MAX_SMALL),
               &bag->message);
        bytes = &bag->message;
        where.packing = PACKED_ZSTD;
        where.unpacked = MAX_UNPACKED;
    }
    return bag_add_message(bag, topic, 1e-9 * (double)sql.sqlite3_column_int64(row, 2),
                           (Reader){bytes->data, bytes->size, false}, where, error);
}

gsdf_status read_sqlite(Bag *bag, int number, const char *path, gsdf_error *error) {
    Part *part = &bag->recording->parts[number];
    TRY(open_database(part, path, error));
    sqlite3 *handle = ((Database *)part->state)->handle;
    RELEASED_BY(finish_query) sqlite3_stmt *topics = NULL;
    RELEASED_BY(finish_query) sqlite3_stmt *messages = NULL;
    if (sql.sqlite3_prepare_v2(handle, "SELECT id, name, type FROM topics NOT INDEXED", -1, &topics,
                               NULL) != SQLITE_OK ||
        sql.sqlite3_prepare_v2(
            handle, "SELECT rowid, topic_id, timestamp, length(data) FROM messages NOT INDEXED", -1,
            &messages, NULL) != SQLITE_OK)
        return FAIL(
            error, GSDF_ERROR_INPUT,
            "%s has no tables of topics and messages; check that it is a ROS 2 or RealSense bag",
            part->path);
    while (sql.sqlite3_step(topics) == SQLITE_ROW)
        TRY(bag_add_topic(bag, sql.sqlite3_column_int64(topics, 0), column_text(topics, 1),
                          column_text(topics, 2), true, error));
    const bool whole = is_whole(bag, part);
    int code;
    while ((code = sql.sqlite3_step(messages)) == SQLITE_ROW)
        TRY(add_row(bag, number, messages, whole, error));
    sql.sqlite3_progress_handler(handle, 0, NULL, NULL);
    if (code != SQLITE_DONE || !whole)
        bag_note_cut(bag, part, part->size);
    fclose(part->stream); /* SQLite has its own descriptor, and a process may have few */
    part->stream = NULL;
    return GSDF_OK;
}
