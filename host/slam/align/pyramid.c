#include "slam/align/pyramid.h"

void shade_levels(const AlignView *views, float *planes, int *words) {
    for (int level = 0, start = 1; level < PYRAMID_LEVELS; level++) {
        const Pinhole *grey = &views[level].grey;
        const int pixels = grey->pitch * grey->height;
        LAUNCH_ON_HOST(pyramid_shade, pixels,
                       (&(PlaneArgs){.camera = *grey, .from = start, .to = views[level].shades}),
                       planes, words);
        if (level + 1 < PYRAMID_LEVELS)
            LAUNCH_ON_HOST(pyramid_halve, pixels / 4,
                           (&(PlaneArgs){views[level + 1].grey, start, start + pixels, grey->pitch,
                                         .tolerance = UINT8_MAX}),
                           planes);
        start += pixels;
    }
}

/* Gives the harmonic mean of the depths. */
WIDE_VECTORS static double take_readings(const CoarseImage *coarse, float *restrict depths,
                                         float *restrict greys) {
    const int width = coarse->camera.width, pitch = padded(width);
    float inverses[COARSE_SIDE] = {0}, sum = TINY;
    int count = 0;
    for (int v = 0, cell = 0; v < coarse->camera.height; v++, depths += pitch, greys += pitch) {
        for (int u = 0; u < width; u++, cell++) {
            const int has_reading = coarse->depth[cell] > MASKED;
            const float z = coarse->metres * (float)max_int(coarse->depth[cell], 1);
            greys[u] = (float)(has_reading * coarse->grey[cell]) / UINT8_MAX;
            depths[u] = (float)has_reading * z;
            inverses[u] += (float)has_reading / z;
            count += has_reading;
        }
        for (int u = width; u < pitch; u++)
            greys[u] = depths[u] = 0;
    }
    for (int u = 0; u < COARSE_SIDE; u++)
        sum += inverses[u];
    return ((float)count + TINY) / sum;
}

/* The finest level has a sample in every four cells. */
static int cell_of(int level) {
    return level ? 1 : 2;
}

static void lay_out(Pyramid *pyramid, Camera camera) {
    for (int level = 0, start = 1; level < PYRAMID_LEVELS; level++) {
        AlignView *view = &pyramid->views[level];
        const Pinhole pinhole = to_pinhole(&camera, padded(camera.width));
        start = lay_out_shades(&camera, lay_out_depth(&pinhole, cell_of(level), start, view), view);
        view->shutter = view->colour_shutter = to_shutter(pyramid->shutter, &camera);
        pyramid->cameras[level] = camera;
        camera = (Camera){camera_reduce(camera, 2).k, camera.width / 2, camera.height / 2, {0}};
    }
}

/* Moves the samples that have readings to the front, so that the others cost nothing. */
static void pack_samples(AlignView *view, int *samples) {
    int count = 0;
    for (int i = 0; i < view->sample_count; i++) {
        samples[count] = samples[i];
        count += samples[i] >= 0;
    }
    view->sample_count = padded(count);
    while (count < view->sample_count)
        samples[count++] = -1;
}

void pyramid_build(Pyramid *pyramid, const CoarseImage *coarse) {
    float greys[2 * MAX_COARSE_CELLS];
    bool has_grey = false;
    for (int i = 0; i < coarse_cells(coarse); i++)
        has_grey |= coarse->grey[i] > 0;
    pyramid->shutter = coarse->shutter;
    lay_out(pyramid, coarse->camera);
    AlignView *views = pyramid->views;
    pyramid->range = take_readings(coarse, pyramid->depths + views->readings, greys + 1);
    if (has_grey)
        shade_levels(views, greys, pyramid->words);
    for (int level = 0; level < PYRAMID_LEVELS; level++) {
        AlignView *view = &views[level];
        const int pixels = view->depth.pitch * view->depth.height;
        view->grey.height *= has_grey;
        if (level > 0)
            LAUNCH_ON_HOST(pyramid_halve, pixels,
                           (&(PlaneArgs){view->depth, view[-1].readings, view->readings,
                                         view[-1].depth.pitch, .tolerance = SAME_SURFACE}),
                           pyramid->depths);
        LAUNCH_ON_HOST(pyramid_normals, pixels,
                       (&(PlaneArgs){view->depth, view->readings, view->readings + pixels,
                                     .tolerance = 1.5f * SAME_SURFACE}),
                       pyramid->depths);
        const ChooseArgs choice = choose_args(view, cell_of(level), 0);
        LAUNCH_ON_HOST(pyramid_choose, 1, &choice, pyramid->words);
        pack_samples(view, pyramid->words + view->samples);
    }
}

Vec pyramid_point(const Pyramid *pyramid, int level, int u, int v) {
    const AlignView *view = &pyramid->views[level];
    const Camera *camera = &pyramid->cameras[level];
    const double z = pyramid->depths[view->readings + v * view->depth.pitch + u];
    const Vec p = vec_scale(camera_ray(camera, u, v), z);
    return vec_add(p, vec_scale(twist_flow(&pyramid->shutter, p),
                                z > 0 ? readout_fraction(v, camera->height) : 0));
}

Vec pyramid_normal(const Pyramid *pyramid, int level, int u, int v) {
    const AlignView *view = &pyramid->views[level];
    const int word =
        pyramid->words[view->readings + (view->depth.height + v) * view->depth.pitch + u];
    return vec_scale((Vec){NORMAL_AXIS(word), NORMAL_AXIS(word >> 10), NORMAL_AXIS(word >> 20)},
                     1 / NORMAL_UNIT);
}

double pyramid_grey(const Pyramid *pyramid, int u, int v) {
    const AlignView *view = pyramid->views;
    return view->grey.height == 0
               ? 0
               : (float)(pyramid->words[view->shades + v * view->grey.pitch + u] >> SHADE_SHIFT) /
                     SHADE_UNIT;
}
