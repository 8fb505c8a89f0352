#include "track/masking.h"

#include "frame/grey_levels.h"

void mask_coarse(const Movers *movers, CoarseImage *coarse) {
    for (int i = 0; movers->count && i < coarse_cells(coarse); i++)
        coarse->depth[i] = movers->evidence[i] ? MASKED : coarse->depth[i];
}

/* For each cell, the depth up to which readings there belong to something marked nearby. */
static void find_limits(const Movers *movers, const CoarseImage *coarse, float *limits) {
    const int width = coarse->camera.width, height = coarse->camera.height;
    memset(limits, 0, (size_t)(width * height) * sizeof *limits);
    for (int cell = 0; cell < width * height; cell++) {
        const float limit = movers->evidence[cell]
                                ? (1 + SAME_SURFACE) * coarse->metres * (float)coarse->depth[cell]
                            : coarse->depth[cell] == MASKED ? TINY
                                                            : 0;
        for (int v = max_int(cell / width - 2, 0);
             limit > 0 && v < min_int(cell / width + 3, height); v++)
            for (int u = max_int(cell % width - 2, 0); u < min_int(cell % width + 3, width); u++)
                limits[v * width + u] = fmaxf(limits[v * width + u], limit);
    }
}

/* The cell that a tile of either camera looks through; the two centres are taken to be one. */
static int cell_behind(const CoarseImage *coarse, const Camera *camera, const Pose *turn, int left,
                       int top, int side) {
    const double middle = (double)(side - 1) / 2;
    const Vec pixel = camera_project(
        &coarse->camera, pose_rotate(turn, camera_ray(camera, left + middle, top + middle)));
    return nearest_int((float)clamp_double(pixel.y, 0, coarse->camera.height - 1)) *
               coarse->camera.width +
           nearest_int((float)clamp_double(pixel.x, 0, coarse->camera.width - 1));
}

bool mask_frame(const Movers *movers, const CoarseImage *coarse, Frame *frame,
                FrameScratch *scratch) {
    bool masked = movers->count > 0;
    for (int i = 0; i < coarse_cells(coarse); i++)
        masked |= coarse->depth[i] == MASKED;
    if (!masked)
        return true;
    float limits[MAX_COARSE_CELLS];
    const Camera *camera = &frame->rig.depth, grey = grey_camera(&frame->rig.colour);
    const Pose depth_from_colour = pose_inverse(frame->rig.colour_from_depth);
    find_limits(movers, coarse, limits);
    scratch->masked_depth.size = scratch->masked_grey.size = 0;
    put_bytes(&scratch->masked_depth, frame->depth,
              area(camera->width, camera->height) * sizeof *frame->depth);
    put_bytes(&scratch->masked_grey, frame->colour.grey,
              frame->colour.grey ? area(padded(grey.width), grey.height) : 0);
    if (scratch->masked_depth.failed || scratch->masked_grey.failed)
        return false;
    uint16_t *depth = (uint16_t *)scratch->masked_depth.data;
    /* Pixels are masked in tiles of about a cell. */
    int side = divide_up(camera->width, coarse->camera.width);
    for (int top = 0; top < camera->height; top += side)
        for (int left = 0; left < camera->width; left += side) {
            const int limit = (int)clamp_double(
                limits[cell_behind(coarse, camera, &POSE_IDENTITY, left, top, side)] *
                    frame->depth_scale,
                0, UINT16_MAX);
            for (int v = top; limit > 0 && v < min_int(top + side, camera->height); v++)
                for (int u = left; u < min_int(left + side, camera->width); u++)
                    depth[v * camera->width + u] = depth[v * camera->width + u] < limit
                                                       ? MASKED
                                                       : depth[v * camera->width + u];
        }
    side = divide_up(grey.width, coarse->camera.width);
    for (int top = 0; frame->colour.grey && top < grey.height; top += side)
        for (int left = 0; left < grey.width; left += side)
            for (int v = top,
                     hidden =
                         limits[cell_behind(coarse, &grey, &depth_from_colour, left, top, side)] >
                         0;
                 hidden && v < min_int(top + side, grey.height); v++)
                memset(scratch->masked_grey.data + area(v, padded(grey.width)) + left, 0,
                       (size_t)min_int(side, grey.width - left));
    if (frame->colour.grey && !add_grey_levels(&scratch->masked_grey, &grey))
        return false;
    frame->depth = depth;
    frame->colour.grey = frame->colour.grey ? scratch->masked_grey.data : NULL;
    return true;
}
