/* Whatever the fast path accepts, libpng must read alike. Checksums would stop nearly all
 * mutations, so each input is also wrapped as the filtered rows of a sound file. */
#include "fuzz.h"

#include "../png_writer.h"
#include "io/codec/image.h"

static void compare(Decoder *decoder, PixelFormat format) {
    RELEASED_BY(image_release) Image fast = {0};
    RELEASED_BY(image_release) Image plain = {0};
    if (!png_decode_fast(decoder, format, &fast))
        return;
    REQUIRE(png_decode(&decoder->file, "png", format, &plain, NULL) == GSDF_OK);
    REQUIRE(fast.width == plain.width && fast.height == plain.height);
    REQUIRE(memcmp(fast.pixels.data, plain.pixels.data, fast.pixels.size) == 0);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    if (size < 8)
        return 0;
    RELEASED_BY(decoder_release) Decoder decoder = {0};
    const PixelFormat format = data[size - 1] & 1 ? PIXELS_RGB : PIXELS_DEPTH;
    put_bytes(&decoder.file, "\x89PNG\r\n\x1a\n", 8);
    put_bytes(&decoder.file, data + 8, size - 8);
    compare(&decoder, format);

    const int width = 1 + data[0] % 40, row = 1 + width * pixel_bytes(format),
              height = (int)(size - 1) / row;
    decoder.file.size = 0;
    wrap_png(&decoder.file, data + 1, area(row, height), width, height, format);
    compare(&decoder, format);
    return 0;
}
