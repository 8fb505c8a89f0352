/* The chunks in which versions 1 to 3 kept frames. Their poses were in the world. */
#include "io/store/chunks.h"

enum { RETIRED_FLOATS = 384, RETIRED_THUMBNAIL = 1536 }; /* the second is bytes */

static gsdf_status add_for(Model *model, int frame, unsigned use, Keyframe **added,
                           gsdf_error *error) {
    TRY(keyframes_add(&model->keyframes, frame, added, error));
    (*added)->uses = use;
    (*added)->rig = rig_of((Camera){{1, 1, 0, 0}, 1, 1, {0}});
    return GSDF_OK;
}

static Pose in_frame(const Model *model, int frame, Pose pose) {
    return pose_between(model->history.items[frame].pose, pose);
}

/* Older chunks end before it. */
static float take_vignette(Reader *reader) {
    float vignette = 0;
    if (reader->left)
        take_floats(reader, &vignette, 1);
    return vignette;
}

/* Its depth is the small image that tells what it sees, and the coarse image is made from that. */
gsdf_status take_old_photo(Reader *reader, Reader *images, Model *model, gsdf_error *error) {
    Keyframe *keyframe;
    TRY(add_for(model, take_int(reader, 0, model->history.count - 1), FOR_COLOUR, &keyframe,
                error));
    Rig *rig = &keyframe->rig;
    keyframe->delay = take_double(reader);
    const Pose pose = take_pose(reader);
    take_doubles(reader, keyframe->viewing.shutter.v, 6);
    rig->colour = take_camera(reader);
    keyframe->sharpness = take_double(reader);
    take_floats(reader, keyframe->gain, 3);
    take_pose(reader); /* of its frame */
    rig->depth = take_camera(reader);
    const double scale = take_double(reader);
    const int count = rig->depth.width * rig->depth.height;
    reader->failed |= area(2, count) > images->left || !(scale > 1e-6 && scale < 1e9) ||
                      min_int(rig->depth.width, rig->depth.height) < MIN_IMAGE_SIDE;
    if (reader->failed)
        return GSDF_OK;
    SCOPED uint16_t *depth = NULL;
    ALLOCATE(depth, count, error);
    take_shorts(images, depth, count);
    TRY(take_photograph(images, &keyframe->colour, error));
    keyframe->viewing.pose = in_frame(model, keyframe->frame, pose);
    keyframe->viewing.is_tracked = true;
    if (reader->left) {
        double offset[3];
        rig->colour.lens = take_lens(reader);
        rig->depth.lens = take_lens(reader);
        take_doubles(reader, offset, 3);
        rig->colour_from_depth = pose_translation(vec_scale(vec_from(offset), -1));
        keyframe->viewing.is_tracked = take_int(reader, 0, 1);
    }
    rig->vignette = take_vignette(reader);
    reader->failed |= images->failed || rig_fault(rig);
    if (reader->failed)
        return GSDF_OK;
    const DepthLevel level = {rig->depth, depth, scale};
    coarse_make(keyframe->coarse, &level, &model->settings);
    TRY(keyframe_keep_depth(keyframe, level, error));
    return admit_keyframe(reader, keyframe, model, error);
}

gsdf_status take_old_node(Reader *reader, Reader *images, Model *model, gsdf_error *error) {
    Keyframe *keyframe;
    TRY(add_for(model, take_int(reader, 0, model->history.count - 1), FOR_GRAPH, &keyframe, error));
    take_int(reader, 0, INT32_MAX); /* retired */
    double *numbers[] = {&keyframe->range, &keyframe->travel, &keyframe->drift, &keyframe->unseen,
                         &keyframe->depth_scale};
    for (int i = 0; i < COUNT_OF(numbers); i++)
        *numbers[i] = take_double(reader);
    take_doubles(images, keyframe->coarse->shutter.v, 6);
    take_bytes(images, RETIRED_THUMBNAIL);
    take_coarse(images, keyframe->coarse);
    const Camera camera = take_stream(images);
    keyframe->rig = rig_of(camera.width ? camera : keyframe->coarse->camera);
    TRY(take_packed(images, &keyframe->depth, error));
    if (reader->left) {
        keyframe->presence = (Presence)take_int(reader, KEYFRAME_FUSED, KEYFRAME_ABSENT);
        take_floats(reader, keyframe->rig.bias.nodes, BIAS_NODES);
    }
    reader->failed |= images->failed || (keyframe_has_depth(keyframe) && camera.width == 0);
    return admit_keyframe(reader, keyframe, model, error);
}

/* Version 1 does not say whose a reference is. */
static int nearest_frame(const History *history, Pose pose) {
    int nearest = 0;
    double least = INFINITY;
    for (int i = 0; i < history->count; i++) {
        const double change = view_change(history->items[i].pose, pose, 1);
        nearest = change < least ? i : nearest;
        least = fmin(least, change);
    }
    return nearest;
}

gsdf_status take_old_reference(Reader *reader, Reader *images, Model *model, gsdf_error *error) {
    const Pose pose = take_pose(reader);
    Reference reference = {.viewing.is_tracked = true};
    take_bytes(images, RETIRED_FLOATS * sizeof(float));
    TRY(take_points(images, &reference, error));
    SCOPED float *points = reference.points;
    int frame = -1;
    double delay = 0;
    if (reader->left) {
        frame = take_int(reader, -1, model->history.count - 1);
        delay = take_double(reader);
        take_doubles(reader, reference.viewing.shutter.v, 6);
        reference.viewing.is_tracked = take_int(reader, 0, 1);
    }
    reference.shutter = reference.viewing.shutter;
    reference.vignette = take_vignette(reader);
    if (reader->left)
        take_doubles(reader, reference.offset.v, 6);
    reader->failed |= images->failed || model->history.count == 0;
    if (reader->failed || reference.count == 0) /* it had been given up */
        return GSDF_OK;
    frame = frame < 0 ? nearest_frame(&model->history, pose) : frame;
    reference.viewing.pose = in_frame(model, frame, pose);
    Keyframe *keyframe;
    TRY(add_for(model, frame, FOR_TRACKING, &keyframe, error));
    keyframe->reference = reference;
    keyframe->delay = delay;
    points = NULL;
    return admit_keyframe(reader, keyframe, model, error);
}

gsdf_status take_old_view(Reader *reader, Model *model, gsdf_error *error) {
    Keyframe *keyframe;
    TRY(add_for(model, take_int(reader, 0, model->history.count - 1), FOR_MOVERS, &keyframe,
                error));
    take_coarse(reader, keyframe->coarse);
    take_doubles(reader, keyframe->coarse->shutter.v, 6);
    return admit_keyframe(reader, keyframe, model, error);
}
