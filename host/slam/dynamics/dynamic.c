#include "slam/dynamics/dynamic.h"

#include "slam/dynamics/background.h"
#include "slam/dynamics/masking.h"
#include "slam/track/constraint.h"

/* One frame on its way to a pose. */
typedef struct {
    const TrackingContext *context;
    RecentViews *recent;
    Present now;
    Regions regions;
    Frame whole, *frame;
    CoarseImage *still;
    Estimate *estimate;
    Movers movers;             /* that are kept out of the map */
    Movers left_out;           /* of the images as they are now */
    const Keyframe *reference; /* NULL if there is none, or the pose is given */
    bool is_tracked_again;
} Attempt;

static gsdf_status leave_out(Attempt *a, const Movers *movers, gsdf_error *error) {
    const TrackingContext *c = a->context;
    runtime_end_loans(c->map->runtime); /* the masked images are about to change */
    *a->frame = a->whole;
    if (!mask_frame(movers, a->now.coarse, a->frame, c->scratch))
        return OUT_OF_MEMORY(error);
    a->left_out = *movers;
    *a->still = *a->now.coarse;
    mask_coarse(movers, a->still);
    tracker_prepare(c, a->frame);
    return GSDF_OK;
}

static gsdf_status track_without(Attempt *a, const Movers *movers, const Pose *start,
                                 gsdf_error *error) {
    TRY(leave_out(a, movers, error));
    return tracker_estimate(a->context, a->frame, a->still, start, a->estimate, error);
}

static int count_changed(const Movers *before, const Movers *after) {
    int count = 0;
    for (int i = 0; after->count + before->count && i < MAX_COARSE_CELLS; i++)
        count += !after->evidence[i] != !before->evidence[i];
    return count;
}

static int count_added(const Movers *before, const Movers *after) {
    return (count_changed(before, after) + after->count - before->count) / 2;
}

static bool is_firm(const Estimate *estimate) {
    return is_fused(estimate->record.state) && position_deviation(estimate->covariance) == 0;
}

static Pose from_reference(const Attempt *a) {
    return pose_between(a->now.history->items[a->reference->frame].pose, a->estimate->record.pose);
}

/* Tracks again without what dragged the camera, if anything did. The map must then bear the
 * background out, or the blame was wrong. */
static gsdf_status undo_drag(Attempt *a, gsdf_error *error) {
    const Tracker *tracker = a->context->tracker;
    const Estimate first = *a->estimate;
    const Pose tracked = from_reference(a), last = tracker->motion.pose;
    Pose background = tracked;
    if (!is_firm(&first) ||
        (tracker->motion.spread > 0 &&
         background_mostly_agrees(a->now.coarse,
                                  recent_views_test(a->recent, first.record.pose))) ||
        !background_disagrees(recent_image(a->reference), a->now.coarse, &background,
                              tracker->pyramids))
        return GSDF_OK;
    /* A slow thing shows against the older view, and one that has just come against the last frame.
     */
    const Pose start = pose_multiply(a->now.history->items[a->reference->frame].pose, background);
    const Movers before = a->left_out;
    Movers blamed = {0};
    movers_blame(&blamed, &a->now, &a->regions, recent_image(a->reference), tracked, background);
    movers_blame(&blamed, &a->now, &a->regions, &tracker->last,
                 pose_between(last, first.record.pose), pose_between(last, start));
    movers_detect(&blamed, recent_views_test(a->recent, start), &a->now, &a->regions);
    /* Blame may miss parts, so this frame does without all of its nearer half. */
    Movers near = blamed;
    for (int i = 0, median = median_depth(a->now.coarse); i < coarse_cells(a->now.coarse); i++)
        if (!near.evidence[i] && a->now.coarse->depth[i] > MASKED &&
            a->now.coarse->depth[i] < median)
            near.count += near.evidence[i] = 1;
    TRY(track_without(a, &near, &start, error));
    const Pose found = from_reference(a);
    a->is_tracked_again = true;
    if (is_firm(a->estimate) && background_prefers(tracker->pyramids, found, tracked)) {
        a->movers = blamed;
        return GSDF_OK;
    }
    *a->estimate = first;
    return leave_out(a, &before, error);
}

/* With the pose known, earlier views tell what moves now. */
static gsdf_status update_movers(Attempt *a, gsdf_error *error) {
    const Pose pose = a->estimate->record.pose;
    const double notable = NOTABLE_SHARE * coarse_readings(a->now.coarse);
    Movers moving;
    movers_detect(&a->movers, recent_views_test(a->recent, pose), &a->now, &a->regions);
    if (a->movers.count + a->left_out.count == 0)
        return GSDF_OK;
    movers_since(&a->movers, a->now.history->count, &moving);
    bool has_slipped = false;
    if (a->reference && moving.count > notable && age_of(&a->now, a->reference->frame) > MOMENT) {
        CoarseImage rest = *a->now.coarse;
        mask_coarse(&moving, &rest);
        has_slipped = all_stands_still(recent_image(a->reference), a->now.coarse, &rest,
                                       from_reference(a), a->context->tracker->pyramids);
    }
    if (has_slipped)
        a->movers = moving = (Movers){0};
    /* Leaving out too much does not mislead a pose that the rest holds firmly. */
    const int wrong = has_slipped || !is_firm(a->estimate) ? count_changed(&a->left_out, &moving)
                                                           : count_added(&a->left_out, &moving);
    return !a->whole.pose && !a->is_tracked_again && wrong > notable
               ? track_without(a, &moving, NULL, error)
               : GSDF_OK;
}

/* Its covariance stays: a camera that slides along a bare wall seems to rest too. */
static void hold_if_resting(Attempt *a) {
    const Tracker *tracker = a->context->tracker;
    const Pose stand = a->now.history->items[a->reference->frame].pose;
    Estimate *e = a->estimate;
    if ((e->has_odometry && !is_firm(e)) ||
        view_change(stand, tracker->motion.pose, e->range) > SAME_POSE / 2 ||
        !camera_rests(recent_image(a->reference), a->still, from_reference(a), tracker->pyramids))
        return;
    e->record.pose = stand;
    e->velocity = e->shutter = e->colour_shutter = (Twist){{0}};
    e->colour_pose = pose_multiply(stand, pose_inverse(a->whole.rig.colour_from_depth));
}

static gsdf_status weigh_evidence(Attempt *a, gsdf_error *error) {
    const Estimate *estimate = a->estimate;
    if (is_fused(estimate->record.state)) {
        if (a->reference)
            TRY(undo_drag(a, error));
        TRY(update_movers(a, error));
    }
    /* A frame that is lost without its movers gets another chance. */
    if (a->left_out.count && !is_fused(estimate->record.state)) {
        a->movers = (Movers){0};
        TRY(track_without(a, &a->movers, NULL, error));
    }
    if (count_changed(&a->left_out, &a->movers))
        TRY(leave_out(a, &a->movers, error));
    if (a->reference && is_fused(estimate->record.state))
        hold_if_resting(a);
    return GSDF_OK;
}

static void look_ahead(void *recent, Runtime *runtime, Pose grid_from_world, Buffer viewpoint) {
    recent_views_look_ahead(recent, runtime, grid_from_world, viewpoint);
}

static void expect(void *recent, Pose pose) {
    recent_views_expect(recent, pose);
}

gsdf_status track_among_movers(const TrackingContext *given, MoverMemory *memory, Frame *frame,
                               CoarseView *view, Estimate *estimate, gsdf_error *error) {
    TrackingContext context = *given;
    const Motion *motion = &context.tracker->motion;
    Attempt a = {.context = &context,
                 .now = {&view->whole, context.history, frame->time, context.tick},
                 .whole = *frame,
                 .frame = frame,
                 .still = &view->still,
                 .estimate = estimate};
    tracker_foresee(&context, frame, &view->whole);
    if (memory) {
        a.recent = &memory->recent;
        const Keyframe *reference = recent_views_select(
            a.recent, &a.now, frame->pose ? *frame->pose : pose_step(motion->pose, motion->motion),
            motion->started ? motion->range : 1);
        a.reference = frame->pose ? NULL : reference;
        context.follower = (Follower){look_ahead, expect, a.recent};
        movers_predict(&a.movers, memory, &a.now, &a.regions);
    }

    /* First without what moved in the last frame. */
    Movers moving;
    movers_since(&a.movers, context.history->count - 1, &moving);
    TRY(track_without(&a, &moving, NULL, error));
    view->whole.shutter = view->still.shutter = estimate->shutter;
    if (memory)
        TRY(weigh_evidence(&a, error));
    view->whole.shutter = view->still.shutter = estimate->shutter;
    view->movers = a.movers;
    return GSDF_OK;
}
