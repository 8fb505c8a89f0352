#include "slam/frame/depth.h"

#define HOLE 0.5f /* the paper has no test for depth edges; this one finds holes alone */

Pinhole depth_pinhole(const Camera *camera) {
    return to_pinhole(camera, padded(camera->width + NORMAL_RADIUS));
}

static void upload_bias(Runtime *runtime, DepthImage *image, const DepthBias *bias) {
    const BiasArgs args = {image->pinhole.pitch, BIAS_SIDE,
                           (BIAS_SIDE - 1) / (float)image->pinhole.width};
    image->bias = *bias;
    buffer_upload(runtime, &image->bias_nodes, &image->bias, sizeof image->bias);
    buffer_reserve(runtime, &image->bias_rows, area(args.pitch, BIAS_SIDE) * sizeof(float));
    LAUNCH(runtime, depth_spread_bias, args.pitch * BIAS_SIDE, &args, image->bias_nodes,
           image->bias_rows);
}

void depth_prepare(Runtime *runtime, DepthImage *image, const DepthLevel *level,
                   const DepthBias *bias, const GreyPyramid *grey, const Settings *settings) {
    const Camera camera = camera_undistorted(level->camera);
    const int pitch = depth_pinhole(&camera).pitch, count = pitch * camera.height;
    const int margin = (NORMAL_RADIUS + 1) * pitch;
    const bool is_new = !image->inverse.handle || camera.width != image->camera.width ||
                        camera.height != image->camera.height;
    if (is_new)
        buffer_zero(runtime, &image->inverse, (size_t)(count + 2 * margin) * sizeof(float));
    image->camera = camera;
    image->pinhole = to_pinhole(&camera, pitch);
    const DepthBias change = bias_add(bias, &image->bias, -1);
    if (is_new || !image->bias_rows.handle || !bias_is_zero(&change))
        upload_bias(runtime, image, bias);
    buffer_reserve(runtime, &image->depth, (size_t)count * sizeof(float));
    buffer_reserve(runtime, &image->normals, (size_t)count * sizeof(int));
    buffer_lend(runtime, &image->raw, level->values, level_bytes(level));

    DepthArgs depth = {.camera = image->pinhole,
                       .margin = margin,
                       .units_per_metre = (float)level->scale,
                       .min_units = (int)ceilf((float)clamp_double(
                           settings->min_depth * level->scale, MASKED + 1, 65535)),
                       .max_units = (int)(float)fmin(65534, settings->max_depth * level->scale),
                       .source = to_pinhole(&level->camera, level->camera.width),
                       .lens = to_optics(&level->camera.lens),
                       .nodes_per_row = (BIAS_SIDE - 1) / (float)camera.height};
    image->serial++;
    image->complete = false;
    image->fit = (NormalsArgs){image->pinhole, margin, (float)cos(MAX_VIEW_ANGLE),
                               settings->plain ? HOLE : DEPTH_EDGE};
    if (grey)
        memcpy(depth.grey, grey->layouts, sizeof depth.grey);
    const Buffer bytes = grey ? grey->bytes : image->raw,
                 floats = grey ? grey->pyramid : image->depth;
    if (depth.lens.model == LENS_NONE)
        LAUNCH(runtime, depth_invert, count, &depth, image->raw, image->bias_rows, image->inverse,
               bytes, floats);
    else
        LAUNCH(runtime, depth_undistort, count, &depth, image->raw, image->bias_rows,
               image->inverse, bytes, floats);
}

void depth_complete(Runtime *runtime, DepthImage *image) {
    if (!image->complete)
        LAUNCH(runtime, normals_fit, image->pinhole.pitch * image->pinhole.height, &image->fit,
               image->inverse, image->depth, image->normals);
    image->complete = true;
}

void depth_release(Runtime *runtime, DepthImage *image) {
    if (image->raw.handle)
        runtime_end_loans(runtime);
    buffer_release(runtime, &image->depth);
    buffer_release(runtime, &image->normals);
    buffer_release(runtime, &image->raw);
    buffer_release(runtime, &image->bias_nodes);
    buffer_release(runtime, &image->bias_rows);
    buffer_release(runtime, &image->inverse);
}
