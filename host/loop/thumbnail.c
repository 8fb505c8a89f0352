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

double thumbnail_distance(const Thumbnail *a, const Thumbnail *b) {
    double unlike = 0, correlation = 0;
    for (int cell = 0; cell < THUMB_SIZE; cell++) {
        const double x = a->inverse_depth[cell], y = b->inverse_depth[cell];
        unlike += fmin(fabs(x - y) / (2 * SAME_SURFACE * (x + y) + TINY), 1);
        correlation += (double)a->grey[cell] * b->grey[cell];
    }
    return unlike / THUMB_SIZE + (1 - correlation) / 2;
}
