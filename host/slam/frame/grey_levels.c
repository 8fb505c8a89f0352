#include "slam/frame/grey_levels.h"

/* A pixel's weight is counted above its value, so that one sum gives both. */
enum { WEIGHT_SHIFT = 24, WHOLE_WEIGHT = 64 };
static inline int weigh(int value, int black) {
    return value > black ? value | 1 << WEIGHT_SHIFT : 0;
}

/* Halving uses the weights 1 3 3 1, down and then across. */
static inline int blend(int a, int b, int c, int d) {
    return a + 3 * (b + c) + d;
}

WIDE_VECTORS static void blend_bytes(const uint8_t *const rows[4], int width, int *restrict to) {
    enum { BLACK = BLACK_LEVEL * GREY_UNIT };
    const uint8_t *a = rows[0], *b = rows[1], *c = rows[2], *d = rows[3];
    for (int x = 0; x < width; x++)
        to[x] = blend(weigh(a[x] * GREY_UNIT, BLACK), weigh(b[x] * GREY_UNIT, BLACK),
                      weigh(c[x] * GREY_UNIT, BLACK), weigh(d[x] * GREY_UNIT, BLACK));
}

WIDE_VECTORS static void blend_words(const uint8_t *const rows[4], int width, int *restrict to) {
    const uint16_t *a = (const uint16_t *)rows[0], *b = (const uint16_t *)rows[1],
                   *c = (const uint16_t *)rows[2], *d = (const uint16_t *)rows[3];
    for (int x = 0; x < width; x++)
        to[x] = blend(weigh(a[x], 0), weigh(b[x], 0), weigh(c[x], 0), weigh(d[x], 0));
}

/* Holes do not grow: a pixel is the mean of the taps that have a value, if most do. */
WIDE_VECTORS static void blend_across(const int *taps, int width, uint16_t *restrict to) {
    for (int x = 0; x < width; x++, taps += 2) {
        const int sum = blend(taps[0], taps[1], taps[2], taps[3]), weight = sum >> WEIGHT_SHIFT;
        const float mean = (float)(sum & ((1 << WEIGHT_SHIFT) - 1)) / (float)max_int(weight, 1);
        to[x] = (uint16_t)(nearest_int(mean) & -(weight > (int)(LEAST_LIT_TAPS * WHOLE_WEIGHT)));
    }
}

/* Taps beyond the border repeat it. */
static void halve(const uint8_t *from, int pixel_bytes, int width, int height, uint16_t *to) {
    int taps[1 + MAX_IMAGE_SIDE + 1];
    for (int y = 0; y < height / 2; y++, to += padded(width / 2)) {
        const uint8_t *rows[4];
        for (int k = 0; k < COUNT_OF(rows); k++)
            rows[k] =
                from + area(clamp_int(2 * y - 1 + k, 0, height - 1), padded(width) * pixel_bytes);
        (pixel_bytes == 1 ? blend_bytes : blend_words)(rows, width, taps + 1);
        taps[0] = taps[1];
        taps[width + 1] = taps[width];
        blend_across(taps, width / 2, to);
        memset(to + width / 2, 0, (size_t)(padded(width / 2) - width / 2) * sizeof *to);
    }
}

bool add_grey_levels(Bytes *grey, const Camera *camera) {
    for (size_t level = 0, start = 0; has_grey_levels(camera) && level + 1 < GREY_LEVELS; level++) {
        const int width = camera->width >> level, height = camera->height >> level;
        const size_t end = grey->size;
        uint8_t *to = bytes_extend(grey, area(padded(width / 2), height / 2) * sizeof(uint16_t));
        if (!to)
            return false;
        halve(grey->data + start, level ? 2 : 1, width, height, (uint16_t *)to);
        start = end;
    }
    return true;
}

size_t grey_levels_bytes(const Camera *camera) {
    size_t bytes = area(padded(camera->width), camera->height);
    for (int level = 1; has_grey_levels(camera) && level < GREY_LEVELS; level++)
        bytes += area(padded(camera->width >> level), camera->height >> level) * sizeof(uint16_t);
    return bytes;
}
