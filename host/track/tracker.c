#include "track/tracker.h"

#include "track/recover.h"
#include "tuning.h"

#define MIN_FIRST_COVERAGE 0.005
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
 * next; measuring from further back damps that. */
static void set_baseline(Problem *problem, const Motion *motion) {
    const Frame *frame = problem->frame;
    const double interval = follows_on(motion, frame->time) ? frame->time - motion->time : 0;
    const double lead = problem->grey ? 0.5 * (frame->colour.delay + motion->latency.seconds) : 0;
    problem->previous = motion->started ? motion->pose : POSE_IDENTITY;
    problem->interval = fabs(interval) > 1e-4 && fabs(lead) < 2 * fabs(interval) ? interval : 0;
    if (problem->interval * lead < 0 && fabs(lead) < 2 * fabs(motion->interval)) {
        problem->previous =
            pose_step(motion->pose, twist_scale(motion->motion, lead / motion->interval));
        problem->interval -= lead;
    }
}

/* Aligns from the prediction, and searches when that is doubtful or there is none. */
static gsdf_frame_state follow(const Motion *motion, Problem *problem, Fit *fit) {
    const bool continuous = follows_on(motion, problem->frame->time);
    if (continuous) {
        *fit = align(problem, predict(motion, problem), ALIGN_FULLY);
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
    *fit = (Fit){.pose = POSE_IDENTITY, .range = problem->range};
    return align(problem, POSE_IDENTITY, ALIGN_ROUGHLY).coverage > MIN_FIRST_COVERAGE
               ? GSDF_FRAME_TRACKED
               : GSDF_FRAME_LOST;
}

static Estimate adopt_known_pose(const Problem *problem) {
    const Frame *frame = problem->frame;
    const Twist velocity =
        frame->has_velocity ? frame->velocity : problem_velocity(problem, *frame->pose);
    return (Estimate){{frame->time, *frame->pose, GSDF_FRAME_TRACKED, 0},
                      velocity,
                      twist_scale(velocity, problem->settings->plain ? 0 : frame->readout_time),
                      pose_step(*frame->pose, twist_scale(velocity, frame->colour.delay)),
                      problem->range,
                      problem->latency};
}

gsdf_status tracker_estimate(Tracker *tracker, const Map *map, const Settings *settings,
                             const Frame *frame, const DepthImage *depth, Estimate *estimate,
                             gsdf_error *error) {
    const Motion *motion = &tracker->motion;
    tracker->has_grey = !frame->pose && frame->colour.grey && !settings->depth_only &&
                        grey_prepare(map->runtime, &tracker->grey, &frame->colour);
    Problem problem = {.map = map,
                       .settings = settings,
                       .frame = frame,
                       .depth = depth,
                       .grey = tracker->has_grey ? &tracker->grey : NULL,
                       .references = &tracker->references,
                       .sums = &tracker->sums,
                       .range = motion->started ? motion->range : 1,
                       .latency = motion->latency};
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
    *estimate = (Estimate){{frame->time, fit.pose, state, fit.iterations},
                           problem_velocity(&problem, fit.pose),
                           problem_sweep(&problem, fit.pose),
                           problem_colour_pose(&problem, &fit),
                           fit.range,
                           fit.latency};
    return runtime_status(map->runtime, error);
}

gsdf_status tracker_advance(Tracker *tracker, const Map *map, const Frame *frame,
                            const DepthImage *depth, const Estimate *estimate, gsdf_error *error) {
    Motion *motion = &tracker->motion;
    const Pose pose = estimate->record.pose;
    if (!is_fused(estimate->record.state)) {
        motion->lost += motion->started && motion->lost < INT32_MAX;
        return GSDF_OK;
    }
    const bool continuous = follows_on(motion, frame->time);
    *motion = (Motion){.started = true,
                       .time = frame->time,
                       .pose = pose,
                       .range = estimate->range,
                       .latency = estimate->latency,
                       .motion = continuous ? pose_difference(motion->pose, pose) : (Twist){{0}},
                       .interval = continuous ? frame->time - motion->time : 0};
    if (references_near(&tracker->references, pose, motion->range, REFERENCE_SPACING,
                        tracker->has_grey) >= 0)
        return GSDF_OK;
    return references_add(&tracker->references, map, frame, depth,
                          tracker->has_grey ? &tracker->grey : NULL, estimate, error);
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
