/* What the tracker carries from frame to frame. */
#include "slam/track/tracker.h"

gsdf_status tracker_advance(Tracker *tracker, Map *map, const Frame *frame, DepthImage *depth,
                            const History *history, const Estimate *estimate, gsdf_error *error) {
    Motion *motion = &tracker->motion;
    const Pose pose = estimate->record.pose;
    tracker->odometer = odometer_read(&tracker->odometer, frame);
    if (!is_fused(estimate->record.state)) {
        motion->lost += motion->started && motion->lost < INT32_MAX;
        return GSDF_OK;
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
    const int newest = tracker->references.count - 1;
    if (newest >= 0 && !tracker->references.items[newest].tracked &&
        tracker->references.items[newest].frame == history->count - 2)
        references_mend(&tracker->references, newest, history, &frame->rig, &frame->rig);
    if (motion->refusals == PATIENCE)
        reference_forget_points(&tracker->references.items[estimate->reference]);
    if (estimate->colour_refused && motion->refusals < PATIENCE)
        return GSDF_OK;
    if (!tracker->has_grey ||
        references_near(&tracker->references, pose, motion->range, KEYFRAME_SPACING) >= 0)
        return GSDF_OK;
    return references_add(&tracker->references, map, frame, depth, &tracker->grey, estimate,
                          history->count - 1, error);
}

void tracker_follow(Tracker *tracker, const History *history) {
    References *references = &tracker->references;
    int kept = 0;
    if (!history->items)
        return;
    references_collect(references);
    for (Reference *reference = references->items;
         reference && reference < references->items + references->count; reference++) {
        const Record *record = reference->frame >= 0 ? &history->items[reference->frame] : NULL;
        if (record && !is_fused(record->state)) {
            reference_forget_points(reference);
            continue;
        }
        if (record)
            follow_frame(record, &reference->anchor, &reference->pose);
        references->items[kept++] = *reference;
    }
    references->count = kept;
    references->resident = 0;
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

void tracker_lose(Runtime *runtime, Tracker *tracker, const History *history) {
    const Pose pose = history_last_pose(history);
    references_release(runtime, &tracker->references);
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
    references_collect(&tracker->references);
    buffer_release(runtime, &tracker->references.arrival.buffer);
    align_release(runtime, &tracker->buffers);
    grey_release(runtime, &tracker->grey);
}

void tracker_release(Runtime *runtime, Tracker *tracker) {
    tracker_free_buffers(runtime, tracker);
    references_release(runtime, &tracker->references);
    *tracker = (Tracker){0};
}
