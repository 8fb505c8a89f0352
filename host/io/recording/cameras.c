/* Fits a recording's calibration to the images that it really has. */
#include "io/recording/reader.h"

#include <libdeflate.h>

/* How far the principal point may lie from the middle, as a share of the image, before its
 * intrinsics are taken to be for another size. */
#define DOUBTFUL_OFFSET 0.1
#define WRONG_OFFSET 0.2

/* No depth camera reaches 100 m, and none is used within 100 mm. */
static bool holds_metres(const gsdf_recording *recording, const Image *image) {
    const uint16_t *values = (const uint16_t *)image->pixels.data;
    int balance = 0;
    for (size_t i = 0; recording->scales_floats && i < area(image->width, image->height); i++)
        balance += values[i] == 0 ? 0 : values[i] > 100 * image->per_float ? 1 : -1;
    return image->per_float > 0 && balance <= 0;
}

/* The size of the first readable image of a stream; zeros if there is none. */
static gsdf_status probe(gsdf_recording *recording, PixelFormat format, Camera *camera,
                         gsdf_error *error) {
    RELEASED_BY(decoder_release) Decoder decoder = {0};
    RELEASED_BY(image_release) Image image = {0};
    gsdf_status first = GSDF_OK;
    for (int i = 0; i < recording->count && first != GSDF_ERROR_ARGUMENT; i++) {
        const Entry *entry = &recording->entries[i];
        const Piece *piece = format == PIXELS_DEPTH ? &entry->depth : &entry->colour;
        const char *path = piece->path ? piece->path : recording->folder;
        if (!is_there(piece))
            continue;
        const gsdf_status status = load_piece(recording, piece, entry->time, format, &decoder,
                                              &image, NULL, first == GSDF_OK ? error : NULL);
        if (status == GSDF_OK && format == PIXELS_DEPTH) {
            recording->first_depth = libdeflate_crc32(0, image.pixels.data, image.pixels.size);
            if (recording->depth_scale == 0)
                recording->depth_scale =
                    holds_metres(recording, &image) ? 1 : recording->usual_scale;
        }
        if (status == GSDF_OK && min_int(image.width, image.height) < MIN_IMAGE_SIDE)
            return FAIL(error, GSDF_ERROR_INPUT,
                        "%s is %dx%d; images need at least %d pixels a side", path, image.width,
                        image.height, MIN_IMAGE_SIDE);
        if (status == GSDF_OK) {
            *camera = (Camera){.width = image.width, .height = image.height};
            return GSDF_OK;
        }
        first = first == GSDF_OK ? status : first;
    }
    return first == GSDF_OK ? GSDF_OK : GSDF_ERROR_INPUT;
}

static bool same_size(const Camera *a, const Camera *b) {
    return a->width == b->width && a->height == b->height;
}

static bool same_aspect(const Camera *a, const Camera *b) {
    return fabs((double)a->width * b->height / ((double)a->height * b->width) - 1) < 0.01;
}

static double centre_offset(const gsdf_intrinsics *k, const Camera *image) {
    return fmax(fabs(k->cx / image->width - 0.5), fabs(k->cy / image->height - 0.5));
}

static gsdf_status fit_depth(gsdf_recording *recording, const gsdf_callbacks *callbacks,
                             gsdf_error *error) {
    Camera *given = &recording->calibration.rig.depth, *depth = &recording->rig.depth;
    const Camera *colour = &recording->rig.colour;
    const char *source = recording->calibration_source;
    if (!source)
        return FAIL(error, GSDF_ERROR_INPUT,
                    "%s has no intrinsics for its depth, such as an intrinsics.txt, a camera.json "
                    "or a camera_info topic; "
                    "give --intrinsics fx,fy,cx,cy or --camera FILE",
                    recording->folder);
    const bool stated = given->width > 0 && given->height > 0;
    const double offset = centre_offset(&given->k, depth);
    const bool for_depth = stated ? same_size(given, depth) : offset <= WRONG_OFFSET;
    const bool for_colour =
        colour->width &&
        (stated ? same_size(given, colour) : centre_offset(&given->k, colour) <= DOUBTFUL_OFFSET);
    if (!stated) {
        given->width = for_depth    ? depth->width
                       : for_colour ? colour->width
                                    : round_up((int)(2 * given->k.cx) - 7, 16);
        given->height = for_depth    ? depth->height
                        : for_colour ? colour->height
                                     : round_up((int)(2 * given->k.cy) - 7, 16);
    }
    if (!for_depth && recording->entries->camera.width &&
        same_aspect(&recording->entries->camera, depth))
        *given = recording->entries->camera; /* --first may start at another camera */
    if (!for_depth && !((for_colour || recording->entries[0].camera.k.fx != 0 ||
                         recording->calibration.rig.known & GSDF_PART_COLOUR_INTRINSICS) &&
                        same_aspect(given, depth)))
        return FAIL(
            error, GSDF_ERROR_INPUT,
            "the intrinsics from %s are for %s%dx%d images, and the depth images are %dx%d; give "
            "--intrinsics for that size, or as fx,fy,cx,cy,%d,%d if they are right",
            source, stated ? "" : "about ", given->width, given->height, depth->width,
            depth->height, depth->width, depth->height);
    if (for_depth && !stated && offset > DOUBTFUL_OFFSET)
        warn(callbacks,
             "the principal point %g, %g from %s is far from the middle of the %dx%d images; check "
             "--intrinsics",
             given->k.cx, given->k.cy, source, depth->width, depth->height);
    *depth = camera_resize(*given, depth->width, depth->height);
    return GSDF_OK;
}

static bool fit_colour(gsdf_recording *recording, const gsdf_callbacks *callbacks) {
    Camera *colour = &recording->rig.colour;
    const Camera *own = &recording->calibration.rig.colour;
    if (own->k.fx != 0 &&
        (own->width ? same_aspect(own, colour) : centre_offset(&own->k, colour) <= WRONG_OFFSET)) {
        *colour = own->width ? camera_resize(*own, colour->width, colour->height)
                             : (Camera){own->k, colour->width, colour->height, own->lens};
        return true;
    }
    if (own->k.fx != 0)
        warn(callbacks,
             "the colour intrinsics from %s are not used: they do not suit images of %dx%d; give "
             "them for that size",
             recording->calibration_source, colour->width, colour->height);
    if (own->k.fx != 0)
        recording->rig.known &= ~(unsigned)(GSDF_PART_COLOUR_INTRINSICS | GSDF_PART_COLOUR_LENS);
    if (same_aspect(colour, &recording->rig.depth)) {
        *colour = camera_resize(recording->rig.depth, colour->width, colour->height);
        return true;
    }
    warn(callbacks,
         "colour is not used: it is %dx%d, depth is %dx%d, and it has no intrinsics of its own; "
         "give them with --camera",
         colour->width, colour->height, recording->rig.depth.width, recording->rig.depth.height);
    return false;
}

gsdf_status recording_fit_cameras(gsdf_recording *recording, const gsdf_callbacks *callbacks,
                                  gsdf_error *error) {
    recording->rig = recording->calibration.rig;
    recording->rig.colour = (Camera){0};
    warn_of_unused(&recording->calibration, recording->calibration_source, callbacks);
    TRY(probe(recording, PIXELS_DEPTH, &recording->rig.depth, error));
    gsdf_error problem;
    if (probe(recording, PIXELS_RGB, &recording->rig.colour, &problem) != GSDF_OK)
        warn(callbacks, "colour is not used: %s", problem.message);
    TRY(fit_depth(recording, callbacks, error));
    if (recording->rig.colour.width && fit_colour(recording, callbacks))
        return GSDF_OK;
    recording->rig.colour = (Camera){0};
    for (int i = 0; i < recording->count; i++) {
        free(recording->entries[i].colour.path);
        recording->entries[i].colour = (Piece){0};
    }
    return GSDF_OK;
}

Rig entry_rig(const gsdf_recording *recording, const Entry *entry) {
    Rig rig = recording->rig;
    Camera own = entry->camera.width ? entry->camera : recording->calibration.rig.depth;
    own.k = entry->camera.k;
    if (own.k.fx != 0)
        rig.depth = camera_resize(own, rig.depth.width, rig.depth.height);
    if (own.k.fx != 0 && rig.colour.width)
        rig.colour = camera_resize(own, rig.colour.width, rig.colour.height);
    return rig;
}

void entry_fit(const Entry *entry, int width, int height, Camera *camera) {
    if (entry->camera.width && min_int(width, height) >= MIN_IMAGE_SIDE &&
        max_int(width, height) <= MAX_IMAGE_SIDE &&
        same_aspect(&entry->camera, &(Camera){.width = width, .height = height}))
        *camera = camera_resize(entry->camera, width, height);
}

void gsdf_recording_get_camera(const gsdf_recording *recording, gsdf_camera *camera) {
    rig_export(&recording->rig, recording->depth_scale, 0, camera);
}
