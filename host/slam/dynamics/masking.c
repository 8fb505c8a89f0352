#include "slam/dynamics/masking.h"

#include "slam/frame/grey_levels.h"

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

/* The cell that each tile of a row looks through, in either camera; the two centres are taken to be
 * one. A coarse image has no lens. */
WIDE_VECTORS static void find_cells(const Camera *coarse, const Camera *camera, Pose turn, int top,
                                    int side, int *restrict cells) {
    const double middle = (double)(side - 1) / 2;
    const int count = divide_up(camera->width, side);
    const gsdf_intrinsics k = coarse->k;
    double x[COARSE_SIDE], y[COARSE_SIDE];
    for (int i = 0; i < count; i++) {
        x[i] = (i * side + middle - camera->k.cx) / camera->k.fx;
        y[i] = (top + middle - camera->k.cy) / camera->k.fy;
    }
    for (int i = 0; camera->lens.model && i < count; i++) {
        const Vec ray = camera_ray(camera, i * side + middle, top + middle);
        x[i] = ray.x;
        y[i] = ray.y;
    }
    for (int i = 0; i < count; i++) {
        const Vec ray = pose_rotate(&turn, (Vec){x[i], y[i], 1});
        x[i] = k.fx * (ray.x / ray.z) + k.cx;
        y[i] = k.fy * (ray.y / ray.z) + k.cy;
    }
    for (int i = 0; i < count; i++)
        cells[i] = nearest_int((float)clamp_double(y[i], 0, coarse->height - 1)) * coarse->width +
                   nearest_int((float)clamp_double(x[i], 0, coarse->width - 1));
}

WIDE_VECTORS static void mask_row(const uint16_t *from, const uint16_t *limits, int width,
                                  uint16_t *restrict to) {
    for (int u = 0; u < width; u++)
        to[u] = from[u] < limits[u] ? MASKED : from[u];
}

/* Pixels are masked in tiles of about a cell. */
static void mask_depth(const DepthLevel *level, const Camera *coarse, const float *limits,
                       uint16_t *to) {
    const Camera *camera = &level->camera;
    const int width = camera->width, side = divide_up(width, coarse->width);
    for (int top = 0; top < camera->height; top += side) {
        int cells[COARSE_SIDE] = {0};
        uint16_t below[MAX_IMAGE_SIDE];
        find_cells(coarse, camera, POSE_IDENTITY, top, side, cells);
        memset(below, 0, (size_t)width * sizeof *below);
        for (int left = 0, i = 0; left < width; left += side, i++)
            for (int u = left; limits[cells[i]] > 0 && u < min_int(left + side, width); u++)
                below[u] = (uint16_t)clamp_double(limits[cells[i]] * level->scale, 0, UINT16_MAX);
        for (int v = top; v < min_int(top + side, camera->height); v++)
            mask_row(level->values + area(v, width), below, width, to + area(v, width));
    }
}

static bool mask_grey(const Frame *frame, const Camera *coarse, const float *limits, Bytes *to) {
    const Camera grey = grey_camera(&frame->rig.colour);
    const Pose depth_from_colour = pose_inverse(frame->rig.colour_from_depth);
    const int pitch = padded(grey.width), side = divide_up(grey.width, coarse->width);
    put_bytes(to, frame->colour.grey, area(pitch, grey.height));
    for (int top = 0; !to->failed && top < grey.height; top += side) {
        int cells[COARSE_SIDE] = {0};
        find_cells(coarse, &grey, depth_from_colour, top, side, cells);
        for (int left = 0, i = 0; left < grey.width; left += side, i++)
            for (int v = top; limits[cells[i]] > 0 && v < min_int(top + side, grey.height); v++)
                memset(to->data + area(v, pitch) + left, 0,
                       (size_t)min_int(side, grey.width - left));
    }
    return !to->failed && add_grey_levels(to, &grey);
}

bool mask_frame(const Movers *movers, const CoarseImage *coarse, Frame *frame,
                FrameScratch *scratch) {
    bool masked = movers->count > 0;
    for (int i = 0; i < coarse_cells(coarse); i++)
        masked |= coarse->depth[i] == MASKED;
    if (!masked)
        return true;
    float limits[MAX_COARSE_CELLS];
    find_limits(movers, coarse, limits);
    scratch->masked_depth.size = scratch->masked_grey.size = 0;
    uint16_t *depth =
        (uint16_t *)bytes_extend(&scratch->masked_depth, level_bytes(&frame->pyramid.depth));
    if (!depth ||
        (frame->colour.grey && !mask_grey(frame, &coarse->camera, limits, &scratch->masked_grey)))
        return false;
    mask_depth(&frame->pyramid.depth, &coarse->camera, limits, depth);
    frame->pyramid.depth.values = depth;
    frame->colour.grey = frame->colour.grey ? scratch->masked_grey.data : NULL;
    return true;
}
