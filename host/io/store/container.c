#include "io/store/container.h"

#include "base/threads.h"
#include <errno.h>
#include <libdeflate.h>
#include <zstd.h>

static const char MAGIC[8] = {'G', 'S', 'D', 'F', 'M', 'A', 'P', '\n'};
enum { FILE_HEADER = 12, CHUNK_HEADER = 12, QUEUED_BYTES = 8 << 20 };
/* Most of a map is compressed images and noisy numbers. Level 1 saves 3% more in twice the time. */
enum { LEVEL = -1 };

gsdf_status container_create(ContainerWriter *writer, const char *path, gsdf_error *error) {
    *writer = (ContainerWriter){0};
    TRY(output_open(&writer->output, path, FILE_MAP, error));
    uint8_t header[FILE_HEADER];
    memcpy(header, MAGIC, sizeof MAGIC);
    store_u32(header + 8, MAP_FORMAT_VERSION);
    writer->end = (ContainerEnd){sizeof header, libdeflate_crc32(0, header, sizeof header)};
    output_write(&writer->output, header, sizeof header);
    return GSDF_OK;
}

bool container_reopen(ContainerWriter *writer, const char *path, ContainerEnd end) {
    FILE *stream = is_file(path) ? fopen(path, "r+be") : NULL;
    uint8_t last[4];
    if (stream && fseeko(stream, -4, SEEK_END) == 0 && ftello(stream) + 4 == end.size &&
        fread(last, 1, 4, stream) == 4 && load_u32(last) == end.checksum &&
        fseeko(stream, 0, SEEK_END) == 0) {
        *writer = (ContainerWriter){.output = {.path = path, .stream = stream}, .end = end};
        return true;
    }
    if (stream)
        fclose(stream);
    return false;
}

void packer_pack(Packer *packer, const char *tag, Bytes *contents) {
    const size_t bound = ZSTD_compressBound(contents->size);
    if (!packer->compressor)
        packer->compressor = ZSTD_createCCtx();
    packer->packed.size = 0;
    uint8_t *chunk = bytes_extend(&packer->packed, CHUNK_HEADER + bound + 4);
    const bool sound =
        chunk && packer->compressor && !contents->failed && contents->size <= MAX_CHUNK_BYTES;
    const size_t size = sound ? ZSTD_compressCCtx(packer->compressor, chunk + CHUNK_HEADER, bound,
                                                  contents->data, contents->size, LEVEL)
                              : 0;
    packer->packed.size = 0;
    if (sound && !ZSTD_isError(size)) {
        memcpy(chunk, tag, 4);
        store_u32(chunk + 4, (uint32_t)contents->size);
        store_u32(chunk + 8, (uint32_t)size);
        packer->packed.size = CHUNK_HEADER + size + 4;
    }
    contents->size = 0;
}

void packer_release(Packer *packer) {
    bytes_release(&packer->packed);
    ZSTD_freeCCtx(packer->compressor);
    packer->compressor = NULL;
}

static void write_chunk(ContainerWriter *writer, Packer *packer) {
    Bytes *chunk = &packer->packed;
    if (chunk->size == 0) {
        writer->output.failure = ENOMEM;
        return;
    }
    writer->end.checksum = libdeflate_crc32(writer->end.checksum, chunk->data, chunk->size - 4);
    store_u32(chunk->data + chunk->size - 4, writer->end.checksum);
    writer->end.size += (int64_t)chunk->size;
    output_drain(&writer->output, chunk);
}

static void pack_queued(void *context, int index) {
    QueuedChunk *chunk = (QueuedChunk *)context + index;
    packer_pack(&chunk->packer, chunk->tag, &chunk->contents);
}

static void write_queue(ContainerWriter *writer) {
    if (writer->queued == 0)
        return;
    run_in_parallel(pack_queued, writer->queue, writer->queued);
    for (int i = 0; i < writer->queued; i++)
        write_chunk(writer, &writer->queue[i].packer);
    writer->queued = 0;
    writer->queued_bytes = 0;
}

void container_append(ContainerWriter *writer, Packer *packer) {
    write_queue(writer);
    write_chunk(writer, packer);
}

void container_put(ContainerWriter *writer, const char *tag, Bytes *contents) {
    QueuedChunk *chunk = &writer->queue[writer->queued++];
    const Bytes empty = chunk->contents;
    memcpy(chunk->tag, tag, sizeof chunk->tag);
    chunk->contents = *contents;
    *contents = empty;
    writer->queued_bytes += chunk->contents.size;
    if (writer->queued >= min_int(QUEUED_CHUNKS, 4 * available_cores()) ||
        writer->queued_bytes > QUEUED_BYTES)
        write_queue(writer);
}

int64_t container_position(ContainerWriter *writer) {
    write_queue(writer);
    return writer->end.size;
}

gsdf_status container_flush(ContainerWriter *writer, gsdf_error *error) {
    write_queue(writer);
    return output_commit(&writer->output, error);
}

gsdf_status container_commit(ContainerWriter *writer, gsdf_error *error) {
    RELEASED_BY(bytes_release) Bytes nothing = {0};
    container_put(writer, "DONE", &nothing);
    return container_flush(writer, error);
}

void container_writer_release(ContainerWriter *writer) {
    output_release(&writer->output);
    for (int i = 0; i < QUEUED_CHUNKS; i++) {
        bytes_release(&writer->queue[i].contents);
        packer_release(&writer->queue[i].packer);
    }
}

gsdf_status container_damaged(const ContainerReader *reader, const char *how, gsdf_error *error) {
    return FAIL(error, GSDF_ERROR_INPUT,
                "the map %s is damaged: %s; restore it from a copy or scan again", reader->path,
                how);
}

static bool read_exactly(ContainerReader *reader, void *data, size_t bytes) {
    if (bytes > reader->left || fread(data, 1, bytes, reader->stream) != bytes)
        return false;
    reader->left -= bytes;
    return true;
}

gsdf_status container_open(ContainerReader *reader, const char *path, gsdf_error *error) {
    *reader = (ContainerReader){.path = path};
    TRY(input_open(path, &reader->stream, &reader->left, error));
    reader->size = reader->left;
    uint8_t header[FILE_HEADER];
    if (!read_exactly(reader, header, sizeof header) || memcmp(header, MAGIC, sizeof MAGIC) != 0)
        return FAIL(
            error, GSDF_ERROR_INPUT,
            "%s is not a gsdf map, or its start is damaged; give the map.gsdf that a scan wrote",
            path);
    if (load_u32(header + 8) < 1 || load_u32(header + 8) > MAP_FORMAT_VERSION)
        return FAIL(
            error, GSDF_ERROR_INPUT,
            "the map %s has format version %u and this release reads up to %d; it is damaged, or "
            "needs a newer gsdf",
            path, load_u32(header + 8), MAP_FORMAT_VERSION);
    reader->version = load_u32(header + 8);
    reader->checksum = libdeflate_crc32(0, header, sizeof header);
    return GSDF_OK;
}

int64_t container_offset(const ContainerReader *reader) {
    return (int64_t)(reader->size - reader->left);
}

void container_seek(ContainerReader *reader, int64_t offset) {
    const bool is_there =
        (uint64_t)offset <= reader->size && fseeko(reader->stream, offset, SEEK_SET) == 0;
    reader->left = is_there ? reader->size - (size_t)offset : 0;
    reader->has_jumped = true;
}

gsdf_status container_check_next(ContainerReader *reader, gsdf_error *error) {
    uint8_t header[CHUNK_HEADER];
    if (!read_exactly(reader, header, sizeof header) ||
        (size_t)load_u32(header + 8) + 4 > reader->left)
        return container_damaged(reader, "it is cut short", error);
    const size_t size = load_u32(header + 4), stored = load_u32(header + 8);
    if (size > MAX_CHUNK_BYTES || stored > ZSTD_compressBound(size))
        return container_damaged(reader, "a chunk's size is beyond the limit", error);
    reader->packed.size = 0;
    uint8_t *packed = bytes_extend(&reader->packed, stored + 4);
    if (!packed)
        return OUT_OF_MEMORY(error);
    if (!read_exactly(reader, packed, stored + 4))
        return container_damaged(reader, "it cannot be read to its end", error);
    reader->checksum =
        libdeflate_crc32(libdeflate_crc32(reader->checksum, header, sizeof header), packed, stored);
    if (!reader->has_jumped && reader->checksum != load_u32(packed + stored))
        return container_damaged(reader, "a checksum is wrong", error);
    if (ZSTD_getFrameContentSize(packed, stored) != size)
        return container_damaged(reader, "a chunk's sizes disagree", error);
    memcpy(reader->tag, header, 4);
    reader->unpacked_size = size;
    if (strcmp(reader->tag, "DONE") == 0 && reader->left)
        return container_damaged(reader, "bytes follow its end", error);
    return GSDF_OK;
}

gsdf_status container_unpack(ContainerReader *reader, Reader *contents, gsdf_error *error) {
    const size_t size = reader->unpacked_size;
    reader->contents.size = 0;
    uint8_t *data = bytes_extend(&reader->contents, size);
    if (!data)
        return OUT_OF_MEMORY(error);
    if (ZSTD_decompress(data, size, reader->packed.data, reader->packed.size - 4) != size)
        return container_damaged(reader, "a chunk does not decompress", error);
    *contents = (Reader){data, size, false};
    return GSDF_OK;
}

gsdf_status container_next(ContainerReader *reader, Reader *contents, gsdf_error *error) {
    TRY(container_check_next(reader, error));
    return container_unpack(reader, contents, error);
}

void container_reader_release(ContainerReader *reader) {
    if (reader->stream)
        fclose(reader->stream);
    bytes_release(&reader->packed);
    bytes_release(&reader->contents);
}
