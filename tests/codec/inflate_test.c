/* The inflater of literals and runs, against zlib's streams. */
#include "support.h"

#include "io/codec/inflate.h"
#include <zlib.h>

enum { MOST = 70000 };
static uint8_t plain[MOST], packed[2 * MOST], out[MOST + INFLATE_SLACK + 1];

/* From nearly constant bytes, which have codes of 1 to 15 bits, to noise, which is stored. */
static size_t make_plain(Random *random) {
    const size_t size = (size_t)exp(random_between(random, 0, log(MOST)));
    const double spread = exp(random_between(random, -1, 7)),
                 runs = random_between(random, -0.05, 0.05);
    for (size_t i = 0; i < size;) {
        const uint8_t value = (uint8_t)(int)(-spread * log(random_between(random, 1e-9, 1)));
        for (int n = random_between(random, 0, 1) < runs ? (int)random_between(random, 3, 600) : 1;
             n > 0 && i < size; n--)
            plain[i++] = value;
    }
    return size;
}

static size_t pack(size_t size, int strategy, int memory) {
    z_stream z = {
        .next_in = plain, .avail_in = size, .next_out = packed, .avail_out = sizeof packed};
    ck_assert(deflateInit2(&z, 6, Z_DEFLATED, 15, memory, strategy) == Z_OK &&
              deflate(&z, Z_FINISH) == Z_STREAM_END && deflateEnd(&z) == Z_OK);
    return z.total_out;
}

TEST(literals_and_runs_are_inflated_exactly) {
    Random random = {1};
    for (int round = 0; round < 600; round++) {
        const size_t size = make_plain(&random),
                     length = pack(size, round % 2 ? Z_RLE : Z_HUFFMAN_ONLY, 1 + round % 9);
        ck_assert(inflate_runs(packed, length, out, size) && memcmp(out, plain, size) == 0);
        ck_assert(!inflate_runs(packed, length - 1, out, size));
        ck_assert(!inflate_runs(packed, length, out, size - 1));
        ck_assert(size == MOST || !inflate_runs(packed, length, out, size + 1));
    }
}

TEST(other_and_damaged_streams_are_declined_or_right) {
    Random random = {2};
    int declined = 0;
    for (int round = 0; round < 900; round++) {
        const size_t size = make_plain(&random),
                     length = pack(size, (int[]){Z_DEFAULT_STRATEGY, Z_FIXED, Z_RLE}[round % 3], 8);
        if (round % 3 == 2)
            packed[(size_t)random_between(&random, 0, (double)min_size(length, 90))] ^=
                1 << round % 8;
        out[size + INFLATE_SLACK] = 77;
        const bool taken = inflate_runs(packed, length, out, size);
        ck_assert(out[size + INFLATE_SLACK] == 77 && (!taken || memcmp(out, plain, size) == 0));
        declined += !taken;
    }
    ABOVE(declined, 450);
}
