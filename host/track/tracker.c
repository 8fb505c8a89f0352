#include "track/tracker.h"

#include "track/constraint.h"
#include "track/recover.h"
#include "tuning.h"

#define MIN_FIRST_COVERAGE 0.005
/* Colour that matches its reference less, or slips farther (in radians), is not this frame's. */
#define LEAST_CORRELATION 0.6
#define MOST_OFFSET 0.03
#define MOST_JERK 0.025       /* from the predicted place, as a share of the range, */
#define VIDEO_INTERVAL 0.05   /* within this many seconds */
#define BRISK 0.07            /* radians of change in the view from frame to frame */
enum { EAGER_SEARCHES = 32 }; /* after so many lost frames, only every fourth is searched for */
enum { PATIENCE = 4 };        /* after so many such frames in a row, the reference is to blame */
#define LONGEST_GAP                                                                                \
    4.5 /* in frame intervals; after it, the motion says nothing about the next pose */

/* Degrees around the prediction. The search widens while its best fit contradicts the last frame.
 */
static const double LEAPS[] = {22, 33, 44};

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
    return fit->reference >= 0 &&
           (!fit->solved || fit->correlation < LEAST_CORRELATION ||
            twist_size(fit->colour_offset, fit->range) > MOST_OFFSET * fit->range);
}

/* Colour that does not fit is left out, if depth can do without it. */
static Fit align_warily(const Problem *problem, const Motion *motion, Pose start) {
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

/* What one frame's search works with. */
typedef struct {
    Tracker *tracker;
    Problem *problem;
    CoarseImage *coarse;
    bool has_pyramids;
    Pose predicted;
} Pursuit;

static const Pyramid *pyramids_of(Pursuit *p) {
    if (!p->has_pyramids) {
        if (p->problem->grey)
            coarse_add_grey(
                p->coarse, p->problem->frame,
                twist_scale(problem_velocity(p->problem, p->predicted),
                            p->problem->frame->colour.delay + p->problem->frame->rig.latency));
        pyramid_build(&p->tracker->pyramids[0], &p->tracker->last);
        pyramid_build(&p->tracker->pyramids[1], p->coarse);
    }
    p->has_pyramids = true;
    return p->tracker->pyramids;
}

static Match against_last(Pursuit *p, Pose pose) {
    const Pyramid *pyramids = pyramids_of(p);
    return match_at(&pyramids[0], &pyramids[1], pose_between(p->tracker->motion.pose, pose));
}

static bool is_sound(const Match *match) {
    return match->conflict < 0.04 && match->overlap > 0.3 &&
           (!match->has_contrast || match->correlation > 0.8);
}

/* A fit must suit both the map and the last frame, and not be needlessly far from the prediction.
 */
static double merit(Pursuit *p, const Fit *fit) {
    const Match match = against_last(p, fit->pose);
    const Twist leap = pose_difference(p->predicted, fit->pose);
    return fit_is_usable(fit)
               ? fmax(match.score, 0.01) * fit->agreement /
                     (1 + pow(twist_distance(leap) / 0.4, 2) + pow(twist_angle(leap) / 0.8, 2))
               : 0;
}

/* The map's band reaches only a few voxels, so a large step is first found between the coarse
 * images. */
static void leap(Pursuit *p, double angle, Fit *fit) {
    const Motion *motion = &p->tracker->motion;
    const Pyramid *pyramids = pyramids_of(p);
    Match matches[3];
    const Pose middle =
        pose_interpolate(POSE_IDENTITY, pose_between(motion->pose, p->predicted), 0.6);
    const int count = match_widely(&pyramids[0], &pyramids[1], middle, angle,
                                   fmin(0.25, 0.25 * motion->range), matches, COUNT_OF(matches));
    double best = merit(p, fit);
    for (int i = 0; i < count && matches[i].score > 0.5 * best; i++) {
        Fit other = align_warily(p->problem, motion, pose_multiply(motion->pose, matches[i].pose));
        other.iterations = fit->iterations += other.iterations;
        const double own = merit(p, &other);
        if (own > 1.03 * best) {
            best = own;
            *fit = other;
        }
    }
}

/* Tracks on from the last frame. True if the fit needs no further search. */
static bool go_on(Pursuit *p, Fit *fit) {
    const Motion *motion = &p->tracker->motion;
    const bool can_match = !p->problem->settings->plain && p->tracker->last.camera.width > 0;
    const double range = motion->range,
                 pace = twist_size(pose_difference(motion->pose, p->predicted), range) / range;
    Pose start = p->predicted;
    if (can_match && pace > BRISK) {
        const Pyramid *pyramids = pyramids_of(p);
        const Match match =
            match_near(&pyramids[0], &pyramids[1], pose_between(motion->pose, start));
        start = is_sound(&match) ? pose_multiply(motion->pose, match.pose) : start;
    }
    *fit = align_warily(p->problem, motion, start);
    if (!can_match)
        return fit_is_verified(fit) ||
               (p->problem->settings->plain && fit->solved && fit->overlap > 0.05);
    const double surprise = twist_size(pose_difference(p->predicted, fit->pose), range) / range;
    if (fit->coverage == 0 || (fit_is_verified(fit) && pace <= BRISK && surprise <= 0.5 * BRISK))
        return fit->coverage > 0;
    Match match = against_last(p, fit->pose);
    bool searches = !is_sound(&match) || !fit_is_verified(fit) || surprise > 3 * BRISK;
    for (int i = 0; searches && i < COUNT_OF(LEAPS); i++) {
        leap(p, LEAPS[i] * DEGREES, fit);
        match = against_last(p, fit->pose);
        searches = match.conflict > 0.1;
    }
    /* What the last frame saw through, or saw in other colours, is a slip however well it fits. */
    fit->solved &= match.conflict < 0.2 &&
                   !(match.has_contrast && match.correlation < 0.3 && !fit_is_verified(fit));
    return fit_is_verified(fit) || (fit_is_usable(fit) && is_sound(&match));
}

/* Aligns from the prediction, and searches when that is doubtful or there is none. */
static gsdf_frame_state follow(Pursuit *p, Fit *fit, bool *doubtful) {
    const Motion *motion = &p->tracker->motion;
    Problem *problem = p->problem;
    const bool continuous = follows_on(motion, problem->frame->time);
    p->predicted = predict(motion, problem);
    if (continuous && go_on(p, fit))
        return GSDF_FRAME_TRACKED;
    if (motion->lost > EAGER_SEARCHES && motion->lost % 4)
        return GSDF_FRAME_LOST;
    Problem anywhere = *problem;
    anywhere.previous = motion->pose;
    anywhere.interval = 0;
    const Fit found = search_for_pose(
        &anywhere, hash_bytes((uint64_t)motion->lost, &problem->frame->time, sizeof(double)));
    const bool usable = continuous && fit_is_usable(fit);
    const int iterations = fit->iterations + found.iterations;
    /* From one frame to the next, a camera does not cross the room. */
    const bool reachable =
        !continuous || twist_distance(pose_difference(motion->pose, found.pose)) < 0.4;
    const bool better = fit_is_verified(&found) && reachable &&
                        (!usable || fit_score(&found) > 1.2 * fit_score(fit));
    if (better) {
        *fit = found;
        *problem = anywhere;
    }
    fit->iterations = iterations;
    *doubtful = !better;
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
    return (Estimate){.record = {frame->time, *frame->pose, GSDF_FRAME_TRACKED, 0, 0},
                      .velocity = velocity,
                      .shutter =
                          twist_scale(velocity, problem->settings->plain ? 0 : rig->depth_readout),
                      .colour_pose = pose_multiply(later, pose_inverse(rig->colour_from_depth)),
                      .reference = -1,
                      .range = problem->range};
}

gsdf_status tracker_estimate(Tracker *tracker, const Map *map, Fusion *fusion,
                             const Settings *settings, const Frame *frame, DepthImage *depth,
                             CoarseImage *coarse, double trust, Estimate *estimate,
                             gsdf_error *error) {
    const Motion *motion = &tracker->motion;
    tracker->has_grey = !frame->pose && frame->colour.grey && !settings->depth_only && trust > 0 &&
                        grey_prepare(map->runtime, &tracker->grey, frame);
    Problem problem = {.map = map,
                       .settings = settings,
                       .frame = frame,
                       .depth = depth,
                       .grey = tracker->has_grey ? &tracker->grey : NULL,
                       .references = &tracker->references,
                       .fusion = fusion,
                       .buffers = &tracker->buffers,
                       .range = motion->started ? motion->range : 1,
                       .trust = trust};
    set_baseline(&problem, motion);
    if (frame->pose) {
        *estimate = adopt_known_pose(&problem);
        return GSDF_OK;
    }
    align_prepare(&problem);
    if (!tracker->pyramids)
        ALLOCATE(tracker->pyramids, 2, error);
    Fit fit = {.reference = -1, .range = problem.range};
    Pursuit pursuit = {.tracker = tracker, .problem = &problem, .coarse = coarse};
    bool doubtful = false;
    gsdf_frame_state state =
        motion->started ? follow(&pursuit, &fit, &doubtful) : begin(&problem, &fit);
    if (state == GSDF_FRAME_LOST)
        fit.pose = motion->started ? motion->pose : POSE_IDENTITY;
    if (state == GSDF_FRAME_TRACKED && fit.weak_directions > 0)
        state = GSDF_FRAME_WEAK;
    *estimate = (Estimate){.record = {frame->time, fit.pose, state, fit.iterations, 0},
                           .velocity = problem_velocity(&problem, fit.pose),
                           .shutter = problem_shutter(&problem, fit.pose),
                           .colour_shutter = problem_colour_shutter(&problem, fit.pose),
                           .colour_pose = problem_colour_pose(&problem, &fit),
                           .colour_tracked = fit.reference >= 0 && trust > 0.5,
                           .reference = fit.refused ? fit.refused - 1 : fit.reference,
                           .colour_refused = fit.refused > 0,
                           .doubtful = doubtful,
                           .overlap = fit.overlap,
                           .range = fit.range};
    /* A held direction may be out by as much as the camera moves, or as a hand does in that time.
     */
    if (state == GSDF_FRAME_WEAK)
        weak_covariance(fit.hessian, fit.range,
                        twist_distance(pose_difference(motion->pose, fit.pose)) + 0.01,
                        estimate->guess);
    return runtime_status(map->runtime, error);
}

gsdf_status tracker_advance(Tracker *tracker, const Map *map, const Frame *frame, DepthImage *depth,
                            const History *history, const Estimate *estimate, gsdf_error *error) {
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

void tracker_follow(Tracker *tracker, const History *history, const Pose *before) {
    References *references = &tracker->references;
    int kept = 0;
    if (!history->items)
        return;
    for (Reference *reference = references->items;
         reference && reference < references->items + references->count; reference++) {
        const Record *record = reference->frame >= 0 ? &history->items[reference->frame] : NULL;
        if (record && !is_fused(record->state)) {
            reference_forget_points(reference);
            continue;
        }
        if (record)
            reference->pose = pose_multiply(
                record->pose, pose_between(before[reference->frame], reference->pose));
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
    const bool follows = history->count > 1 && is_fused(last[-1].state);
    tracker->motion =
        (Motion){.started = true,
                 .time = last->time,
                 .pose = last->pose,
                 .at_colour = last->pose,
                 .range = range,
                 .motion = follows ? pose_difference(last[-1].pose, last->pose) : (Twist){{0}},
                 .interval = follows ? last->time - last[-1].time : 0};
    tracker->last = *coarse;
}

void tracker_free_buffers(Runtime *runtime, Tracker *tracker) {
    free(tracker->pyramids);
    tracker->pyramids = NULL;
    align_release(runtime, &tracker->buffers);
    grey_release(runtime, &tracker->grey);
}

void tracker_release(Runtime *runtime, Tracker *tracker) {
    tracker_free_buffers(runtime, tracker);
    references_release(runtime, &tracker->references);
    *tracker = (Tracker){0};
}
