/* The KFRM chunk. */
#include "io/store/chunks.h"

#include "base/spool.h"
#include "slam/frame/grey_levels.h"

enum { MAX_POINTS = 1 << 20 };

static void put_viewing(Bytes *bytes, const Viewing *viewing) {
    put_pose(bytes, &viewing->pose);
    put_doubles(bytes, viewing->shutter.v, 6);
    put_int(bytes, viewing->is_tracked);
}

static Viewing take_viewing(Reader *reader) {
    Viewing viewing = {.pose = take_pose(reader)};
    take_doubles(reader, viewing.shutter.v, 6);
    viewing.is_tracked = take_int(reader, 0, 1);
    return viewing;
}

static void put_packed(Bytes *images, const Packed *packed) {
    const Bytes *bytes = packed_bytes(packed);
    images->failed |= !bytes;
    if (!bytes)
        return;
    spool_touch(bytes->size);
    put_int(images, (int32_t)bytes->size);
    put_bytes(images, bytes->data, bytes->size);
}

gsdf_status take_packed(Reader *images, Packed *packed, gsdf_error *error) {
    const Reader part = take_part(images, (uint64_t)take_int(images, 0, INT32_MAX));
    put_bytes(&packed->bytes, part.data, part.left);
    return packed->bytes.failed ? OUT_OF_MEMORY(error) : GSDF_OK;
}

gsdf_status take_photograph(Reader *images, Packed *colour, gsdf_error *error) {
    const Reader part = take_part(images, (uint64_t)take_int(images, 4, INT32_MAX));
    if (!images->failed)
        jpeg_strip(&(Bytes){(uint8_t *)part.data, part.left, part.left, false}, &colour->bytes);
    return colour->bytes.failed ? OUT_OF_MEMORY(error) : GSDF_OK;
}

gsdf_status take_points(Reader *images, Reference *reference, gsdf_error *error) {
    const int count = take_int(images, 0, MAX_POINTS);
    const size_t floats = area(count, REFERENCE_PLANES);
    images->failed |= count % MAX_LANES != 0 || floats * sizeof(float) > images->left;
    if (images->failed)
        return GSDF_OK;
    ALLOCATE(reference->points, floats, error);
    reference->count = count;
    take_floats(images, reference->points, floats);
    return GSDF_OK;
}

static void put_images(Bytes *images, const Keyframe *keyframe) {
    const Reference *reference = &keyframe->reference;
    spool_touch(sizeof *keyframe->coarse + reference_bytes(reference));
    put_int(images, keyframe->with_movers != NULL);
    for (int i = 0; i <= (keyframe->with_movers != NULL); i++) {
        const CoarseImage *coarse = i ? keyframe->with_movers : keyframe->coarse;
        put_coarse(images, coarse);
        put_doubles(images, coarse->shutter.v, 6);
        put_bytes(images, coarse->beyond, sizeof coarse->beyond);
    }
    put_packed(images, &keyframe->depth);
    put_packed(images, &keyframe->grey);
    if (keyframe->uses & FOR_COLOUR)
        put_packed(images, &keyframe->colour);
    if (keyframe->uses & FOR_TRACKING) {
        put_int(images, reference->count);
        put_floats(images, reference->points, area(reference->count, REFERENCE_PLANES));
    }
}

static gsdf_status take_images(Reader *images, Keyframe *keyframe, gsdf_error *error) {
    if (take_int(images, 0, 1))
        ALLOCATE(keyframe->with_movers, 1, error);
    for (int i = 0; i <= (keyframe->with_movers != NULL); i++) {
        CoarseImage *coarse = i ? keyframe->with_movers : keyframe->coarse;
        take_coarse(images, coarse);
        take_doubles(images, coarse->shutter.v, 6);
        const uint8_t *beyond = take_bytes(images, sizeof coarse->beyond);
        if (beyond)
            memcpy(coarse->beyond, beyond, sizeof coarse->beyond);
    }
    TRY(take_packed(images, &keyframe->depth, error));
    TRY(take_packed(images, &keyframe->grey, error));
    TRY(keyframe->uses & FOR_COLOUR ? take_photograph(images, &keyframe->colour, error) : GSDF_OK);
    return keyframe->uses & FOR_TRACKING ? take_points(images, &keyframe->reference, error)
                                         : GSDF_OK;
}

void put_keyframe(Bytes *bytes, Bytes *images, const Keyframe *keyframe) {
    put_int(bytes, keyframe->frame);
    put_int(bytes, (int32_t)keyframe->uses);
    put_int(bytes, keyframe->has_rig);
    put_doubles(bytes, (double[]){keyframe->range, keyframe->depth_scale, keyframe->delay}, 3);
    put_rig(bytes, &keyframe->rig);
    put_floats(bytes, keyframe->rig.bias.nodes, BIAS_NODES);
    put_floats(bytes, &keyframe->rig.vignette, 1);
    if (keyframe->uses & FOR_GRAPH) {
        put_int(bytes, (int32_t)keyframe->presence);
        put_doubles(bytes, (double[]){keyframe->travel, keyframe->drift, keyframe->unseen}, 3);
    }
    if (keyframe->uses & FOR_COLOUR) {
        put_viewing(bytes, &keyframe->viewing);
        put_double(bytes, keyframe->sharpness);
        put_floats(bytes, keyframe->gain, 3);
    }
    if (keyframe->uses & FOR_TRACKING) {
        put_viewing(bytes, &keyframe->reference.viewing);
        put_doubles(bytes, keyframe->reference.offset.v, 6);
        put_stream(bytes, &keyframe->reference.camera);
        put_doubles(bytes, keyframe->reference.shutter.v, 6);
        put_floats(bytes, &keyframe->reference.vignette, 1);
    }
    if (images)
        put_images(images, keyframe);
}

gsdf_status take_keyframe(Reader *reader, Reader *images, Model *model, gsdf_error *error) {
    Keyframe *keyframe;
    TRY(keyframes_add(&model->keyframes, take_int(reader, 0, model->history.count - 1), &keyframe,
                      error));
    keyframe->uses = (unsigned)take_int(reader, 0, EVERY_USE);
    keyframe->has_rig = take_int(reader, 0, 1);
    keyframe->range = take_double(reader);
    keyframe->depth_scale = take_double(reader);
    keyframe->delay = take_double(reader);
    keyframe->rig = take_working_rig(reader);
    take_floats(reader, keyframe->rig.bias.nodes, BIAS_NODES);
    take_floats(reader, &keyframe->rig.vignette, 1);
    if (keyframe->uses & FOR_GRAPH) {
        keyframe->presence = (Presence)take_int(reader, KEYFRAME_FUSED, KEYFRAME_ABSENT);
        keyframe->travel = take_double(reader);
        keyframe->drift = take_double(reader);
        keyframe->unseen = take_double(reader);
    }
    if (keyframe->uses & FOR_COLOUR) {
        keyframe->viewing = take_viewing(reader);
        keyframe->sharpness = take_double(reader);
        take_floats(reader, keyframe->gain, 3);
    }
    if (keyframe->uses & FOR_TRACKING) {
        keyframe->reference.viewing = take_viewing(reader);
        take_doubles(reader, keyframe->reference.offset.v, 6);
        keyframe->reference.camera = take_stream(reader);
        take_doubles(reader, keyframe->reference.shutter.v, 6);
        take_floats(reader, &keyframe->reference.vignette, 1);
    }
    TRY(take_images(images, keyframe, error));
    reader->failed |= images->failed;
    return admit_keyframe(reader, keyframe, model, error);
}

static bool is_image_sized(const Camera *camera) {
    return min_int(camera->width, camera->height) >= MIN_IMAGE_SIDE;
}

static bool is_vignette(float vignette) {
    return vignette >= 0 && vignette <= LARGEST_VIGNETTE;
}

static bool has_what_it_needs(const Keyframe *keyframe) {
    const Rig *rig = &keyframe->rig;
    const Camera grey = grey_camera(&rig->colour);
    const CoarseImage *coarse = keyframe->coarse, *whole = recent_image(keyframe);
    return keyframe->range > 0 && bias_is_valid(&rig->bias) && is_vignette(rig->vignette) &&
           is_vignette(keyframe->reference.vignette) &&
           (!keyframe_has_depth(keyframe) || keyframe->depth_scale > 0) &&
           (!packed_exists(&keyframe->grey) || has_grey_levels(&grey)) &&
           (!(keyframe->uses & ~(unsigned)FOR_TRACKING) || coarse->camera.width > 0) &&
           (!(keyframe->uses & FOR_TRACKING) ||
            (keyframe->reference.count > 0 &&
             (keyframe->reference.camera.width > 0) == (rig->colour.width > 0))) &&
           (!(keyframe->uses & FOR_MOVERS) ||
            (whole->metres > 0 && coarse_cells(whole) == coarse_cells(coarse))) &&
           (!(keyframe->uses & FOR_COLOUR) ||
            (keyframe_has_depth(keyframe) && is_image_sized(&rig->depth) &&
             is_image_sized(&rig->colour)));
}

/* No two of one frame have the same use. */
static bool is_alone(const Keyframes *keyframes, const Keyframe *keyframe) {
    for (int i = keyframes->count - 1; i >= 0 && keyframes->items[i]->frame >= keyframe->frame;
         i--) {
        const Keyframe *other = keyframes->items[i];
        const unsigned shared = other == keyframe ? 0 : other->uses & keyframe->uses;
        if (shared & (other->frame == keyframe->frame ? FOR_GRAPH | FOR_COLOUR : FOR_GRAPH))
            return false;
    }
    return true;
}

gsdf_status admit_keyframe(Reader *reader, Keyframe *keyframe, Model *model, gsdf_error *error) {
    reader->failed |= !has_what_it_needs(keyframe) || !is_alone(&model->keyframes, keyframe);
    if (reader->failed)
        return GSDF_OK;
    TRY(keyframe->uses & FOR_GRAPH ? graph_append(&model->graph, keyframe, error) : GSDF_OK);
    return keyframe_put_away(keyframe, model->keyframes.count, error);
}
