#include "loop/thumbnail.h"

void make_thumbnail(const CoarseImage *coarse, Thumbnail *thumbnail) {
    float depths[THUMB_SIZE] = {0}, greys[THUMB_SIZE] = {0}, counts[THUMB_SIZE] = {0};
    float total = 0, readings = TINY, square = TINY;
    const int width = coarse->camera.width, height = coarse->camera.height;
    for (int cell = 0; cell < width * height; cell++) {
        const int to =
            cell / width * THUMB_HEIGHT / height * THUMB_WIDTH + cell % width * THUMB_WIDTH / width;
        if (coarse->depth[cell] <= MASKED)
            continue;
        depths[to] += coarse->metres * (float)coarse->depth[cell];
        greys[to] += (float)coarse->grey[cell];
        total += (float)coarse->grey[cell];
        counts[to]++;
        readings++;
    }
    for (int i = 0; i < THUMB_SIZE; i++) {
        thumbnail->inverse_depth[i] = counts[i] > 0 ? counts[i] / depths[i] : 0;
        greys[i] = counts[i] > 0 ? greys[i] / counts[i] - total / readings : 0;
        square += greys[i] * greys[i];
    }
    for (int i = 0; i < THUMB_SIZE; i++)
        thumbnail->grey[i] = greys[i] / sqrtf(square);
}

double thumbnail_distance(const Thumbnail *a, const Thumbnail *b) {
    double unlike = 0, correlation = 0;
    for (int cell = 0; cell < THUMB_SIZE; cell++) {
        const double x = a->inverse_depth[cell], y = b->inverse_depth[cell];
        unlike += fmin(fabs(x - y) / (2 * SAME_SURFACE * (x + y) + TINY), 1);
        correlation += (double)a->grey[cell] * b->grey[cell];
    }
    return unlike / THUMB_SIZE + (1 - correlation) / 2;
}
