/* PGM, PPM, PFM, BMP, NPY, NPZ, the stripping of JPEG, and image messages with their raw
 * pixels. */
#include "fuzz.h"

#include "io/recording/containers/ros.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    const Bytes file = {(uint8_t *)data, size, size, false};
    RELEASED_BY(image_release) Image image = {0};
    RELEASED_BY(bytes_release) Bytes stripped = {0};
    gsdf_error error;
    Message message;
    if (size < 8)
        return 0;
    for (PixelFormat format = PIXELS_DEPTH; format <= PIXELS_RGB; format++) {
        const gsdf_status status =
            data[0] == 'P'
                ? (data[1] == 'K'           ? npz_decode
                   : (data[1] | ' ') == 'f' ? pfm_decode
                                            : pnm_decode)(&file, "file", format, &image, &error)
            : data[0] == 'B'  ? bmp_decode(&file, "bmp", format, &image, &error)
            : data[0] == 0x93 ? npy_decode(&file, "npy", format, &image, &error)
            : parse_image_message((Reader){data + 1, size - 1, false}, data[0] & 1, data[0] & 2,
                                  &message)
                ? raw_decode(&message.raw, "raw", format, &image, &error)
                : GSDF_ERROR_INPUT;
        REQUIRE(status != GSDF_OK ||
                image.pixels.size == area(image.width, image.height * pixel_bytes(format)));
    }
    jpeg_strip(&file, &stripped);
    REQUIRE(stripped.size <= size + 4);
    int sides[2];
    if (is_jpeg(&file) && jpeg_size(&file, sides) && max_int(sides[0], sides[1]) < 512 &&
        jpeg_decode(&file, "jpeg", PIXELS_GREY, 2 << size % 3, 0, 0, &image, &error) == GSDF_OK)
        REQUIRE(image.width == divide_up(sides[0], 2 << size % 3));
    return 0;
}
