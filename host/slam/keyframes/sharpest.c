#include "slam/keyframes/sharpest.h"

enum { FREE_KEYFRAMES = 1024, PER_VIEW = 3 }; /* beyond the first number, a view keeps the second */

static bool is_kept_in(const Keyframe *keyframe, const History *history, int submap) {
    return keyframe->uses & FOR_COLOUR && record_of(keyframe, history)->submap == submap;
}

/* Drops the most blurred of those that share this one's view, if they are too many. */
static void thin_view(Keyframes *keyframes, const History *history, Keyframe *last, double range) {
    const Record *own = record_of(last, history);
    Keyframe *worst = last;
    int all = 0, near = 0;
    for (int i = 0; i < keyframes->count; i++) {
        Keyframe *other = keyframes->items[i];
        if (!is_kept_in(other, history, own->submap))
            continue;
        all++;
        const Pose *pose = &record_of(other, history)->pose;
        if (other == last || vec_distance(pose_position(pose), pose_position(&own->pose)) > range ||
            view_change(*pose, own->pose, range) > KEYFRAME_SPACING)
            continue;
        near++;
        worst = other->sharpness <= worst->sharpness ? other : worst;
    }
    if (all >= FREE_KEYFRAMES && near >= PER_VIEW)
        keyframes_drop(keyframes, worst, FOR_COLOUR);
}

void aim_colour(Keyframe *keyframe, const History *history) {
    const Rig *rig = &keyframe->rig;
    const Moment moment = history_moment(history, keyframe->frame, keyframe->delay + rig->latency);
    if (!keyframe->viewing.is_tracked)
        keyframe->viewing.pose =
            pose_multiply(pose_between(record_of(keyframe, history)->pose, moment.pose),
                          pose_inverse(rig->colour_from_depth));
    keyframe->viewing.shutter =
        twist_carry(&rig->colour_from_depth, twist_scale(moment.velocity, rig->colour_readout));
}

static gsdf_status keep_for_colour(Keyframes *keyframes, const Capture *capture, double sharpness,
                                   gsdf_error *error) {
    const Frame *frame = capture->frame;
    const Estimate *estimate = capture->estimate;
    Keyframe *keyframe;
    TRY(keyframes_take(keyframes, capture, &keyframe, error));
    TRY(keyframe_keep_depth(keyframe, frame->pyramid.depth, error));
    TRY(keyframe_keep_colour(keyframe, frame, error));
    keyframe->uses |= FOR_COLOUR;
    keyframe->sharpness = sharpness;
    keyframe->viewing =
        (Viewing){pose_between(estimate->record.pose, estimate->colour_pose),
                  twist_carry(&frame->rig.colour_from_depth,
                              twist_scale(estimate->velocity, frame->rig.colour_readout)),
                  estimate->colour_tracked};
    return GSDF_OK;
}

/* The newest from a frame on. */
static Keyframe *newest_in(const Keyframes *keyframes, const History *history, int submap,
                           int first_frame) {
    for (int i = keyframes->count - 1; i >= 0 && keyframes->items[i]->frame >= first_frame; i--)
        if (is_kept_in(keyframes->items[i], history, submap))
            return keyframes->items[i];
    return NULL;
}

gsdf_status sharpest_offer(Keyframes *keyframes, const Capture *capture, int interval,
                           gsdf_error *error) {
    const Frame *frame = capture->frame;
    const History *history = capture->history;
    const int index = history->count - 1;
    const Record *now = &history->items[index];
    Keyframe *last = newest_in(keyframes, history, now->submap, frame->colour.grey ? 0 : index - 1);
    /* The motion after a keyframe's frame is known one frame later. */
    if (last && last->frame == index - 1 && !frame->has_velocity)
        aim_colour(last, history);
    if (!frame->colour.grey || (last && last->frame == index))
        return GSDF_OK;
    const double change =
        last ? twist_size(pose_difference(record_of(last, history)->pose, now->pose), 1) : 0;
    const bool window_is_over = last && index / interval != last->frame / interval;
    const bool new_window = !last || change > NEW_VIEW || (window_is_over && change > STILL_VIEW);
    const double sharpness = frame->pyramid.sharpness;
    if (!new_window && sharpness <= 1.02 * last->sharpness)
        return GSDF_OK;
    if (new_window && last) { /* no sharper image can take its place now */
        keyframe_encode(last, FOR_COLOUR);
        if (keyframes->count >= FREE_KEYFRAMES)
            thin_view(keyframes, history, last, capture->estimate->range);
    }
    TRY(keep_for_colour(keyframes, capture, sharpness, error));
    if (!new_window)
        keyframes_drop(keyframes, last, FOR_COLOUR);
    return GSDF_OK;
}
