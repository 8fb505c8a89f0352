#include "loop/thumbnail.h"

void make_thumbnail(const CoarseImage *coarse, Thumbnail *thumbnail) {
    float depths[THUMB_SIZE] = {0}, greys[THUMB_SIZE] = {0}, counts[THUMB_SIZE] = {0};
    float total = 0, readings = TINY, square = TINY;
    const int width = coarse->camera.width, height = coarse->camera.height;
    for (int v = 0; v < height; v++)
        for (int column = 0, u = 0, row = v * THUMB_HEIGHT / height; column < THUMB_WIDTH;
             column++) {
            const int to = row * THUMB_WIDTH + column;
            float depth = depths[to];
            int grey = 0, count = 0;
            for (; u * THUMB_WIDTH < (column + 1) * width; u++) {
                const int cell = v * width + u, has_reading = coarse->depth[cell] > MASKED;
                depth += coarse->metres * (float)(has_reading * coarse->depth[cell]);
                grey += has_reading * coarse->grey[cell];
                count += has_reading;
            }
            depths[to] = depth;
            greys[to] += (float)grey;
            total += (float)grey;
            counts[to] += (float)count;
            readings += (float)count;
        }
    for (int i = 0; i < THUMB_SIZE; i++) {
        thumbnail->inverse_depth[i] = counts[i] > 0 ? counts[i] / depths[i] : 0;
        greys[i] = counts[i] > 0 ? greys[i] / counts[i] - total / readings : 0;
        square += greys[i] * greys[i];
    }
    for (int i = 0; i < THUMB_SIZE; i++)
        thumbnail->grey[i] = greys[i] / sqrtf(square);
}

/* A new place is compared with all others, so the sums are kept in lanes. */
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
