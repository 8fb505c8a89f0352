/* From one frame's files to a Frame. */
#include "recording/reader.h"

static gsdf_status load_sized(Decoder *decoder, const char *path, PixelFormat format,
                              const Camera *camera, Image *image, gsdf_error *error) {
    TRY(decoder_decode(decoder, path, format, image, error));
    if (image->width != camera->width || image->height != camera->height)
        return FAIL(error, GSDF_ERROR_INPUT,
                    "%s is %dx%d where %dx%d is expected; give images of one size", path,
                    image->width, image->height, camera->width, camera->height);
    return GSDF_OK;
}

/* ARKit grades readings 0, 1 and 2. The lower two are mostly guesses across edges. */
static gsdf_status drop_unsure(Decoder *decoder, const char *path, LoadedFrame *loaded,
                               gsdf_error *error) {
    TRY(decoder_read(decoder, path, error));
    TRY(load_sized(decoder, path, PIXELS_GREY, &loaded->frame.rig.depth, &loaded->colour, error));
    uint16_t *depth = (uint16_t *)loaded->depth.pixels.data;
    for (size_t i = 0; i < loaded->colour.pixels.size; i++)
        depth[i] = loaded->colour.pixels.data[i] >= 2 ? depth[i] : 0;
    return GSDF_OK;
}

static gsdf_status load_depth(Decoder *decoder, const Entry *entry, LoadedFrame *loaded,
                              gsdf_error *error) {
    TRY(decoder_read(decoder, entry->depth, error));
    TRY(load_sized(decoder, entry->depth, PIXELS_DEPTH, &loaded->frame.rig.depth, &loaded->depth,
                   error));
    loaded->frame.depth = (const uint16_t *)loaded->depth.pixels.data;
    return entry->confidence ? drop_unsure(decoder, entry->confidence, loaded, error) : GSDF_OK;
}

/* A JPEG is decoded in grey at the tracker's size only, and a keyframe keeps the file itself. */
static gsdf_status load_jpeg(Decoder *decoder, const char *path, LoadedFrame *loaded,
                             Colour *colour, gsdf_error *error) {
    const Camera *camera = &loaded->frame.rig.colour, small = grey_camera(camera);
    TRY(jpeg_decode(&decoder->file, path, PIXELS_GREY, camera_reduction(camera, WORKING_SIDE),
                    camera->width, camera->height, &loaded->colour, error));
    loaded->grey.size = 0;
    uint8_t *grey = bytes_extend(&loaded->grey, area(padded(small.width), small.height));
    if (!grey)
        return OUT_OF_MEMORY(error);
    memset(grey, 0, loaded->grey.size);
    for (int y = 0; y < small.height; y++)
        memcpy(grey + area(y, padded(small.width)),
               loaded->colour.pixels.data + area(y, loaded->colour.width), (size_t)small.width);
    const Bytes spare = loaded->jpeg;
    loaded->jpeg = decoder->file;
    decoder->file = spare;
    colour->jpeg = &loaded->jpeg;
    return GSDF_OK;
}

static gsdf_status load_colour(Decoder *decoder, const Entry *entry, LoadedFrame *loaded,
                               gsdf_error *error) {
    const Camera *camera = &loaded->frame.rig.colour;
    Colour colour = {.delay = entry->colour_time - entry->time};
    TRY(decoder_read(decoder, entry->colour, error));
    if (is_jpeg(&decoder->file)) {
        TRY(load_jpeg(decoder, entry->colour, loaded, &colour, error));
    } else {
        TRY(load_sized(decoder, entry->colour, PIXELS_RGB, camera, &loaded->colour, error));
        colour.rgb = loaded->colour.pixels.data;
        colour.stride = area(camera->width, 3);
        if (!make_grey(colour.rgb, colour.stride, camera, &loaded->grey))
            return OUT_OF_MEMORY(error);
    }
    colour.grey = loaded->grey.data;
    loaded->frame.colour = colour;
    return GSDF_OK;
}

void load_frame(const gsdf_recording *recording, int index, bool colour, Decoder *decoder,
                LoadedFrame *loaded) {
    const Entry *entry = &recording->entries[index];
    loaded->frame = (Frame){.time = entry->time,
                            .rig = entry_rig(recording, entry),
                            .depth_scale = recording->depth_scale,
                            .pose = entry->has_pose ? &entry->pose : NULL,
                            .velocity = entry->velocity,
                            .has_velocity = entry->has_velocity};
    loaded->has_depth = load_depth(decoder, entry, loaded, &loaded->trouble) == GSDF_OK;
    loaded->troubled =
        !loaded->has_depth || (colour && entry->colour &&
                               load_colour(decoder, entry, loaded, &loaded->trouble) != GSDF_OK);
}

void loaded_frame_release(LoadedFrame *loaded) {
    image_release(&loaded->depth);
    image_release(&loaded->colour);
    bytes_release(&loaded->grey);
    bytes_release(&loaded->jpeg);
}
