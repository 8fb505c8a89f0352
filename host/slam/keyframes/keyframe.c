#include "slam/keyframes/keyframe.h"

#include "base/spool.h"
#include "io/codec/packed_depth.h"
#include "slam/frame/grey_levels.h"
#include "slam/keyframes/holes.h"

static void packed_release(Packed *packed) {
    spool_free_bytes(&packed->bytes);
    encoding_release(&packed->encoding);
}

void keyframe_shed(Keyframe *keyframe) {
    const unsigned uses = keyframe->uses;
    keyframe->stored = 0;
    if (!(uses & FOR_GRAPH))
        packed_release(&keyframe->grey);
    if (!(uses & FOR_COLOUR))
        packed_release(&keyframe->colour);
    if (!(uses & (FOR_GRAPH | FOR_COLOUR)))
        packed_release(&keyframe->depth);
    if (!(uses & FOR_TRACKING)) {
        spool_free(keyframe->reference.points);
        keyframe->reference = (Reference){0};
    }
    if (!(uses & FOR_MOVERS)) {
        free(keyframe->with_movers);
        keyframe->with_movers = NULL;
    }
}

gsdf_status keyframe_put_away(Keyframe *keyframe, int count, gsdf_error *error) {
    Packed *images[] = {&keyframe->depth, &keyframe->grey, &keyframe->colour};
    Reference *reference = &keyframe->reference;
    if (keyframe->is_put_away)
        return GSDF_OK;
    for (int i = 0; i < COUNT_OF(images); i++) {
        if (images[i]->encoding && !encoding_collect(&images[i]->encoding, &images[i]->bytes))
            return OUT_OF_MEMORY(error);
        spool_keep_bytes(&images[i]->bytes, count);
    }
    keyframe->coarse = spool_keep(keyframe->coarse, sizeof *keyframe->coarse, count);
    reference->points = spool_keep(reference->points, reference_bytes(reference), count);
    keyframe->is_put_away = true;
    return GSDF_OK;
}

static gsdf_status keep_pixels(Packed *packed, Encoder encoder, Bytes *pixels, int width,
                               int height, gsdf_error *error) {
    packed->encoding = pixels->failed ? NULL : encoding_create(encoder, pixels, width, height);
    return packed->encoding ? GSDF_OK : OUT_OF_MEMORY(error);
}

WIDE_VECTORS static void coarsen(const uint16_t *from, size_t count, float share,
                                 uint16_t *restrict to) {
    for (size_t i = 0; i < count; i++)
        to[i] = (uint16_t)((nearest_int((float)from[i] * share) | (from[i] == MASKED)) &
                           -(from[i] != UINT16_MAX));
}

gsdf_status keyframe_keep_depth(Keyframe *keyframe, DepthLevel level, gsdf_error *error) {
    if (keyframe_has_depth(keyframe))
        return GSDF_OK;
    RELEASED_BY(bytes_release) Bytes smaller = {0};
    RELEASED_BY(bytes_release) Bytes pixels = {0};
    if (!depth_reduce(&level, WORKING_SIDE, INFINITY, &smaller) ||
        !bytes_extend(&pixels, level_bytes(&level)))
        return OUT_OF_MEMORY(error);
    const Camera camera = keyframe->rig.depth = level.camera;
    const int coarsening = max_int(1, (int)(level.scale * keyframe->range / DEPTH_STEPS));
    keyframe->depth_scale = level.scale / coarsening;
    coarsen(level.values, area(camera.width, camera.height), 1 / (float)coarsening,
            (uint16_t *)pixels.data);
    return keep_pixels(&keyframe->depth, pack_depth, &pixels, camera.width, camera.height, error);
}

static bool pack_grey(const void *pixels, int width, int height, Bytes *jpeg) {
    return jpeg_encode(pixels, PIXELS_GREY, width, height, jpeg, NULL) == GSDF_OK;
}

gsdf_status keyframe_keep_grey(Keyframe *keyframe, const Frame *frame, gsdf_error *error) {
    if (!has_grey_image(frame) || packed_exists(&keyframe->grey))
        return GSDF_OK;
    const Camera grey = grey_camera(&frame->rig.colour);
    RELEASED_BY(bytes_release) Bytes pixels = {0};
    put_bytes(&pixels, frame->colour.grey, area(padded(grey.width), grey.height));
    return keep_pixels(&keyframe->grey, pack_grey, &pixels, padded(grey.width), grey.height, error);
}

static bool pack_rgb(const void *pixels, int width, int height, Bytes *jpeg) {
    return jpeg_encode(pixels, PIXELS_RGB, width, height, jpeg, NULL) == GSDF_OK;
}

gsdf_status keyframe_keep_colour(Keyframe *keyframe, const Frame *frame, gsdf_error *error) {
    const Colour *colour = &frame->colour;
    const Camera *camera = &frame->rig.colour;
    Bytes *jpeg = &keyframe->colour.bytes;
    if (packed_exists(&keyframe->colour))
        return GSDF_OK;
    if (frame->pyramid.has_black_holes)
        return encode_without_holes(frame, jpeg, error);
    if (colour->jpeg) {
        jpeg_strip(colour->jpeg, jpeg);
        return jpeg->failed ? OUT_OF_MEMORY(error) : GSDF_OK;
    }
    RELEASED_BY(bytes_release) Bytes pixels = {0};
    for (int y = 0; y < camera->height; y++)
        put_bytes(&pixels, colour->rgb + (size_t)y * colour->stride, area(camera->width, 3));
    return keep_pixels(&keyframe->colour, pack_rgb, &pixels, camera->width, camera->height, error);
}

void keyframe_encode(Keyframe *keyframe, unsigned use) {
    encoding_begin(keyframe->depth.encoding);
    encoding_begin((use == FOR_COLOUR ? &keyframe->colour : &keyframe->grey)->encoding);
}

static gsdf_status damaged(const Keyframe *keyframe, gsdf_error *error) {
    return FAIL(error, GSDF_ERROR_INPUT,
                "an image of frame %d in the map is damaged; restore the map from a copy or "
                "scan again",
                keyframe->frame);
}

gsdf_status keyframe_depth(const Keyframe *keyframe, Bytes *pixels, DepthLevel *level,
                           gsdf_error *error) {
    const Camera *camera = &keyframe->rig.depth;
    pixels->size = 0;
    uint16_t *to =
        (uint16_t *)bytes_extend(pixels, area(camera->width, camera->height) * sizeof *to);
    const Bytes *packed = packed_bytes(&keyframe->depth);
    if (!to || !packed)
        return OUT_OF_MEMORY(error);
    *level = (DepthLevel){*camera, to, keyframe->depth_scale};
    spool_touch(packed->size + sizeof *keyframe->coarse);
    return unpack_depth(packed, camera->width, camera->height, to) ? GSDF_OK
                                                                   : damaged(keyframe, error);
}

static gsdf_status decode(const Keyframe *keyframe, const Packed *packed, PixelFormat format,
                          int reduction, int width, int height, Image *image, gsdf_error *error) {
    const Bytes *jpeg = packed_bytes(packed);
    if (!jpeg)
        return OUT_OF_MEMORY(error);
    spool_touch(jpeg->size);
    const gsdf_status status =
        jpeg_decode(jpeg, "", format, reduction, width, height, image, error);
    return status == GSDF_OK || status == GSDF_ERROR_MEMORY ? status : damaged(keyframe, error);
}

gsdf_status keyframe_grey(const Keyframe *keyframe, Image *grey, gsdf_error *error) {
    const Camera camera = grey_camera(&keyframe->rig.colour);
    return decode(keyframe, &keyframe->grey, PIXELS_GREY, 1, padded(camera.width), camera.height,
                  grey, error);
}

gsdf_status keyframe_colour(const Keyframe *keyframe, int reduction, Image *rgb,
                            gsdf_error *error) {
    const Camera *camera = &keyframe->rig.colour;
    return decode(keyframe, &keyframe->colour, PIXELS_RGB, reduction, camera->width, camera->height,
                  rgb, error);
}

gsdf_status keyframe_corners(const Keyframe *keyframe, double range, Corners *corners,
                             gsdf_error *error) {
    RELEASED_BY(image_release) Image grey = {0};
    corners->count = 0;
    if (!packed_exists(&keyframe->grey))
        return GSDF_OK;
    TRY(keyframe_grey(keyframe, &grey, error));
    const Camera camera = grey_camera(&keyframe->rig.colour);
    return find_corners(grey.pixels.data, &camera, keyframe->rig.colour_from_depth,
                        keyframe->coarse, range, corners)
               ? GSDF_OK
               : OUT_OF_MEMORY(error);
}

gsdf_status keyframe_consensus_with(const Keyframe *keyframe, const Corners *moving, double range,
                                    Consensus *consensus, gsdf_error *error) {
    SCOPED Corners *corners = NULL;
    consensus->count = 0;
    if (moving->count == 0)
        return GSDF_OK;
    ALLOCATE(corners, 1, error);
    TRY(keyframe_corners(keyframe, range, corners, error));
    find_consensus(corners, moving, consensus);
    return GSDF_OK;
}

gsdf_status keyframe_consensus(const Keyframe *keyframe, const Frame *frame,
                               const CoarseImage *coarse, Consensus *consensus, gsdf_error *error) {
    SCOPED Corners *corners = NULL;
    consensus->count = 0;
    if (!frame->colour.grey || !packed_exists(&keyframe->grey))
        return GSDF_OK;
    ALLOCATE(corners, 1, error);
    const Camera camera = grey_camera(&frame->rig.colour);
    return find_corners(frame->colour.grey, &camera, frame->rig.colour_from_depth, coarse,
                        keyframe->range, corners)
               ? keyframe_consensus_with(keyframe, corners, keyframe->range, consensus, error)
               : OUT_OF_MEMORY(error);
}

void keyframe_pyramid(const Keyframe *keyframe, Pyramid *pyramid) {
    spool_touch(sizeof *keyframe->coarse);
    pyramid_build(pyramid, keyframe->coarse);
}
