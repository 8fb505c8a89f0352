#include "frame/grey.h"

bool grey_prepare(Runtime *runtime, GreyPyramid *grey, const Frame *frame) {
    Camera camera = grey_camera(&frame->rig.colour);
    if (min_int(camera.width, camera.height) < 2 << GREY_LEVELS)
        return false;
    int total = 0;
    grey->lens = to_optics(&camera.lens);
    for (int level = 0; level < GREY_LEVELS; level++) {
        grey->levels[level] = to_pinhole(&camera, padded(camera.width));
        grey->offsets[level] = total;
        total += padded(camera.width) * camera.height;
        camera = camera_reduce(camera, 2);
    }
    const Pinhole *size = grey->levels;
    const ConvertArgs finest = {
        grey->offsets[1], size->pitch, (float)(size->width - 1) / 2, (float)(size->height - 1) / 2,
        4 * frame->rig.vignette / (float)(size->width * size->width + size->height * size->height)};
    buffer_reserve(runtime, &grey->pyramid, (size_t)total * sizeof(float));
    buffer_lend(runtime, &grey->bytes, frame->colour.grey, (size_t)finest.count);
    LAUNCH(runtime, grey_convert, finest.count, &finest, grey->bytes, grey->pyramid);
    for (int level = 1; level < GREY_LEVELS; level++) {
        const GreyArgs args = {grey->levels[level - 1], grey->levels[level],
                               grey->offsets[level - 1], grey->offsets[level]};
        LAUNCH(runtime, grey_halve, args.to.pitch * args.to.height, &args, grey->pyramid);
    }
    return true;
}

void grey_release(Runtime *runtime, GreyPyramid *grey) {
    buffer_release(runtime, &grey->pyramid);
    buffer_release(runtime, &grey->bytes);
}
