/* From one frame's files to a Frame. */
#include "io/recording/reader.h"

#include "io/recording/platter.h"
#include "slam/frame/grey_levels.h"

/* ARKit grades readings in three steps. The lower two are mostly guesses across edges. */
static gsdf_status drop_unsure(Decoder *decoder, const gsdf_recording *recording,
                               const Entry *entry, LoadedFrame *loaded, gsdf_error *error) {
    TRY(load_piece(recording, &entry->confidence, entry->time, PIXELS_GREY, decoder,
                   &loaded->colour, NULL, error));
    TRY(check_size(recording, &entry->confidence, entry->time, &loaded->colour,
                   &loaded->frame.rig.depth, error));
    uint16_t *depth = (uint16_t *)loaded->depth.pixels.data;
    const uint8_t *grades = loaded->colour.pixels.data;
    for (size_t i = 0; i < loaded->colour.pixels.size; i++)
        depth[i] = grades[i] >= recording->surest ? depth[i] : 0;
    return GSDF_OK;
}

/* A mask of another size covers the same view. */
static gsdf_status apply_mask(Decoder *decoder, const char *path, LoadedFrame *loaded,
                              gsdf_error *error) {
    const Image *mask = &loaded->colour, *depth = &loaded->depth;
    TRY(image_load(decoder, path, PIXELS_RGB, &loaded->colour, error));
    const int least = is_jpeg(&decoder->file) ? 64 : 1;
    uint16_t *to = (uint16_t *)depth->pixels.data;
    for (int v = 0; v < depth->height; v++)
        for (int u = 0; u < depth->width; u++, to++) {
            const uint8_t *rgb =
                mask->pixels.data +
                3 * (area((2 * v + 1) * mask->height / (2 * depth->height), mask->width) +
                     (size_t)((2 * u + 1) * mask->width / (2 * depth->width)));
            *to = (rgb[0] | rgb[1] | rgb[2]) >= least ? MASKED : *to;
        }
    return GSDF_OK;
}

static gsdf_status load_depth(Decoder *decoder, const gsdf_recording *recording, const Entry *entry,
                              LoadedFrame *loaded, gsdf_error *error) {
    TRY(load_piece(recording, &entry->depth, entry->time, PIXELS_DEPTH, decoder, &loaded->depth,
                   NULL, error));
    entry_fit(entry, loaded->depth.width, loaded->depth.height, &loaded->frame.rig.depth);
    TRY(check_size(recording, &entry->depth, entry->time, &loaded->depth, &loaded->frame.rig.depth,
                   error));
    loaded->frame.depth = (const uint16_t *)loaded->depth.pixels.data;
    loaded->frame.depth_scale *= loaded->depth.per_float > 0 ? loaded->depth.per_float : 1;
    if (recording->has_ray_depth && !ray_lengths_to_z(&loaded->rays, &loaded->frame.rig.depth,
                                                      (uint16_t *)loaded->depth.pixels.data))
        return OUT_OF_MEMORY(error);
    if (is_there(&entry->confidence))
        TRY(drop_unsure(decoder, recording, entry, loaded, error));
    if (recording->platter.radius > 0)
        mask_background(&recording->platter, &loaded->frame.rig.depth, loaded->frame.depth_scale,
                        (uint16_t *)loaded->depth.pixels.data);
    return entry->mask ? apply_mask(decoder, entry->mask, loaded, error) : GSDF_OK;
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
    return add_grey_levels(&loaded->grey, &small) ? GSDF_OK : OUT_OF_MEMORY(error);
}

static gsdf_status load_colour(Decoder *decoder, const gsdf_recording *recording,
                               const Entry *entry, LoadedFrame *loaded, gsdf_error *error) {
    Camera *camera = &loaded->frame.rig.colour;
    Colour colour = {.delay = entry->colour_time - entry->time};
    bool jpeg = false;
    TRY(load_piece(recording, &entry->colour, entry->time, PIXELS_RGB, decoder, &loaded->colour,
                   &jpeg, error));
    int size[2] = {loaded->colour.width, loaded->colour.height};
    if (entry->camera.width && (!jpeg || jpeg_size(&decoder->file, size)))
        entry_fit(entry, size[0], size[1], camera);
    if (jpeg) {
        TRY(load_jpeg(decoder, entry->colour.path ? entry->colour.path : recording->folder, loaded,
                      &colour, error));
    } else {
        TRY(check_size(recording, &entry->colour, entry->time, &loaded->colour, camera, error));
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
    loaded->frame =
        (Frame){.time = entry->time,
                .rig = entry_rig(recording, entry),
                .depth_scale = recording->depth_scale,
                .pose = entry->has_pose && !recording->use_odometry ? &entry->pose : NULL,
                .odometry = entry->has_pose && recording->use_odometry ? &entry->pose : NULL,
                .velocity = entry->velocity,
                .up = vec_from_floats(entry->up),
                .has_velocity = entry->has_velocity};
    loaded->has_depth = load_depth(decoder, recording, entry, loaded, &loaded->trouble) == GSDF_OK;
    loaded->troubled = !loaded->has_depth || (colour && is_there(&entry->colour) &&
                                              load_colour(decoder, recording, entry, loaded,
                                                          &loaded->trouble) != GSDF_OK);
}

void loaded_frame_release(LoadedFrame *loaded) {
    image_release(&loaded->depth);
    image_release(&loaded->colour);
    bytes_release(&loaded->grey);
    bytes_release(&loaded->jpeg);
    frame_scratch_release(&loaded->scratch);
    free(loaded->rays.cosines);
    loaded->rays.cosines = NULL;
}
