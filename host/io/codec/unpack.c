#include "io/codec/unpack.h"

#include "base/library.h"
#include <bzlib.h>
#include <libdeflate.h>
#include <lz4frame.h>
#include <zstd.h>

#define LZ4_FUNCTIONS(X)                                                                           \
    X(LZ4F_createDecompressionContext)                                                             \
    X(LZ4F_freeDecompressionContext) X(LZ4F_decompress) X(LZ4F_isError)
#define BZIP2_FUNCTIONS(X) X(BZ2_bzDecompressInit) X(BZ2_bzDecompress) X(BZ2_bzDecompressEnd)
DEFINE_LIBRARY(lz4, LZ4_FUNCTIONS, "liblz4.so.1", "liblz4-1");
DEFINE_LIBRARY(bzip2, BZIP2_FUNCTIONS, "libbz2.so.1.0 libbz2.so.1", "libbz2-1.0");

enum { STEP = 4 << 20 }; /* output grows only as it is really produced */

gsdf_status unpack_prepare(Packing packing, const char *path, gsdf_error *error) {
    return packing == PACKED_LZ4     ? library_load(&lz4_library, path, error)
           : packing == PACKED_BZIP2 ? library_load(&bzip2_library, path, error)
                                     : GSDF_OK;
}

/* One call of a streaming decoder. It lowers `in` and `out` by what it takes and gives, and returns
 * 1 at the end, 0 for more and -1 for damage. */
typedef struct {
    const uint8_t *from;
    uint8_t *to;
    size_t in, out;
} Flow;

static int step_lz4(void *state, Flow *flow) {
    size_t in = flow->in, out = flow->out;
    const size_t code = lz4.LZ4F_decompress(state, flow->to, &out, flow->from, &in, NULL);
    if (lz4.LZ4F_isError(code))
        return -1;
    flow->in -= in;
    flow->out -= out;
    return code == 0;
}

static int step_zstd(void *state, Flow *flow) {
    ZSTD_inBuffer in = {flow->from, flow->in, 0};
    ZSTD_outBuffer out = {flow->to, flow->out, 0};
    const size_t code = ZSTD_decompressStream(state, &out, &in);
    flow->in -= in.pos;
    flow->out -= out.pos;
    return ZSTD_isError(code) ? -1 : code == 0 && flow->in == 0;
}

static int step_bzip2(void *state, Flow *flow) {
    bz_stream *stream = state;
    stream->next_in = (char *)flow->from;
    stream->avail_in = (unsigned)flow->in;
    stream->next_out = (char *)flow->to;
    stream->avail_out = (unsigned)flow->out;
    const int code = bzip2.BZ2_bzDecompress(stream);
    flow->in = stream->avail_in;
    flow->out = stream->avail_out;
    return code == BZ_STREAM_END ? 1 : code == BZ_OK ? 0 : -1;
}

static bool drain(int (*step)(void *, Flow *), void *state, const uint8_t *data, size_t size,
                  size_t limit, Bytes *to) {
    for (size_t left = size; state;) {
        const size_t room = min_size(STEP, limit + 1 - to->size);
        Flow flow = {data + size - left, bytes_extend(to, room), left, room};
        if (!flow.to)
            return false;
        const int outcome = step(state, &flow);
        to->size -= flow.out;
        if (to->size > limit || outcome != 0 || (flow.in == left && flow.out == room))
            return outcome == 1 && to->size <= limit;
        left = flow.in;
    }
    return false;
}

static bool unpack_at_once(Packing packing, const uint8_t *data, size_t size, size_t limit,
                           Bytes *to) {
    uint8_t *room = bytes_extend(to, limit);
    to->size = 0;
    if (room && packing == PACKED_LZFSE) {
        const long written = lzfse_decode(data, size, room, limit);
        to->size = written > 0 ? (size_t)written : 0;
        return written >= 0;
    }
    struct libdeflate_decompressor *inflater = libdeflate_alloc_decompressor();
    const bool whole =
        room && inflater &&
        (packing == PACKED_GZIP ? libdeflate_gzip_decompress : libdeflate_zlib_decompress)(
            inflater, data, size, room, limit, &to->size) == LIBDEFLATE_SUCCESS;
    libdeflate_free_decompressor(inflater);
    return whole;
}

bool unpack(Packing packing, const uint8_t *data, size_t size, size_t limit, Bytes *to) {
    bool whole = false;
    to->size = 0;
    limit = min_size(limit, MAX_UNPACKED);
    if (packing == PACKED_LZ4) {
        LZ4F_dctx *state = NULL;
        lz4.LZ4F_createDecompressionContext(&state, LZ4F_VERSION);
        whole = drain(step_lz4, state, data, size, limit, to);
        lz4.LZ4F_freeDecompressionContext(state);
    } else if (packing == PACKED_ZSTD) {
        ZSTD_DCtx *state = ZSTD_createDCtx();
        whole = drain(step_zstd, state, data, size, limit, to);
        ZSTD_freeDCtx(state);
    } else if (packing == PACKED_BZIP2) {
        bz_stream state = {0};
        whole = bzip2.BZ2_bzDecompressInit(&state, 0, 0) == BZ_OK &&
                drain(step_bzip2, &state, data, size, limit, to);
        bzip2.BZ2_bzDecompressEnd(&state);
    } else {
        whole = unpack_at_once(packing, data, size, limit, to);
    }
    return whole;
}

bool unpack_zstd_file(FILE *from, FILE *to, uint64_t limit) {
    SCOPED uint8_t *buffer = allocate(2, STEP);
    ZSTD_DCtx *state = ZSTD_createDCtx();
    bool written = buffer && state;
    int outcome = 0;
    for (size_t size; written && outcome >= 0 && (size = fread(buffer, 1, STEP, from)) > 0;)
        for (Flow flow = {.in = size}; written && outcome >= 0 && (flow.in > 0 || flow.out == 0);) {
            flow = (Flow){buffer + size - flow.in, buffer + STEP, flow.in, STEP};
            outcome = step_zstd(state, &flow);
            const size_t made = STEP - flow.out;
            written = made <= limit && fwrite(buffer + STEP, 1, made, to) == made;
            limit -= made;
        }
    ZSTD_freeDCtx(state);
    return written && fflush(to) == 0;
}
