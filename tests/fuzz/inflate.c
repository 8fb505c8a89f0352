/* Whatever our inflater accepts, libdeflate must read alike. The input is a bare deflate stream,
 * which gets the header and the checksum that it needs. */
#include "fuzz.h"

#include "../png_writer.h"
#include "io/codec/inflate.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    static uint8_t theirs[1 << 16];
    struct libdeflate_decompressor *inflater = libdeflate_alloc_decompressor();
    size_t used = size, length = 0;
    const bool sound = libdeflate_deflate_decompress_ex(inflater, data, size, theirs, sizeof theirs,
                                                        &used, &length) == LIBDEFLATE_SUCCESS;
    libdeflate_free_decompressor(inflater);
    length = sound ? length : 4 * size;
    RELEASED_BY(bytes_release) Bytes stream = {0};
    put_bytes(&stream, "\x78\x01", 2);
    put_bytes(&stream, data, sound ? used : size);
    put_big_endian(&stream, sound ? libdeflate_adler32(1, theirs, length) : 0);
    SCOPED uint8_t *exact = allocate(stream.size, 1);
    SCOPED uint8_t *ours = allocate(length + INFLATE_SLACK, 1);
    REQUIRE(exact && ours);
    if (inflate_runs(memcpy(exact, stream.data, stream.size), stream.size, ours, length))
        REQUIRE(sound && memcmp(ours, theirs, length) == 0);
    return 0;
}
