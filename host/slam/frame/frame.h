/* One frame as the engine takes it, whether from a caller's memory or from a recording. */
#ifndef FRAME_FRAME_H
#define FRAME_FRAME_H

#include "camera/rig.h"
#include "slam/frame/depth_levels.h"
#include "slam/params.h"

enum { WORKING_SIDE = 320 }; /* colour is tracked at about this size, and depth at no less */

typedef struct {
    double delay; /* its time minus the depth image's */
    const uint8_t
        *grey; /* at grey_camera's size and smaller, as in grey_levels.h; NULL for no colour */
    const uint8_t *rgb; /* the image itself: either pixels, */
    size_t stride;
    const Bytes *jpeg; /* or a JPEG file */
} Colour;

typedef struct CoarseImage CoarseImage;

/* All that is taken from a frame's pixels before it is tracked; see frame_pyramid.h. */
typedef struct {
    Camera camera;             /* of the depth, once that is dense */
    DepthLevel depth;          /* at the working size */
    const CoarseImage *coarse; /* NULL until all this is made */
    int hash;                  /* of the depth; it is never 0 */
    /* Of the colour image. */
    uint32_t checksum;
    double sharpness;
    bool is_exposed, has_black_holes;
} FramePyramid;

typedef struct {
    double time;
    Rig rig;
    const uint16_t *depth; /* packed rows */
    double depth_scale;    /* units per metre */
    Colour colour;
    const Pose *pose; /* NULL unless it is known */
    Twist velocity;   /* a second, in the camera's frame, with a known pose */
    bool has_velocity;
    const Pose *odometry; /* where the device's own tracking has it, or NULL */
    Vec up;               /* what an accelerometer reads, in the depth camera's frame; or zeros */
    FramePyramid pyramid;
} Frame;

static inline DepthLevel given_depth(const Frame *frame) {
    return (DepthLevel){frame->rig.depth, frame->depth, frame->depth_scale};
}

static inline Camera grey_camera(const Camera *colour) {
    return camera_reduce(*colour, camera_reduction(colour, WORKING_SIDE));
}

static inline int padded(int count) {
    return round_up(count, MAX_LANES);
}

/* Makes a Colour's grey image from pixels. False without memory. */
bool make_grey(const uint8_t *rgb, size_t stride, const Camera *camera, Bytes *grey);

/* Checks a caller's frame and converts it. The result may point into it and into the scratch. */
typedef struct {
    Bytes depth, grey, dense, working, coarse, masked_depth, masked_grey;
    Pose pose; /* known, or of odometry */
} FrameScratch;

void frame_scratch_release(FrameScratch *scratch);

gsdf_status frame_import(const gsdf_frame *given, double max_depth, FrameScratch *scratch,
                         Frame *frame, gsdf_error *error);

#endif
