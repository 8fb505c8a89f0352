#include "track/tracker.h"

#include "track/recover.h"

#define MIN_FIRST_COVERAGE 0.005
#define LONGEST_GAP 4.5 /* in frame intervals; after it, the motion says nothing about the next pose */

/* How many of the last intervals have passed; 1 without a clock. */
static double intervals_passed(const Motion *motion, double time) {
    const double ratio = motion->interval != 0 ? (time - motion->time) / motion->interval : 1;
    return ratio > 0 ? ratio : 1;
}

static bool follows_on(const Motion *motion, double time) {
    return motion->started && motion->lost == 0 && intervals_passed(motion, time) < LONGEST_GAP;
}

/* Somewhat less than the last motion, so that a direction held by the prediction comes to rest. */
static Pose predict(const Motion *motion, double time) {
    return pose_step(motion->pose, twist_scale(motion->motion, TUNE("PREDICT", 0.9) * fmin(intervals_passed(motion, time), 2)));
}

static gsdf_frame_state follow(const Motion *motion, Problem *problem, Fit *fit) {
    const bool continuous = follows_on(motion, problem->frame->time);
    if (continuous) {
        *fit = align(problem, predict(motion, problem->frame->time), ALIGN_FULLY);
        if (fit_is_verified(fit) || (problem->settings->plain && fit_is_usable(fit)))
            return GSDF_FRAME_TRACKED;
    }
    Problem anywhere = *problem;
    anywhere.interval = 0;
    const Fit found = search_for_pose(&anywhere, hash_bytes(HASH_START, &problem->frame->time, sizeof(double)) + (uint64_t)motion->lost);
    const bool usable = continuous && fit_is_usable(fit);
    const int iterations = fit->iterations + found.iterations;
    const bool better = fit_is_verified(&found) && (!usable || fit_score(&found) > 1.2 * fit_score(fit));
    if (better) {
        *fit = found;
        *problem = anywhere;
    }
    fit->iterations = iterations;
    return better ? (motion->lost ? GSDF_FRAME_RELOCALISED : GSDF_FRAME_TRACKED) : usable ? GSDF_FRAME_TRACKED : GSDF_FRAME_LOST;
}

gsdf_status tracker_estimate(Tracker *tracker, const Map *map, const Settings *settings, const Frame *frame,
                             const DepthImage *depth, Estimate *estimate, gsdf_error *error) {
    const Motion *motion = &tracker->motion;
    const double interval = follows_on(motion, frame->time) ? frame->time - motion->time : 0;
    Problem problem = {.map = map, .settings = settings, .frame = frame, .depth = depth, .references = &tracker->references,
                       .sums = &tracker->sums, .range = motion->started ? motion->range : 1,
                       .previous = motion->started ? motion->pose : POSE_IDENTITY,
                       .interval = fabs(interval) > fmax(1e-4, 0.5 * fabs(frame->colour.delay)) ? interval : 0};
    tracker->has_grey = false;
    if (frame->pose) {
        *estimate = (Estimate){{frame->time, *frame->pose, GSDF_FRAME_TRACKED, 0},
                               frame->has_velocity ? frame->velocity : problem_velocity(&problem, *frame->pose), problem.range};
        return GSDF_OK;
    }
    if (!tracker->sums.partials.handle) {
        sums_release(map->runtime, &tracker->sums);
        TRY(sums_create(map->runtime, &tracker->sums, 2, error));
    }
    tracker->has_grey = frame->colour.grey && !settings->depth_only && grey_prepare(map->runtime, &tracker->grey, &frame->colour);
    problem.grey = tracker->has_grey ? &tracker->grey : NULL;
    align_prepare(&problem, &tracker->samples);

    Fit fit = {0};
    gsdf_frame_state state;
    if (motion->started) {
        state = follow(motion, &problem, &fit);
    } else {
        fit = align(&problem, POSE_IDENTITY, ALIGN_ROUGHLY);
        state = fit.coverage > MIN_FIRST_COVERAGE ? GSDF_FRAME_TRACKED : GSDF_FRAME_LOST;
        fit = (Fit){.pose = POSE_IDENTITY, .range = problem.range};
    }
    if (getenv("TRACE")) fprintf(stderr, "%.3f st %d it %d weak %d cov %.2f ov %.2f ag %.2f cor %.2f rng %.2f refs %d\n", frame->time, state, fit.iterations, fit.weak_directions, fit.coverage, fit.overlap, fit.agreement, fit.correlation, fit.range, tracker->references.count);
    if (state == GSDF_FRAME_LOST)
        fit.pose = problem.previous;
    if (state == GSDF_FRAME_TRACKED && fit.weak_directions > 0)
        state = GSDF_FRAME_WEAK;
    *estimate = (Estimate){{frame->time, fit.pose, state, fit.iterations}, problem_velocity(&problem, fit.pose), fit.range};
    return runtime_status(map->runtime, error);
}

gsdf_status tracker_advance(Tracker *tracker, const Map *map, const Frame *frame, const DepthImage *depth,
                            const Estimate *estimate, gsdf_error *error) {
    Motion *motion = &tracker->motion;
    const Pose pose = estimate->record.pose;
    if (!is_fused(estimate->record.state)) {
        motion->lost += motion->started && motion->lost < INT32_MAX;
        return GSDF_OK;
    }
    const bool continuous = follows_on(motion, frame->time);
    *motion = (Motion){.started = true, .time = frame->time, .pose = pose, .range = estimate->range,
                       .motion = continuous ? pose_difference(motion->pose, pose) : (Twist){{0}},
                       .interval = continuous ? frame->time - motion->time : 0};
    if (references_near(&tracker->references, pose, motion->range, TUNE("NEW", 0.15), tracker->has_grey) >= 0)
        return GSDF_OK;
    return references_add(&tracker->references, map, frame, depth, tracker->has_grey ? &tracker->grey : NULL, pose, estimate->velocity, error);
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

void put_motion(Bytes *bytes, const Motion *motion) {
    put_int(bytes, motion->lost);
    put_double(bytes, motion->time);
    put_pose(bytes, &motion->pose);
    put_doubles(bytes, motion->motion.v, 6);
    put_double(bytes, motion->interval);
    put_double(bytes, motion->range);
}

Motion take_motion(Reader *reader) {
    Motion motion = {.started = true};
    motion.lost = take_int(reader, 0, INT32_MAX);
    motion.time = take_double(reader);
    motion.pose = take_pose(reader);
    take_doubles(reader, motion.motion.v, 6);
    motion.interval = take_double(reader);
    motion.range = take_double(reader);
    reader->failed |= !(motion.range > 0);
    return motion;
}
