/* One frame as the engine takes it, whether from a caller's memory or from a recording. */
#ifndef FRAME_FRAME_H
#define FRAME_FRAME_H

#include "camera/rig.h"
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
} Frame;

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
    Bytes depth, grey, dense, masked_depth, masked_grey;
    Pose pose; /* known, or of odometry */
} FrameScratch;

void frame_scratch_release(FrameScratch *scratch);

gsdf_status frame_import(const gsdf_frame *given, double max_depth, FrameScratch *scratch,
                         Frame *frame, gsdf_error *error);

#endif
