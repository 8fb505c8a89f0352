#include "keyframes/holes.h"

#include "codec/image.h"

enum { DARK_LEVEL = 16 };   /* JPEG leaves black about this dark */
enum { WIDEST_SHARE = 16 }; /* a wider hole than this part of a row may hide anything */

/* Nearly all of the depth's holes are black, and little else is. */
bool has_black_holes(const Frame *frame) {
    const Camera *depth = &frame->rig.depth, grey = grey_camera(&frame->rig.colour);
    if (depth->width != frame->rig.colour.width || depth->height != frame->rig.colour.height)
        return false;
    const int factor = depth->width / grey.width;
    int counts[2][2] = {0}; /* by whether it is a hole, and whether it is dark */
    for (int y = 0; y < grey.height; y += 3)
        for (int x = 0; x < grey.width; x++) {
            const uint16_t *first = frame->depth + area(y * factor, depth->width) + area(x, factor);
            counts[(*first | first[area(factor - 1, depth->width + 1)]) == 0]
                  [frame->colour.grey[area(y, padded(grey.width)) + (size_t)x] <= DARK_LEVEL]++;
        }
    return counts[1][1] > 3 * counts[1][0] && 3 * counts[0][1] < counts[0][0];
}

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
    return jpeg_encode(image.pixels.data, area(width, 3), width, height, jpeg, error);
}
