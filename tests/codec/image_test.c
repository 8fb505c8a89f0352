#include "support.h"

#include "png_writer.h"

TEST(the_fast_png_path_gives_the_pixels_of_libpng) {
    Random random = {1};
    for (int round = 0; round < 200; round++) {
        RELEASED_BY(decoder_release) Decoder decoder = {0};
        RELEASED_BY(image_release) Image fast = {0};
        RELEASED_BY(image_release) Image plain = {0};
        const PixelFormat format = round % 2 ? PIXELS_RGB : PIXELS_DEPTH;
        const int width = 1 + round / 2, row = 1 + width * pixel_bytes(format);
        uint8_t rows[12 * 301];
        for (int i = 0; i < 12 * row; i++)
            rows[i] = (uint8_t)(random_bits(&random) % (i % row ? 256 : 5));
        wrap_png(&decoder.file, rows, area(row, 12), width, 12, format);
        ck_assert(png_decode_fast(&decoder, format, &fast));
        OK(png_decode(&decoder.file, "png", format, &plain, &failure));
        ck_assert(memcmp(fast.pixels.data, plain.pixels.data, plain.pixels.size) == 0);
        decoder.file.data[50] ^= 1;
        FAILS(decoder_decode(&decoder, "png", format, &fast, &failure), GSDF_ERROR_INPUT,
              "damaged");
    }
}

TEST(pgm_is_read_and_headers_are_not_believed) {
    RELEASED_BY(decoder_release) Decoder decoder = {0};
    RELEASED_BY(image_release) Image image = {0};
    write_text("a", "P5 # c\n2 1\n65535\n\x01\x02\x03\x04");
    OK(image_load(&decoder, "a", PIXELS_DEPTH, &image, &failure));
    ck_assert_int_eq(((uint16_t *)image.pixels.data)[1], 0x0304);
    write_text("a", "P5 8000 8000 65535\nxx");
    FAILS(image_load(&decoder, "a", PIXELS_DEPTH, &image, &failure), GSDF_ERROR_INPUT,
          "fewer pixels");
    decoder.file.size = 0;
    wrap_png(&decoder.file, (const uint8_t *)"\0\0\0", 3, 90000, 90000, PIXELS_DEPTH);
    FAILS(decoder_decode(&decoder, "vast", PIXELS_DEPTH, &image, &failure), GSDF_ERROR_INPUT,
          "limit is 8192");
}
