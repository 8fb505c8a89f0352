#include "slam/frame/screen.h"

#include <libdeflate.h>

enum { WHITE_LEVEL = 252, LIT_LEVEL = 48, DARK_LEVEL = 8, ROW_STEP = 4 };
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

bool colour_is_sound(ColourScreen *screen, const Frame *frame) {
    const Camera camera = grey_camera(&frame->rig.colour);
    const uint32_t checksum =
        libdeflate_crc32(0, frame->colour.grey, area(padded(camera.width), camera.height));
    const double time = frame->time + frame->colour.delay;
    /* One image may rightly serve two depth frames. */
    const bool frozen =
        checksum == screen->checksum && (screen->frozen || fabs(time - screen->time) > 1e-4);
    *screen = (ColourScreen){checksum, time, frozen};
    return !frozen && is_exposed(frame->colour.grey, &camera);
}
