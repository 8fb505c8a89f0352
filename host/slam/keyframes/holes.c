#include "slam/keyframes/holes.h"

#include "io/codec/image.h"

enum { WIDEST_SHARE = 16 }; /* a wider hole than this part of a row may hide anything */

/* A hole's rim is dark too in a JPEG, so the colours are taken from beyond it. */
static void fill_row(uint8_t *rgb, const uint16_t *depth, int width) {
    for (int first = 0, end; first < width; first = end + 1) {
        for (end = first; end < width && depth[end] == 0;)
            end++;
        if (end == first || end - first > width / WIDEST_SHARE)
            continue;
        const int before = first - 1 - (first > 1 && depth[first - 2]),
                  after = end + (end + 1 < width && depth[end + 1]);
        for (int x = before + 1; x < after; x++) {
            const bool is_left = before >= 0 && (after == width || x - before < after - x);
            memcpy(rgb + area(x, 3), rgb + area(is_left ? before : after, 3), 3);
        }
    }
}

gsdf_status encode_without_holes(const Frame *frame, Bytes *jpeg, gsdf_error *error) {
    const Colour *colour = &frame->colour;
    const int width = frame->rig.colour.width, height = frame->rig.colour.height;
    RELEASED_BY(image_release) Image image = {0};
    TRY(colour->jpeg ? jpeg_decode(colour->jpeg, "a colour image", PIXELS_RGB, 1, width, height,
                                   &image, error)
                     : image_resize(&image, "a colour image", width, height, PIXELS_RGB, error));
    for (int y = 0; y < height; y++) {
        uint8_t *row = image.pixels.data + area(y, 3 * width);
        if (!colour->jpeg)
            memcpy(row, colour->rgb + (size_t)y * colour->stride, area(width, 3));
        fill_row(row, frame->depth + area(y, width), width);
    }
    return jpeg_encode(image.pixels.data, PIXELS_RGB, width, height, jpeg, error);
}
