/* A recording's frames, in the form that callers push. */
#include "io/recording/reader.h"

struct gsdf_frames {
    const gsdf_recording *recording;
    Decoder decoder;
    LoadedFrame loaded;
    Image rgb;
    gsdf_camera camera;
};

gsdf_status gsdf_frames_create(const gsdf_recording *recording, gsdf_frames **frames,
                               gsdf_error *error) {
    ALLOCATE(*frames, 1, error);
    (*frames)->recording = recording;
    return GSDF_OK;
}

void gsdf_frames_destroy(gsdf_frames *frames) {
    if (!frames)
        return;
    decoder_release(&frames->decoder);
    loaded_frame_release(&frames->loaded);
    image_release(&frames->rgb);
    free(frames);
}

/* Tracking needs only the grey of a JPEG image, so that is all that was decoded. */
static const uint8_t *colour_of(gsdf_frames *frames) {
    LoadedFrame *loaded = &frames->loaded;
    const Colour *colour = &loaded->frame.colour;
    if (!colour->grey || !colour->jpeg)
        return colour->grey ? colour->rgb : NULL;
    loaded->troubled =
        jpeg_decode(colour->jpeg, "a colour image", PIXELS_RGB, 1, loaded->frame.rig.colour.width,
                    loaded->frame.rig.colour.height, &frames->rgb, &loaded->trouble) != GSDF_OK;
    return loaded->troubled ? NULL : frames->rgb.pixels.data;
}

gsdf_status gsdf_frames_read(gsdf_frames *frames, int index, gsdf_frame *out, gsdf_error *error) {
    const gsdf_recording *recording = frames->recording;
    const Frame *own = &frames->loaded.frame;
    if (index < 0 || index >= recording->count)
        return FAIL(error, GSDF_ERROR_ARGUMENT, "there is no frame %d; %s has %d, counted from 0",
                    index, recording->folder, recording->count);
    load_frame(recording, index, true, &frames->decoder, &frames->loaded);
    if (!frames->loaded.has_depth)
        return FAIL(error, GSDF_ERROR_INPUT, "%s", frames->loaded.trouble.message);
    frames->camera.size = sizeof frames->camera;
    rig_export(&own->rig, own->depth_scale, 0, &frames->camera);
    const gsdf_frame frame = {.time = own->time,
                              .depth = own->depth,
                              .width = own->rig.depth.width,
                              .height = own->rig.depth.height,
                              .depth_scale = own->depth_scale,
                              .intrinsics = own->rig.depth.k,
                              .colour = colour_of(frames),
                              .colour_width = own->rig.colour.width,
                              .colour_height = own->rig.colour.height,
                              .colour_delay = own->colour.delay,
                              .pose = own->pose,
                              .camera = &frames->camera,
                              .up = {own->up.x, own->up.y, own->up.z},
                              .odometry = own->odometry};
    if (frames->loaded.troubled)
        warn(&recording->callbacks, "a frame has no colour: %s", frames->loaded.trouble.message);
    sized_export(out, out->size, &frame, sizeof frame);
    return GSDF_OK;
}
