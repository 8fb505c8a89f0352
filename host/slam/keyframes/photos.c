#include "slam/keyframes/photos.h"

static bool gives_colour(const Keyframe *keyframe, const History *history) {
    return keyframe->uses & FOR_COLOUR && is_fused(record_of(keyframe, history)->state);
}

int photos_count(const Keyframes *keyframes, const History *history) {
    int count = 0;
    for (int i = 0; i < keyframes->count; i++)
        count += gives_colour(keyframes->items[i], history);
    return count;
}

gsdf_status photos_list(Photos *photos, const Keyframes *keyframes, const History *history,
                        gsdf_error *error) {
    photos->count = 0;
    ALLOCATE(photos->items, photos_count(keyframes, history), error);
    for (int i = 0; i < keyframes->count; i++) {
        Keyframe *keyframe = keyframes->items[i];
        if (gives_colour(keyframe, history))
            photos->items[photos->count++] =
                (Photo){.keyframe = keyframe,
                        .camera = keyframe->rig.colour,
                        .pose = viewing_pose(keyframe, &keyframe->viewing, history),
                        .depth_pose = record_of(keyframe, history)->pose,
                        .shutter = keyframe->viewing.shutter,
                        .gain = {keyframe->gain[0], keyframe->gain[1], keyframe->gain[2]}};
    }
    return GSDF_OK;
}

void photos_release(Photos *photos) {
    free(photos->items);
    *photos = (Photos){0};
}

void photo_commit(const Photo *photo, const History *history) {
    Keyframe *keyframe = photo->keyframe;
    keyframe->viewing.pose = pose_between(record_of(keyframe, history)->pose, photo->pose);
    memcpy(keyframe->gain, photo->gain, sizeof keyframe->gain);
}

void photos_keep_chosen(const Photos *photos, Keyframes *keyframes) {
    for (int i = photos->count - 1; i >= 0; i--)
        if (!photos->items[i].is_chosen)
            keyframes_drop(keyframes, photos->items[i].keyframe, FOR_COLOUR);
}
