#include "fuzz.h"

#include "codec/image.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    RELEASED_BY(image_release) Image image = {0};
    gsdf_error error;
    if (size >= 2 &&
        pgm_decode(&(Bytes){(uint8_t *)data, size, size, false}, "pgm", &image, &error) == GSDF_OK)
        REQUIRE(image.pixels.size == 2 * area(image.width, image.height) &&
                image.pixels.size <= size);
    return 0;
}
