/* What the tracker carries from frame to frame. */
#include "slam/track/tracker.h"

void tracker_advance(const TrackingContext *context, const Frame *frame, const Estimate *estimate) {
    Tracker *tracker = context->tracker;
    Motion *motion = &tracker->motion;
    const Pose pose = estimate->record.pose;
    references_collect(&tracker->references); /* before its keyframe can be put away */
    tracker->odometer = odometer_read(&tracker->odometer, frame);
    if (!is_fused(estimate->record.state)) {
        motion->lost += motion->started && motion->lost < INT32_MAX;
        return;
    }
    odometer_tie(&tracker->odometer, frame, pose_between(motion->pose, pose), estimate);
    const bool continuous = follows_on(motion, frame->time);
    *motion = (Motion){
        .started = true,
        .time = frame->time,
        .pose = pose,
        .range = estimate->range,
        .spread = continuous && motion->interval != 0 ? next_spread(motion, estimate->surprise) : 0,
        .at_colour = pose_multiply(estimate->colour_pose, frame->rig.colour_from_depth),
        .colour_delay =
            estimate->colour_tracked && continuous ? frame->colour.delay + frame->rig.latency : 0,
        .refusals = estimate->colour_refused ? motion->refusals % PATIENCE + 1 : 0,
        .motion = continuous ? pose_difference(motion->pose, pose) : (Twist){{0}},
        .interval = continuous ? frame->time - motion->time : 0};
    /* The motion around a reference's frame is known one frame later. */
    Keyframe *newest =
        keyframes_newest(context->keyframes, FOR_TRACKING, context->history->count - 2);
    if (newest && !newest->reference.viewing.is_tracked)
        reference_mend(newest, context->history, &frame->rig, &frame->rig);
    if (motion->refusals == PATIENCE)
        references_forget(&tracker->references, context->keyframes, estimate->reference);
}

bool tracker_lacks_reference(const TrackingContext *context, const Estimate *estimate,
                             double spacings) {
    const Tracker *tracker = context->tracker;
    return tracker->has_grey &&
           !(estimate->colour_refused && tracker->motion.refusals < PATIENCE) &&
           !references_near(context->keyframes, context->history, estimate->record.pose,
                            estimate->range, spacings * KEYFRAME_SPACING);
}

void tracker_follow(Tracker *tracker, const History *history) {
    if (!history->items)
        return;
    int last = history->count - 1;
    while (last > 0 && !is_fused(history->items[last].state))
        last--;
    tracker->motion.at_colour = pose_multiply(
        history->items[last].pose, pose_between(tracker->motion.pose, tracker->motion.at_colour));
    tracker->motion.pose = history->items[last].pose;
}

void tracker_restart(Tracker *tracker, const History *history, const CoarseImage *coarse,
                     double range) {
    const Record *last = &history->items[history->count - 1];
    tracker->motion = (Motion){.started = true,
                               .time = last->time,
                               .pose = last->pose,
                               .at_colour = last->pose,
                               .range = range};
    tracker->last = *coarse;
    tracker->odometer.is_tied = false;
}

void tracker_lose(Tracker *tracker, Keyframes *keyframes, const History *history) {
    const Pose pose = history_last_pose(history);
    references_forget_all(&tracker->references, keyframes);
    tracker->odometer = (Odometer){0};
    if (tracker->motion.started)
        tracker->motion = (Motion){.started = true,
                                   .lost = INT32_MAX,
                                   .time = -1e30,
                                   .pose = pose,
                                   .at_colour = pose,
                                   .range = tracker->motion.range};
}

void tracker_free_buffers(Runtime *runtime, Tracker *tracker) {
    free(tracker->pyramids);
    tracker->pyramids = NULL;
    references_release(runtime, &tracker->references);
    align_release(runtime, &tracker->buffers);
    grey_release(runtime, &tracker->grey);
}

void tracker_release(Runtime *runtime, Tracker *tracker) {
    tracker_free_buffers(runtime, tracker);
    *tracker = (Tracker){0};
}
