/* Depth at smaller sizes, against a plain reference. */
#include "support.h"

/* In the source's units; 0 for none. */
static double mean_of_nearest(const DepthLevel *level, int factor, int u, int v) {
    double taps[4], nearest = INFINITY, sum = 0, count = 0;
    for (int k = 0; k < 4; k++) {
        const int x = k % 2 ? factor - 1 - factor / 4 : factor / 4,
                  y = k / 2 ? factor - 1 - factor / 4 : factor / 4,
                  raw = level->values[(v * factor + y) * level->camera.width + u * factor + x];
        taps[k] = raw == 0 || raw == UINT16_MAX ? INFINITY : (double)raw;
        nearest = fmin(nearest, taps[k]);
    }
    for (int k = 0; k < 4 && isfinite(nearest); k++)
        if (taps[k] < 1.05 * nearest) {
            sum += taps[k];
            count++;
        }
    return count ? sum / count : 0;
}

LOOP_TEST(a_pixel_is_the_mean_of_the_nearest_surface, 3) {
    enum { WIDTH = 163, HEIGHT = 131 };
    static const int KINDS[] = {0, UINT16_MAX, 800, 800, 800, 3000, 3000, 20000, MASKED};
    static uint16_t raw[WIDTH * HEIGHT];
    Random random = {(uint64_t)_i + 1};
    for (int i = 0; i < WIDTH * HEIGHT; i++) {
        const int kind = KINDS[random_bits(&random) % COUNT_OF(KINDS)];
        raw[i] =
            (uint16_t)(kind + (kind > MASKED && kind < UINT16_MAX ? random_bits(&random) % 20 : 0));
    }
    const int factor = 2 << _i;
    const DepthLevel source = {{{100, 100, 80, 60}, WIDTH, HEIGHT}, raw, 1000};
    DepthLevel level = source;
    BYTES room = {0};
    ck_assert(depth_reduce(&level, 160 / factor, 16, &room));
    ck_assert(level.camera.width == WIDTH / factor && level.scale == 4000);
    for (int v = 0; v < level.camera.height; v++)
        for (int u = 0; u < level.camera.width; u++) {
            const double mean = mean_of_nearest(&source, factor, u, v);
            NEAR(level.values[v * level.camera.width + u],
                 mean == MASKED ? MASKED : (mean < 16000) * 4 * mean, 0.51);
        }
}

TEST(a_range_that_needs_the_whole_scale_keeps_its_units) {
    enum { SIDE = 32 };
    uint16_t raw[SIDE * SIDE];
    for (int i = 0; i < SIDE * SIDE; i++)
        raw[i] = 40000;
    DepthLevel level = {{{30, 30, 16, 16}, SIDE, SIDE}, raw, 1000};
    BYTES room = {0};
    ck_assert(depth_reduce(&level, SIDE / 2, 45, &room));
    NEAR(level.values[0] / level.scale, 40, 1e-9);
}
