#include "store/container.h"

#include <errno.h>
#include <libdeflate.h>
#include <zstd.h>

static const char MAGIC[8] = {'G', 'S', 'D', 'F', 'M', 'A', 'P', '\n'};
enum { FILE_HEADER = 12, CHUNK_HEADER = 12 };

gsdf_status container_create(ContainerWriter *writer, const char *path, gsdf_error *error) {
    *writer = (ContainerWriter){0};
    TRY(output_open(&writer->output, path, error));
    uint8_t header[FILE_HEADER];
    memcpy(header, MAGIC, sizeof MAGIC);
    store_u32(header + 8, MAP_FORMAT_VERSION);
    writer->checksum = libdeflate_crc32(0, header, sizeof header);
    output_write(&writer->output, header, sizeof header);
    return GSDF_OK;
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
                                                  contents->data, contents->size, 1)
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
}

void container_append(ContainerWriter *writer, Packer *packer) {
    Bytes *chunk = &packer->packed;
    if (chunk->size == 0) {
        writer->output.failure = ENOMEM;
        return;
    }
    writer->checksum = libdeflate_crc32(writer->checksum, chunk->data, chunk->size - 4);
    store_u32(chunk->data + chunk->size - 4, writer->checksum);
    output_drain(&writer->output, chunk);
}

void container_put(ContainerWriter *writer, const char *tag, Bytes *contents) {
    packer_pack(&writer->packer, tag, contents);
    container_append(writer, &writer->packer);
}

gsdf_status container_commit(ContainerWriter *writer, gsdf_error *error) {
    container_put(writer, "DONE", &(Bytes){0});
    return output_commit(&writer->output, error);
}

void container_writer_release(ContainerWriter *writer) {
    output_release(&writer->output);
    packer_release(&writer->packer);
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
    reader->checksum = libdeflate_crc32(0, header, sizeof header);
    return GSDF_OK;
}

gsdf_status container_next(ContainerReader *reader, Reader *contents, gsdf_error *error) {
    uint8_t header[CHUNK_HEADER];
    if (!read_exactly(reader, header, sizeof header) ||
        (size_t)load_u32(header + 8) + 4 > reader->left)
        return container_damaged(reader, "it is cut short", error);
    const size_t size = load_u32(header + 4), stored = load_u32(header + 8);
    if (size > MAX_CHUNK_BYTES || stored > ZSTD_compressBound(size))
        return container_damaged(reader, "a chunk's size is beyond the limit", error);
    reader->packed.size = reader->contents.size = 0;
    uint8_t *packed = bytes_extend(&reader->packed, stored + 4);
    if (!packed)
        return OUT_OF_MEMORY(error);
    if (!read_exactly(reader, packed, stored + 4))
        return container_damaged(reader, "it cannot be read to its end", error);
    reader->checksum =
        libdeflate_crc32(libdeflate_crc32(reader->checksum, header, sizeof header), packed, stored);
    if (reader->checksum != load_u32(packed + stored))
        return container_damaged(reader, "a checksum is wrong", error);
    if (ZSTD_getFrameContentSize(packed, stored) != size)
        return container_damaged(reader, "a chunk's sizes disagree", error);
    uint8_t *data = bytes_extend(&reader->contents, size);
    if (!data)
        return OUT_OF_MEMORY(error);
    if (ZSTD_decompress(data, size, packed, stored) != size)
        return container_damaged(reader, "a chunk does not decompress", error);
    memcpy(reader->tag, header, 4);
    *contents = (Reader){data, size, false};
    if (strcmp(reader->tag, "DONE") == 0 && reader->left)
        return container_damaged(reader, "bytes follow its end", error);
    return GSDF_OK;
}

void container_reader_release(ContainerReader *reader) {
    if (reader->stream)
        fclose(reader->stream);
    bytes_release(&reader->packed);
    bytes_release(&reader->contents);
}
