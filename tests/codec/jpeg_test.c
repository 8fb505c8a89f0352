/* A JPEG as tracking reads it: in grey, at a smaller size. */
#include "support.h"

#include "io/codec/image.h"

#include <jpeglib.h>

enum { WIDEST = 200 };

/* From smooth shading to noise, in any layout that cameras write. */
static Bytes make_jpeg(Random *random) {
    static uint8_t row[3 * WIDEST];
    struct jpeg_error_mgr errors;
    struct jpeg_compress_struct codec = {.err = jpeg_std_error(&errors)};
    unsigned char *data = NULL;
    unsigned long size = 0;
    jpeg_create_compress(&codec);
    jpeg_mem_dest(&codec, &data, &size);
    codec.image_width = (unsigned)random_between(random, 1, WIDEST);
    codec.image_height = (unsigned)random_between(random, 1, 50);
    codec.input_components = random_between(random, 0, 4) < 1 ? 1 : 3;
    codec.in_color_space = codec.input_components == 1 ? JCS_GRAYSCALE : JCS_RGB;
    jpeg_set_defaults(&codec);
    jpeg_set_quality(&codec, (int)random_between(random, 20, 110), TRUE);
    codec.optimize_coding = random_between(random, 0, 2) < 1;
    codec.restart_interval = (unsigned)fmax(random_between(random, -9, 9), 0);
    codec.comp_info->h_samp_factor = (int)random_between(random, 1, codec.input_components);
    codec.comp_info->v_samp_factor = (int)random_between(random, 1, codec.input_components);
    jpeg_start_compress(&codec, TRUE);
    const double noise = exp(random_between(random, -1, 6));
    while (codec.next_scanline < codec.image_height) {
        for (int i = 0; i < COUNT_OF(row); i++)
            row[i] = (uint8_t)clamp_double(128 + 140 * sin(0.03 * i + 0.2 * codec.next_scanline) +
                                               random_between(random, -noise, noise),
                                           0, 255);
        jpeg_write_scanlines(&codec, &(JSAMPROW){row}, 1);
    }
    jpeg_finish_compress(&codec);
    jpeg_destroy_compress(&codec);
    return (Bytes){data, size, size, false};
}

/* A keyframe keeps the file, so one that tracking took must not fail when it is painted from. */
TEST(a_damaged_jpeg_is_declined_in_grey_if_it_is_in_colour) {
    Random random = {2};
    int declined = 0;
    for (int round = 0; round < 1500; round++) {
        BYTES file = make_jpeg(&random);
        const uint8_t *scan = memmem(file.data, file.size, "\xff\xda\x00", 3);
        const size_t first = (size_t)(scan - file.data) + 2 + scan[3],
                     at = (size_t)random_between(&random, (double)first, (double)file.size - 2);
        if (round % 3)
            file.data[at] ^= 1 << round % 8;
        else
            file.size = at;
        RELEASED_BY(image_release) Image image = {0};
        if (jpeg_decode(&file, "", PIXELS_RGB, 1, 0, 0, &image, &failure) == GSDF_OK)
            continue;
        FAILS(jpeg_decode(&file, "", PIXELS_GREY, 2, 0, 0, &image, &failure), GSDF_ERROR_INPUT,
              "damaged");
        declined++;
    }
    ABOVE(declined, 500);
}
