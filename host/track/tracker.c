#include "track/tracker.h"

#include "track/recover.h"
#include "tuning.h"

#define MIN_FIRST_COVERAGE 0.005
/* Colour that matches its reference less, or slips farther (in radians), is not this frame's. */
#define LEAST_CORRELATION 0.6
#define MOST_SLIP 0.03
#define MOST_JERK 0.025     /* from the predicted place, as a share of the range, */
#define VIDEO_INTERVAL 0.05 /* within this many seconds */
enum { PATIENCE = 4 };      /* after so many such frames in a row, the reference is to blame */
#define LONGEST_GAP                                                                                \
    4.5 /* in frame intervals; after it, the motion says nothing about the next pose */

/* How many of the last intervals have passed; 1 without a clock. */
static double intervals_passed(const Motion *motion, double time) {
    const double ratio = motion->interval != 0 ? (time - motion->time) / motion->interval : 1;
    return ratio > 0 ? ratio : 1;
}

static bool follows_on(const Motion *motion, double time) {
    return motion->started && motion->lost == 0 && intervals_passed(motion, time) < LONGEST_GAP;
}

static Pose predict(const Motion *motion, const Problem *problem) {
    const double share =
        problem->settings->plain
            ? 0
            : PREDICTED_SHARE * fmin(intervals_passed(motion, problem->frame->time), 2);
    return pose_step(motion->pose, twist_scale(motion->motion, share));
}

/* Sets the pose and the interval over which the velocity is measured. A colour image from before
 * the depth image lies between two poses, so each frame's error would come back reversed in the
 * next. Measuring from the last colour image leaves that error out. */
static void set_baseline(Problem *problem, const Motion *motion) {
    const Frame *frame = problem->frame;
    const double interval = follows_on(motion, frame->time) ? frame->time - motion->time : 0;
    const double delay = problem->grey ? frame->colour.delay + frame->rig.latency : 0;
    problem->previous = motion->started ? motion->pose : POSE_IDENTITY;
    problem->interval = fabs(interval) > 1e-4 && fabs(delay) < 4 * fabs(interval) ? interval : 0;
    if (problem->interval * delay < 0 && problem->interval * motion->colour_delay < 0) {
        problem->previous = motion->at_colour;
        problem->interval -= motion->colour_delay;
    }
}

static bool refuses_colour(const Fit *fit) {
    return fit->reference >= 0 && (!fit->solved || fit->correlation < LEAST_CORRELATION ||
                                   twist_size(fit->slip, fit->range) > MOST_SLIP * fit->range);
}

/* Colour that does not fit is left out, if depth can do without it. */
static Fit align_warily(const Problem *problem, const Motion *motion) {
    const Pose start = predict(motion, problem);
    Fit fit = align(problem, start, ALIGN_FULLY);
    /* Where depth is weak, an image of another moment does not slip: it drags the pose along. */
    const bool jerked = fit.reference >= 0 && motion->refusals == 0 && motion->interval != 0 &&
                        fabs(problem->interval) < VIDEO_INTERVAL &&
                        twist_distance(pose_difference(start, fit.pose)) > MOST_JERK * fit.range;
    if (!refuses_colour(&fit) && !jerked)
        return fit;
    Problem blind = *problem;
    blind.grey = NULL;
    Fit other = align(&blind, start, ALIGN_FULLY);
    other.iterations = fit.iterations += other.iterations;
    other.refused = fit.reference + 1;
    return fit_is_usable(&other) ? other : fit;
}

/* Aligns from the prediction, and searches when that is doubtful or there is none. */
static gsdf_frame_state follow(const Motion *motion, Problem *problem, Fit *fit) {
    const bool continuous = follows_on(motion, problem->frame->time);
    if (continuous) {
        *fit = align_warily(problem, motion);
        if (fit_is_verified(fit) ||
            (problem->settings->plain && fit->solved && fit->overlap > 0.05))
            return GSDF_FRAME_TRACKED;
    }
    Problem anywhere = *problem;
    anywhere.previous = motion->pose;
    anywhere.interval = 0;
    const Fit found = search_for_pose(
        &anywhere, hash_bytes((uint64_t)motion->lost, &problem->frame->time, sizeof(double)));
    const bool usable = continuous && fit_is_usable(fit);
    const int iterations = fit->iterations + found.iterations;
    const bool better =
        fit_is_verified(&found) && (!usable || fit_score(&found) > 1.2 * fit_score(fit));
    if (better) {
        *fit = found;
        *problem = anywhere;
    }
    fit->iterations = iterations;
    if (better && motion->lost)
        return GSDF_FRAME_RELOCALISED;
    return better || usable ? GSDF_FRAME_TRACKED : GSDF_FRAME_LOST;
}

/* The first frame that has readings defines the world. */
static gsdf_frame_state begin(const Problem *problem, Fit *fit) {
    *fit = (Fit){.pose = POSE_IDENTITY, .reference = -1, .range = problem->range};
    return align(problem, POSE_IDENTITY, ALIGN_ROUGHLY).coverage > MIN_FIRST_COVERAGE
               ? GSDF_FRAME_TRACKED
               : GSDF_FRAME_LOST;
}

static Estimate adopt_known_pose(const Problem *problem) {
    const Frame *frame = problem->frame;
    const Rig *rig = &frame->rig;
    const Twist velocity =
        frame->has_velocity ? frame->velocity : problem_velocity(problem, *frame->pose);
    const Pose later =
        pose_step(*frame->pose, twist_scale(velocity, frame->colour.delay + rig->latency));
    return (Estimate){.record = {frame->time, *frame->pose, GSDF_FRAME_TRACKED, 0},
                      .velocity = velocity,
                      .sweep =
                          twist_scale(velocity, problem->settings->plain ? 0 : rig->depth_readout),
                      .colour_pose = pose_multiply(later, pose_inverse(rig->colour_from_depth)),
                      .reference = -1,
                      .range = problem->range};
}

gsdf_status tracker_estimate(Tracker *tracker, const Map *map, const Settings *settings,
                             const Frame *frame, const DepthImage *depth, double trust,
                             Estimate *estimate, gsdf_error *error) {
    const Motion *motion = &tracker->motion;
    tracker->has_grey = !frame->pose && frame->colour.grey && !settings->depth_only && trust > 0 &&
                        grey_prepare(map->runtime, &tracker->grey, frame);
    Problem problem = {.map = map,
                       .settings = settings,
                       .frame = frame,
                       .depth = depth,
                       .grey = tracker->has_grey ? &tracker->grey : NULL,
                       .references = &tracker->references,
                       .sums = &tracker->sums,
                       .range = motion->started ? motion->range : 1,
                       .trust = trust};
    set_baseline(&problem, motion);
    if (frame->pose) {
        *estimate = adopt_known_pose(&problem);
        return GSDF_OK;
    }
    if (!tracker->sums.totals.handle) {
        sums_release(map->runtime, &tracker->sums);
        TRY(sums_create(map->runtime, &tracker->sums, 2, error));
    }
    align_prepare(&problem, &tracker->samples);
    Fit fit = {0};
    gsdf_frame_state state =
        motion->started ? follow(motion, &problem, &fit) : begin(&problem, &fit);
    if (state == GSDF_FRAME_LOST)
        fit.pose = motion->started ? motion->pose : POSE_IDENTITY;
    if (state == GSDF_FRAME_TRACKED && fit.weak_directions > 0)
        state = GSDF_FRAME_WEAK;
    *estimate = (Estimate){.record = {frame->time, fit.pose, state, fit.iterations},
                           .velocity = problem_velocity(&problem, fit.pose),
                           .sweep = problem_sweep(&problem, fit.pose),
                           .colour_sweep = problem_colour_sweep(&problem, fit.pose),
                           .colour_pose = problem_colour_pose(&problem, &fit),
                           .colour_tracked = fit.reference >= 0 && trust > 0.5,
                           .reference = fit.refused ? fit.refused - 1 : fit.reference,
                           .colour_refused = fit.refused > 0,
                           .range = fit.range};
    return runtime_status(map->runtime, error);
}

gsdf_status tracker_advance(Tracker *tracker, const Map *map, const Frame *frame,
                            const DepthImage *depth, const History *history,
                            const Estimate *estimate, gsdf_error *error) {
    Motion *motion = &tracker->motion;
    const Pose pose = estimate->record.pose;
    if (!is_fused(estimate->record.state)) {
        motion->lost += motion->started && motion->lost < INT32_MAX;
        return GSDF_OK;
    }
    const bool continuous = follows_on(motion, frame->time);
    *motion = (Motion){
        .started = true,
        .time = frame->time,
        .pose = pose,
        .range = estimate->range,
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
    if (references_near(&tracker->references, pose, motion->range, REFERENCE_SPACING,
                        tracker->has_grey) >= 0)
        return GSDF_OK;
    return references_add(&tracker->references, map, frame, depth,
                          tracker->has_grey ? &tracker->grey : NULL, estimate, history->count - 1,
                          error);
}

void tracker_free_buffers(Runtime *runtime, Tracker *tracker) {
    sums_release(runtime, &tracker->sums);
    buffer_release(runtime, &tracker->samples);
    grey_release(runtime, &tracker->grey);
}

void tracker_release(Runtime *runtime, Tracker *tracker) {
    tracker_free_buffers(runtime, tracker);
    references_release(runtime, &tracker->references);
    *tracker = (Tracker){0};
}
