#include "slam/keyframes/holes.h"

#include "io/codec/image.h"

enum { DARK_LEVEL = 16 };   /* JPEG leaves black about this dark */
enum { WIDEST_SHARE = 16 }; /* a wider hole than this part of a row may hide anything */

typedef struct {
    int holes, dark, both;
} Census;

/* `depth` is `factor` times as wide, and `corner` leads across one of its cells. */
WIDE_VECTORS static void tally_row(const uint16_t *depth, int factor, size_t corner,
                                   const uint8_t *grey, int width, Census *tally) {
    Census sum = *tally;
    for (int x = 0; x < width; x++) {
        const uint16_t *first = factor == 2 ? depth + area(x, 2) : depth + area(x, factor);
        const int is_hole = (first[0] | first[corner]) == 0, is_dark = grey[x] <= DARK_LEVEL;
        sum = (Census){sum.holes + is_hole, sum.dark + is_dark, sum.both + (is_hole & is_dark)};
    }
    *tally = sum;
}

/* Nearly all of the depth's holes are black, and little else is. */
bool has_black_holes(const Frame *frame) {
    const Camera *depth = &frame->rig.depth, grey = grey_camera(&frame->rig.colour);
    if (depth->width != frame->rig.colour.width || depth->height != frame->rig.colour.height)
        return false;
    const int factor = depth->width / grey.width;
    Census t = {0};
    int all = 0;
    for (int y = 0; y < grey.height; y += 3, all += grey.width)
        tally_row(frame->depth + area(y * factor, depth->width), factor,
                  area(factor - 1, depth->width + 1),
                  frame->colour.grey + area(y, padded(grey.width)), grey.width, &t);
    return 4 * t.both > 3 * t.holes && 4 * (t.dark - t.both) < all - t.holes;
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
    return jpeg_encode(image.pixels.data, PIXELS_RGB, width, height, jpeg, error);
}
