#include "slam/frame/frame_pyramid.h"

#include "slam/frame/grey_levels.h"
#include "slam/frame/screen.h"
#include "slam/frame/sparse.h"

/* Three rows are enough to tell it from another frame of the same time. */
static int hash_depth(const Frame *frame) {
    const Camera *camera = &frame->rig.depth;
    uint64_t hash = HASH_START;
    for (int quarter = 1; quarter < 4; quarter++)
        hash = hash_bytes(hash, frame->depth + area(quarter * camera->height / 4, camera->width),
                          (size_t)camera->width * sizeof *frame->depth);
    return (int)(hash >> 33) | 1;
}

/* At the working size the normals' window covers about 11 by 11 pixels of a Kinect's image. Voxels
 * finer than 1 cm get twice that resolution. */
static int working_side(const Settings *settings) {
    return settings->voxel < 0.0099 ? 2 * WORKING_SIDE : WORKING_SIDE;
}

bool frame_build_pyramid(Frame *frame, const Settings *settings, FrameScratch *scratch) {
    Frame dense = *frame;
    scratch->coarse.size = 0;
    CoarseImage *coarse = (CoarseImage *)bytes_extend(&scratch->coarse, sizeof *coarse);
    if (!coarse || !densify(&dense, &scratch->dense))
        return false;
    FramePyramid pyramid = {dense.rig.depth, given_depth(&dense), coarse,
                            .hash = hash_depth(frame)};
    const double reach = fmax(SENSOR_REACH, COARSE_UNITS * (double)coarse_unit(settings));
    if (!depth_reduce(&pyramid.depth, working_side(settings), reach, &scratch->working))
        return false;
    coarse_make(coarse, &pyramid.depth, settings);
    if (frame->colour.grey)
        examine_colour(&dense, &pyramid);
    frame->pyramid = pyramid;
    return true;
}

static size_t aligned(size_t bytes) {
    return (bytes + 63) / 64 * 64;
}

static size_t grey_bytes(const Rig *rig) {
    const Camera grey = grey_camera(&rig->colour);
    return grey_levels_bytes(&grey);
}

size_t upload_bytes(const Rig *rig, const Settings *settings) {
    const DepthLevel level = {.camera = level_camera(&rig->depth, working_side(settings))};
    return aligned(level_bytes(&level)) + aligned(grey_bytes(rig));
}

void frame_move_uploads(Frame *frame, uint8_t *room, size_t bytes) {
    DepthLevel *depth = &frame->pyramid.depth;
    const size_t first = aligned(level_bytes(depth)),
                 second = frame->colour.grey ? grey_bytes(&frame->rig) : 0;
    if (!room || first + second > bytes)
        return;
    depth->values = memcpy(room, depth->values, level_bytes(depth));
    if (frame->colour.grey)
        frame->colour.grey = memcpy(room + first, frame->colour.grey, second);
}
