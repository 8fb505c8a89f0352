/* Inflates the zlib streams that hold only literals and runs of one byte, as OpenCV's PNG files do.
 *
 * Most of a depth image's symbols take a few bits. libdeflate decodes one a look-up and ISA-L
 * three; this takes all that lie within ten bits, runs too. docs/performance.md has the times. */
#ifndef CODEC_INFLATE_H
#define CODEC_INFLATE_H

#include "base/bytes.h"

enum { INFLATE_SLACK = 1600 }; /* bytes after the output that may be overwritten */

/* True if the stream is sound and gives exactly `size` bytes. It declines any other kind of stream,
 * as a rule within a few bytes. */
bool inflate_runs(const uint8_t *stream, size_t stream_size, uint8_t *to, size_t size);

#endif
