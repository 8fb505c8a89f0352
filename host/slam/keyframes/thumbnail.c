#include "slam/keyframes/thumbnail.h"

/* Of the cells that have readings, in each column of some rows. */
typedef struct {
    int depths[COARSE_SIDE], greys[COARSE_SIDE], counts[COARSE_SIDE];
} Columns;

WIDE_VECTORS static void add_row(Columns *restrict sums, const uint16_t *depth, const uint8_t *grey,
                                 int width) {
    for (int u = 0; u < width; u++) {
        const int has_reading = depth[u] > MASKED;
        sums->depths[u] += has_reading * depth[u];
        sums->greys[u] += has_reading * grey[u];
        sums->counts[u] += has_reading;
    }
}

void make_thumbnail(const CoarseImage *coarse, Thumbnail *thumbnail) {
    float depths[THUMB_SIZE] = {0}, greys[THUMB_SIZE] = {0}, counts[THUMB_SIZE] = {0};
    float total = 0, readings = TINY, square = TINY;
    const int width = coarse->camera.width, height = coarse->camera.height;
    for (int row = 0, v = 0; row < THUMB_HEIGHT; row++) {
        Columns sums = {0};
        for (; v * THUMB_HEIGHT < (row + 1) * height; v++)
            add_row(&sums, coarse->depth + area(v, width), coarse->grey + area(v, width), width);
        for (int column = 0, u = 0, to = row * THUMB_WIDTH; column < THUMB_WIDTH; column++, to++) {
            for (; u * THUMB_WIDTH < (column + 1) * width; u++) {
                depths[to] += coarse->metres * (float)sums.depths[u];
                greys[to] += (float)sums.greys[u];
                counts[to] += (float)sums.counts[u];
            }
            total += greys[to];
            readings += counts[to];
        }
    }
    for (int i = 0; i < THUMB_SIZE; i++) {
        thumbnail->inverse_depth[i] = counts[i] > 0 ? counts[i] / depths[i] : 0;
        greys[i] = counts[i] > 0 ? greys[i] / counts[i] - total / readings : 0;
        square += greys[i] * greys[i];
    }
    for (int i = 0; i < THUMB_SIZE; i++)
        thumbnail->grey[i] = greys[i] / sqrtf(square);
}

/* A new node is compared with all others, so the sums are kept in lanes. */
WIDE_VECTORS static double compare_cells(const Thumbnail *a, const Thumbnail *b) {
    float sums[THUMB_WIDTH] = {0};
    for (int row = 0; row < THUMB_SIZE; row += THUMB_WIDTH)
        for (int i = 0; i < THUMB_WIDTH; i++) {
            const float x = a->inverse_depth[row + i], y = b->inverse_depth[row + i],
                        unlike = fabsf(x - y) / (2 * SAME_SURFACE * (x + y) + (float)TINY);
            sums[i] += (unlike < 1 ? unlike : 1) * (1.0f / THUMB_SIZE) -
                       0.5f * a->grey[row + i] * b->grey[row + i];
        }
    double distance = 0.5;
    for (int i = 0; i < THUMB_WIDTH; i++)
        distance += sums[i];
    return distance;
}

double thumbnail_distance(const Thumbnail *a, const Thumbnail *b) {
    return compare_cells(a, b);
}
