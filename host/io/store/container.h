/* The map file's container: a header, then compressed and checksummed chunks. See
 * docs/map-format.md. */
#ifndef STORE_CONTAINER_H
#define STORE_CONTAINER_H

#include "base/files.h"

enum { MAP_FORMAT_VERSION = 4, MAX_CHUNK_BYTES = 1 << 28 };

/* Compresses one chunk at a time. All zeros is ready for use. */
typedef struct {
    Bytes packed; /* empty after a failure */
    void *compressor;
} Packer;

typedef struct {
    int64_t size;
    uint32_t checksum;
} ContainerEnd;

/* A chunk that waits to be compressed beside others. */
enum { QUEUED_CHUNKS = 16 };
typedef struct {
    char tag[4];
    Bytes contents;
    Packer packer;
} QueuedChunk;

typedef struct {
    Output output;
    QueuedChunk queue[QUEUED_CHUNKS];
    int queued;
    size_t queued_bytes;
    ContainerEnd end; /* without those */
} ContainerWriter;

typedef struct {
    const char *path;
    FILE *stream;
    uint32_t version;
    size_t size, left;
    uint32_t checksum;
    bool has_jumped; /* the checksums run through the file, so they then tell nothing */
    size_t unpacked_size;
    Bytes packed, contents;
    char tag[5]; /* of the chunk just read */
} ContainerReader;

gsdf_status container_create(ContainerWriter *writer, const char *path, gsdf_error *error);

/* Goes on with a file that ends as it was left. False if it does not. */
bool container_reopen(ContainerWriter *writer, const char *path, ContainerEnd end);

/* Writes `contents` as a chunk with a four-letter tag, and empties it. It may come back with the
 * memory of an earlier chunk, so the caller releases it even if it was empty. */
void container_put(ContainerWriter *writer, const char *tag, Bytes *contents);

/* Where the next chunk will start. */
int64_t container_position(ContainerWriter *writer);

/* The same as container_put in two steps, of which the first may run on any thread. */
void packer_pack(Packer *packer, const char *tag, Bytes *contents);
void container_append(ContainerWriter *writer, Packer *packer);
void packer_release(Packer *packer);

/* Both put the file on the disk under its name. The second first ends it. */
gsdf_status container_flush(ContainerWriter *writer, gsdf_error *error);
gsdf_status container_commit(ContainerWriter *writer, gsdf_error *error);
void container_writer_release(ContainerWriter *writer);

gsdf_status container_open(ContainerReader *reader, const char *path, gsdf_error *error);

/* Reads the next chunk, which lasts until the next call. The last one has the tag "DONE". */
gsdf_status container_next(ContainerReader *reader, Reader *contents, gsdf_error *error);

/* The same in two steps. */
gsdf_status container_check_next(ContainerReader *reader, gsdf_error *error);
gsdf_status container_unpack(ContainerReader *reader, Reader *contents, gsdf_error *error);

/* Where the next chunk starts. Go only to chunks that have been checked. */
int64_t container_offset(const ContainerReader *reader);
void container_seek(ContainerReader *reader, int64_t offset);

gsdf_status container_damaged(const ContainerReader *reader, const char *how, gsdf_error *error);
void container_reader_release(ContainerReader *reader);

#endif
