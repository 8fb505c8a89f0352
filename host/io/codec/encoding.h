/* An image that another thread encodes, while the caller goes on with the next frame. */
#ifndef CODEC_ENCODING_H
#define CODEC_ENCODING_H

#include "base/bytes.h"

typedef struct Encoding Encoding;

/* Takes packed rows. False without memory. */
typedef bool (*Encoder)(const void *pixels, int width, int height, Bytes *encoded);

/* Takes over the pixels. Without memory it gives NULL, and leaves them. */
Encoding *encoding_create(Encoder encoder, Bytes *pixels, int width, int height);

/* Gives it to another thread, unless it is NULL or has been. Until then, whoever asks does it. */
void encoding_begin(Encoding *encoding);

/* Waits for the result, which stays the encoding's. NULL without memory, and it can then be asked
 * for again. Several threads may ask at once. */
const Bytes *encoding_result(Encoding *encoding);

/* Moves that result to `encoded`, and releases the encoding. False without memory. */
bool encoding_collect(Encoding **encoding, Bytes *encoded);
void encoding_release(Encoding **encoding);

/* An encoded image, or the encoding that stands for it so far. All zeros is no image. */
typedef struct {
    Bytes bytes;
    Encoding *encoding;
} Packed;

static inline bool packed_exists(const Packed *packed) {
    return packed->encoding || packed->bytes.size;
}

/* NULL without memory. */
static inline const Bytes *packed_bytes(const Packed *packed) {
    return packed->encoding ? encoding_result(packed->encoding) : &packed->bytes;
}

#endif
