#include "slam/frame/frame.h"

#include "io/codec/image.h"
#include "slam/frame/grey_levels.h"

WIDE_VECTORS static void add_luma(const uint8_t *restrict pixel, int width, int *restrict columns,
                                  int *restrict lit) {
    for (int x = 0; x < width; x++, pixel += 3) {
        const int value = 77 * pixel[0] + 150 * pixel[1] + 29 * pixel[2];
        columns[x] += value;
        lit[x] += value != 0;
    }
}

/* `factor` is a power of two. The sums are used up. */
WIDE_VECTORS static void average_luma(int *restrict columns, int *restrict lit, int width,
                                      int factor, uint8_t *restrict to) {
    for (factor /= 2; factor > 0; factor /= 2)
        for (int x = 0; x < width * factor; x++) {
            columns[x] = columns[2 * x] + columns[2 * x + 1];
            lit[x] = lit[2 * x] + lit[2 * x + 1];
        }
    for (int x = 0; x < width; x++)
        to[x] = (uint8_t)(int)((columns[x] + 128 * lit[x]) / (256.0 * max_int(lit[x], 1)));
}

bool make_grey(const uint8_t *rgb, size_t stride, const Camera *camera, Bytes *grey) {
    const int factor = camera_reduction(camera, WORKING_SIDE);
    const Camera small = grey_camera(camera);
    grey->size = 0;
    uint8_t *to = bytes_extend(grey, area(padded(small.width), small.height));
    if (!to)
        return false;
    memset(to, 0, grey->size);
    for (int y = 0; y < small.height; y++, to += padded(small.width)) {
        int columns[MAX_IMAGE_SIDE];
        int lit[MAX_IMAGE_SIDE]; /* pure black is a hole, and must not darken its neighbours */
        memset(columns, 0, area(small.width, factor) * sizeof(int));
        memset(lit, 0, area(small.width, factor) * sizeof(int));
        for (int row = y * factor; row < (y + 1) * factor; row++)
            add_luma(rgb + (size_t)row * stride, small.width * factor, columns, lit);
        average_luma(columns, lit, small.width, factor, to);
    }
    return add_grey_levels(grey, &small);
}

static gsdf_status check_image(const char *kind, const Camera *camera, size_t stride,
                               size_t pixel_bytes, gsdf_error *error) {
    if (min_int(camera->width, camera->height) < MIN_IMAGE_SIDE ||
        max_int(camera->width, camera->height) > MAX_IMAGE_SIDE)
        return FAIL(error, GSDF_ERROR_ARGUMENT,
                    "the %s image is %dx%d; each side must be from %d to %d", kind, camera->width,
                    camera->height, MIN_IMAGE_SIDE, MAX_IMAGE_SIDE);
    if (!camera_is_valid(camera))
        return FAIL(error, GSDF_ERROR_ARGUMENT,
                    "the %s intrinsics are %g, %g, %g, %g; give fx, fy, cx and cy in pixels", kind,
                    camera->k.fx, camera->k.fy, camera->k.cx, camera->k.cy);
    if (stride && stride < (size_t)camera->width * pixel_bytes)
        return FAIL(error, GSDF_ERROR_ARGUMENT,
                    "the %s stride of %zu is shorter than a row; give it in bytes", kind, stride);
    return GSDF_OK;
}

/* Float depth is quantised to 16 bits over the depth range: 0.05 mm steps at the default. */
static gsdf_status import_depth(const gsdf_frame *given, double max_depth, Bytes *scratch,
                                Frame *frame, gsdf_error *error) {
    const bool floats = given->depth_format == GSDF_DEPTH_FLOAT;
    const size_t pixel_bytes = floats ? sizeof(float) : sizeof(uint16_t);
    const double stated =
        given->depth_scale != 0 || floats ? given->depth_scale : frame->depth_scale;
    const double scale = stated == 0 ? (floats ? 1 : 1000) : stated;
    if (!given->depth || (!floats && given->depth_format != GSDF_DEPTH_UINT16) ||
        !(scale > 1e-6 && scale < 1e9))
        return FAIL(
            error, GSDF_ERROR_ARGUMENT,
            "the frame needs a depth image, a known depth_format and a positive depth_scale");
    TRY(check_image("depth", &frame->rig.depth, given->depth_stride, pixel_bytes, error));
    const size_t row_bytes = (size_t)given->width * pixel_bytes,
                 stride = given->depth_stride ? given->depth_stride : row_bytes;
    frame->depth_scale = floats ? 65000 / max_depth : scale;
    frame->depth = given->depth;
    if (!floats && !given->mask && stride == row_bytes && (uintptr_t)given->depth % 2 == 0)
        return GSDF_OK;
    scratch->size = 0;
    uint16_t *to =
        (uint16_t *)bytes_extend(scratch, area(given->width, given->height) * sizeof *to);
    if (!to)
        return OUT_OF_MEMORY(error);
    frame->depth = to;
    for (int y = 0; y < given->height; y++, to += given->width) {
        const uint8_t *from = (const uint8_t *)given->depth + (size_t)y * stride;
        if (floats)
            quantise_depth(from, (size_t)given->width, (float)(frame->depth_scale / scale), to);
        else
            memcpy(to, from, row_bytes);
        for (int x = 0; given->mask && x < given->width; x++)
            to[x] = given->mask[area(y, given->width) + (size_t)x] ? MASKED : to[x];
    }
    return GSDF_OK;
}

/* The camera at the size of its images. */
static Camera at_size(Camera camera, int width, int height) {
    if (camera.width == 0)
        return (Camera){camera.k, width, height, camera.lens};
    return camera_resize(camera, width, height);
}

static gsdf_status import_rig(const gsdf_frame *given, Frame *frame, gsdf_error *error) {
    Rig *rig = &frame->rig;
    *rig = rig_of((Camera){.k = given->intrinsics});
    rig->colour.k = given->colour_intrinsics;
    rig->depth_readout = rig->colour_readout = given->readout_time;
    rig->known =
        (given->readout_time != 0 ? GSDF_PART_DEPTH_READOUT | GSDF_PART_COLOUR_READOUT : 0u) |
        (given->colour_intrinsics.fx != 0 ? GSDF_PART_COLOUR_INTRINSICS : 0u);
    if (given->camera)
        TRY(rig_import(given->camera, rig, &frame->depth_scale, error));
    rig->depth = at_size(rig->depth, given->width, given->height);
    rig->colour = !given->colour
                      ? (Camera){0}
                      : at_size(rig->colour.k.fx != 0 ? rig->colour : rig->depth,
                                given->colour_width ? given->colour_width : given->width,
                                given->colour_height ? given->colour_height : given->height);
    return GSDF_OK;
}

static gsdf_status import_colour(const gsdf_frame *given, Bytes *scratch, Frame *frame,
                                 gsdf_error *error) {
    const Camera *camera = &frame->rig.colour;
    TRY(check_image("colour", camera, given->colour_stride, 3, error));
    const size_t stride = given->colour_stride ? given->colour_stride : 3 * (size_t)camera->width;
    if (!make_grey(given->colour, stride, camera, scratch))
        return OUT_OF_MEMORY(error);
    frame->colour = (Colour){given->colour_delay, scratch->data, given->colour, stride, NULL};
    return GSDF_OK;
}

void frame_scratch_release(FrameScratch *scratch) {
    bytes_release(&scratch->depth);
    bytes_release(&scratch->grey);
    bytes_release(&scratch->dense);
    bytes_release(&scratch->working);
    bytes_release(&scratch->coarse);
    bytes_release(&scratch->masked_depth);
    bytes_release(&scratch->masked_grey);
}

gsdf_status frame_import(const gsdf_frame *given, double max_depth, FrameScratch *scratch,
                         Frame *frame, gsdf_error *error) {
    if (!(fabs(given->time) < 1e19 && fabs(given->colour_delay) <= 10 &&
          fabs(given->readout_time) <= 1))
        return FAIL(error, GSDF_ERROR_ARGUMENT,
                    "the frame's time, colour_delay or readout_time is out of range; give seconds");
    *frame =
        (Frame){.time = given->time,
                .up = vec_length(vec_from(given->up)) < 1e6 ? vec_from(given->up) : (Vec){0, 0, 0}};
    TRY(import_rig(given, frame, error));
    TRY(import_depth(given, max_depth, &scratch->depth, frame, error));
    const Pose *pose = given->pose ? given->pose : given->odometry;
    if (pose) {
        if (!pose_is_rigid(pose))
            return FAIL(
                error, GSDF_ERROR_ARGUMENT,
                "the frame's %s is not a finite rigid motion; mend it, or pass NULL to track",
                given->pose ? "pose" : "odometry");
        scratch->pose = pose_normalise(*pose);
        *(given->pose ? &frame->pose : &frame->odometry) = &scratch->pose;
    }
    return given->colour ? import_colour(given, &scratch->grey, frame, error) : GSDF_OK;
}
