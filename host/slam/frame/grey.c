#include "slam/frame/grey.h"

#include "slam/frame/grey_levels.h"

bool grey_prepare(Runtime *runtime, GreyPyramid *grey, const Frame *frame) {
    Camera camera = grey_camera(&frame->rig.colour);
    if (!has_grey_levels(&camera))
        return false;
    const float width = (float)camera.width, height = (float)camera.height,
                darkening = 4 * frame->rig.vignette / (width * width + height * height);
    int bytes = 0, floats = 0;
    grey->lens = to_optics(&camera.lens);
    for (int level = 0; level < GREY_LEVELS; level++) {
        const int pitch = padded(camera.width);
        const float side = (float)(1 << level); /* of a pixel */
        grey->levels[level] = to_pinhole(&camera, pitch);
        grey->offsets[level] = floats;
        grey->layouts[level] = (GreyLevel){.from = bytes,
                                           .to = floats,
                                           .pitch = pitch,
                                           .height = camera.height,
                                           .middle_x = (width / side - 1) / 2,
                                           .middle_y = (height / side - 1) / 2,
                                           .darkening = darkening * side * side};
        floats += pitch * camera.height;
        bytes += pitch * camera.height * (level ? 2 : 1);
        camera = camera_reduce(camera, 2);
    }
    buffer_reserve(runtime, &grey->pyramid, (size_t)floats * sizeof(float));
    buffer_lend(runtime, &grey->bytes, frame->colour.grey, (size_t)bytes);
    return true;
}

void grey_release(Runtime *runtime, GreyPyramid *grey) {
    buffer_release(runtime, &grey->pyramid);
    buffer_release(runtime, &grey->bytes);
}
