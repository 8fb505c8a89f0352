#include "slam/frame/screen.h"

#include <libdeflate.h>

enum { WHITE_LEVEL = 252, LIT_LEVEL = 48, DARK_LEVEL = 8, ROW_STEP = 4 };
enum { HOLE_LEVEL = 16 }; /* JPEG leaves black about this dark */

WIDE_VECTORS static bool is_exposed(const uint8_t *grey, const Camera *camera) {
    int exposed = 0, lit = 0, white = 0;
    for (int y = 0; y < camera->height; y += ROW_STEP) {
        const uint8_t *row = grey + area(y, padded(camera->width));
        for (int x = 0; x < camera->width; x++) {
            exposed += row[x] > DARK_LEVEL;
            lit += row[x] > LIT_LEVEL;
            white += row[x] >= WHITE_LEVEL;
        }
    }
    const double all = (double)area(camera->width, divide_up(camera->height, ROW_STEP));
    return exposed - white > LEAST_EXPOSED_SHARE * all || lit - 2 * white > LEAST_LIT_SHARE * all;
}

/* It goes by the brightest twentieth of the whole image, since a dark pixel of a lit one is of a
 * dark thing. */
double light_of(const uint8_t *pixels, int width, int height, size_t pitch, int channels) {
    enum { WELL_LIT = 64, SAMPLES = 1001 };
    int counts[WELL_LIT + 1] = {0}, level = WELL_LIT;
    for (size_t i = 0; i < SAMPLES; i++) {
        const size_t at = i * area(width, height) / SAMPLES;
        const uint8_t *pixel =
            pixels + at / (size_t)width * pitch + at % (size_t)width * (size_t)channels;
        counts[min_int(max_int(max_int(*pixel, pixel[channels / 2]), pixel[channels - 1]),
                       WELL_LIT)]++;
    }
    for (int above = counts[level]; 20 * above < SAMPLES && level > WELL_LIT / 8;)
        above += counts[--level];
    return pow((double)level / WELL_LIT, 3);
}

/* The mean squared gradient, relative to the brightness. Blur lowers it. In the dark it is mostly
 * noise, so the gradient counts only as far as the image is lit. */
WIDE_VECTORS static double measure_sharpness(const Frame *frame) {
    const Colour *colour = &frame->colour;
    const Camera camera = grey_camera(&frame->rig.colour);
    const int pitch = padded(camera.width);
    double energy = 0, brightness = 1;
    for (int y = 0; y + 1 < camera.height; y += 2) {
        const uint8_t *row = colour->grey + area(y, pitch);
        int squares = 0, values = 0;
        for (int x = 0; x + 1 < camera.width; x++) {
            const int across = row[x + 1] - row[x], down = row[x + pitch] - row[x];
            squares += across * across + down * down;
            values += row[x] * row[x];
        }
        energy += squares;
        brightness += values;
    }
    const double light = light_of(colour->grey, camera.width, camera.height, (size_t)pitch, 1);
    return light * light * energy / brightness;
}

typedef struct {
    int holes, dark, both;
} Census;

/* `depth` is `factor` times as wide, and `corner` leads across one of its cells. */
WIDE_VECTORS static void tally_row(const uint16_t *depth, int factor, size_t corner,
                                   const uint8_t *grey, int width, Census *tally) {
    Census sum = *tally;
    for (int x = 0; x < width; x++) {
        const uint16_t *first = factor == 2 ? depth + area(x, 2) : depth + area(x, factor);
        const int is_hole = (first[0] | first[corner]) == 0, is_dark = grey[x] <= HOLE_LEVEL;
        sum = (Census){sum.holes + is_hole, sum.dark + is_dark, sum.both + (is_hole & is_dark)};
    }
    *tally = sum;
}

/* Nearly all of the depth's holes are black, and little else is. */
static bool has_black_holes(const Frame *frame) {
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

void examine_colour(const Frame *frame, FramePyramid *pyramid) {
    const Camera camera = grey_camera(&frame->rig.colour);
    pyramid->checksum =
        libdeflate_crc32(0, frame->colour.grey, area(padded(camera.width), camera.height));
    pyramid->sharpness = measure_sharpness(frame);
    pyramid->is_exposed = is_exposed(frame->colour.grey, &camera);
    pyramid->has_black_holes = has_black_holes(frame);
}

bool colour_is_sound(ColourScreen *screen, const Frame *frame) {
    const uint32_t checksum = frame->pyramid.checksum;
    const double time = frame->time + frame->colour.delay;
    /* One image may rightly serve two depth frames. */
    const bool frozen =
        checksum == screen->checksum && (screen->frozen || fabs(time - screen->time) > 1e-4);
    *screen = (ColourScreen){checksum, time, frozen};
    return !frozen && frame->pyramid.is_exposed;
}
