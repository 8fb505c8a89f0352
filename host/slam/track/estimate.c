/* The search for one frame's pose. */
#include "slam/track/tracker.h"

#include "slam/track/constraint.h"

/* Most of the readings that meet the map agree with it; or nearly all do, and so does colour. */
static bool is_usable(const Fit *fit) {
    return fit->solved && fit->agreement > 0.5 && fit->overlap > LEAST_MAPPED;
}

static bool is_verified(const Fit *fit) {
    return fit->solved && fit->agreement > NEARLY_ALL && fit->overlap > 0.5 &&
           fit->correlation > LEAST_CORRELATION;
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
    return fit->reference &&
           (!fit->solved || fit->correlation < LEAST_CORRELATION ||
            twist_size(fit->colour_offset, fit->range) > MOST_OFFSET * fit->range);
}

/* Colour that does not fit is left out, if depth can do without it. */
static Fit align_warily(const Problem *problem, Pose start) {
    Fit fit = align(problem, start, ALIGN_FULLY);
    if (!refuses_colour(&fit))
        return fit;
    Problem blind = *problem;
    blind.grey = NULL;
    Fit other = align(&blind, start, ALIGN_FULLY);
    other.iterations = fit.iterations += other.iterations;
    other.refused = fit.reference;
    return is_usable(&other) ? other : fit;
}

/* What one frame's search works with. */
typedef struct {
    const TrackingContext *context;
    Tracker *tracker;
    Problem *problem;
    const CoarseImage *coarse;
    bool has_pyramids;
    Pose predicted;
    double spread;            /* of the prediction's error, as an angle of view */
    const Odometer *odometer; /* if the prediction is its */
    Consensus *consensus;     /* of the corners, once they have been asked */
} Search;

/* The last frame's, and then this one's. */
static const Pyramid *pyramids_of(Search *c) {
    if (!c->has_pyramids) {
        pyramid_build(&c->tracker->pyramids[0], &c->tracker->last);
        pyramid_build(&c->tracker->pyramids[1], c->coarse);
    }
    c->has_pyramids = true;
    return c->tracker->pyramids;
}

static double surprise_of(const Search *c, Pose pose) {
    return view_change(c->predicted, pose, c->tracker->motion.range);
}

/* A pose for the frame, and how it suits the last one. */
typedef struct {
    Fit fit;
    Match match;
    double merit;
    bool is_denied; /* by the corners */
} Hypothesis;

/* Its likelihood, times its prior. A hand jerks now and then, so the prior has Cauchy's tails. */
static Hypothesis weigh(Search *c, Fit fit) {
    const Pyramid *pyramids = pyramids_of(c);
    const Match match =
        match_at(&pyramids[0], &pyramids[1], pose_between(c->tracker->motion.pose, fit.pose));
    const double surprise = surprise_of(c, fit.pose) / (2 * SIGMAS * c->spread);
    const bool is_denied = consensus_denies(c->consensus, match.pose);
    const double prior = (is_denied ? DENIED : 1) / (1 + surprise * surprise);
    return (Hypothesis){
        fit, match, is_usable(&fit) ? match.score * fit.agreement * prior : -INFINITY, is_denied};
}

/* Makes a match finer on the map. That may go astray where the map shows little, or where a mover
 * drags it. So if it ends elsewhere, a match that is sound or has corners competes with it; unless
 * the coarse surfaces suit both poses, as round ones do, and only the map can tell them apart. */
static void try_match(Search *c, const Match *match, Hypothesis *best) {
    const Pose pose = pose_multiply(c->tracker->motion.pose, match->pose);
    Fit fit = align_warily(c->problem, pose);
    const int iterations = best->fit.iterations + fit.iterations;
    const Hypothesis fine = weigh(c, fit);
    *best = fine.merit >= best->merit ? fine : *best;
    const bool is_borne_out = is_verified(&fit) && fine.match.score > SAME_SCORE * match->score;
    const bool can_stand = match->has_corners
                               ? match->score > CHANCE_SCORE
                               : match_is_sound(match) && fit.solved && !is_borne_out;
    if (can_stand && (view_change(pose, fit.pose, match->range) > SAME_POSE || !is_usable(&fit))) {
        fit = (Fit){.pose = pose,
                    .solved = true,
                    .coverage = fit.coverage,
                    .overlap = match->overlap,
                    .agreement = 1,
                    .range = match->range,
                    .weak_directions = !is_constrained(match->hessian, match->range)};
        memcpy(fit.hessian, match->hessian, sizeof fit.hessian);
        const Hypothesis coarse = weigh(c, fit);
        *best = coarse.merit > best->merit ? coarse : *best;
    }
    best->fit.iterations = iterations;
}

static bool is_ordinary(const Search *c, const Hypothesis *best) {
    return is_verified(&best->fit) && match_is_sound(&best->match) &&
           fmax(c->spread, surprise_of(c, best->fit.pose)) < KEYFRAME_SPACING;
}

/* True if corners and surfaces agree, so that no other pose need be tried. */
static bool try_corners(Search *c, Hypothesis *best) {
    c->context->propose(c->context->owner, c->problem->frame, c->coarse, c->consensus);
    if (c->consensus->count == 0)
        return false;
    const Pyramid *pyramids = pyramids_of(c);
    const Match match = match_consensus(&pyramids[0], &pyramids[1], c->consensus);
    *best = weigh(c, best->fit);
    try_match(c, &match, best);
    return best->merit > 0 && !best->is_denied &&
           (!match_is_refuted(&best->match) || best->match.score > CHANCE_SCORE);
}

/* Tracks on from the last frame. False if the camera is lost. */
static bool follow(Search *c, const Pose *start, Fit *fit, bool *doubtful) {
    const Motion *motion = &c->tracker->motion;
    const bool plain = c->problem->settings->plain;
    Hypothesis best = {.fit = *fit, .merit = -INFINITY};
    if (start || plain || c->tracker->last.camera.width == 0) {
        *fit = align_warily(c->problem, start ? *start : c->predicted);
        return plain ? fit->solved && fit->overlap > LEAST_MAPPED : is_usable(fit);
    }
    if (c->spread < BASIN) {
        *fit = align_warily(c->problem, c->predicted);
        if (fit->coverage == 0 || (is_verified(fit) && surprise_of(c, fit->pose) < BASIN))
            return fit->coverage > 0;
        best = weigh(c, *fit);
    }

    /* The map's band reaches only a few voxels, so a larger step is found between the coarse
     * images: near the prediction, where their corners say, and then ever farther from it. */
    const Pyramid *pyramids = pyramids_of(c);
    const Pose predicted = pose_between(motion->pose, c->predicted);
    Match matches[WIDE_MATCHES] = {match_near(&pyramids[0], &pyramids[1], predicted)};
    if (matches->score * NEARLY_ALL > best.merit)
        try_match(c, matches, &best);
    const bool is_found = is_ordinary(c, &best) || try_corners(c, &best);
    for (int width = 1; width <= 2 && !is_found; width++) {
        if (width == 2 && match_is_sound(&best.match) && !best.is_denied)
            break;
        const int count = match_widely(&pyramids[0], &pyramids[1],
                                       pose_interpolate(POSE_IDENTITY, predicted, 0.5),
                                       width * SEARCH_ANGLE, matches);
        for (int i = 0; i < count && matches[i].score * NEARLY_ALL > best.merit; i++)
            try_match(c, &matches[i], &best);
    }
    *fit = best.fit;
    *doubtful = best.is_denied || (!is_found && !is_verified(fit) && !match_is_sound(&best.match));
    /* A camera that was lost may be anywhere, and every room has walls that fit each other. */
    if (motion->lost && !is_found)
        return is_verified(fit) && match_is_sound(&best.match) && best.match.score > GOOD_SCORE;
    return is_usable(fit) &&
           !(*doubtful && (match_is_refuted(&best.match) || best.match.score < CHANCE_SCORE));
}

/* After a gap the last frame is no help, and the map alone must bear the prediction out. */
static bool recognise(const Search *c, Fit *fit) {
    *fit = align_warily(c->problem, c->predicted);
    return is_verified(fit);
}

/* Odometry that no leg has borne out yet may be in another unit, or of another camera. A pose that
 * the images find without it counts for more. */
static bool overrule_odometry(Search *c, Search unaided, Fit *fit, bool *doubtful) {
    c->problem->prior = 0;
    c->consensus->count = 0;
    *doubtful = false;
    if (!follow(&unaided, NULL, fit, doubtful) || *doubtful)
        return false;
    *c = unaided;
    return true;
}

/* Wheels slip, and then odometry is wrong by all of its step, however good it has been. It holds
 * the pose against the images, and the error grows. So the frame is also matched with the newest
 * node, and a pose that fits that clearly better is tracked from, without the odometry. */
static void overrule_slip(Search *c, Fit *fit) {
    const TrackingContext *context = c->context;
    const Keyframe *node = keyframes_newest(context->keyframes, FOR_GRAPH, 0);
    if (!node || !is_fused(record_of(node, context->history)->state))
        return;
    Pyramid *pyramids = c->tracker->pyramids;
    c->has_pyramids = false;
    keyframe_pyramid(node, &pyramids[0]);
    pyramid_build(&pyramids[1], c->coarse);
    const Pose stand = record_of(node, context->history)->pose,
               held = pose_between(stand, fit->pose);
    const Match match = match_near(&pyramids[0], &pyramids[1], held);
    const double own = match_cost(&pyramids[0], &pyramids[1], match.pose),
                 other = match_cost(&pyramids[0], &pyramids[1], held);
    if (!match_is_sound(&match) || view_change(held, match.pose, match.range) < JITTER ||
        own > CLEARLY_LESS * other)
        return;
    c->problem->prior = 0;
    const Fit unaided = align_warily(c->problem, pose_multiply(stand, match.pose));
    if (is_verified(&unaided) && unaided.weak_directions == 0)
        *fit = unaided;
}

/* A frame that the map cannot place is where odometry has it, with every direction weak. */
static bool dead_reckon(const Search *c, Fit *fit) {
    const int iterations = fit->iterations;
    *fit = (Fit){.pose = c->predicted,
                 .iterations = iterations,
                 .weak_directions = 6,
                 .range = c->problem->range};
    return align(c->problem, c->predicted, ALIGN_ROUGHLY).coverage > LEAST_COVERAGE;
}

/* The first frame that has readings defines the world. */
static gsdf_frame_state begin(const Problem *problem, Fit *fit) {
    *fit = (Fit){.pose = POSE_IDENTITY, .range = problem->range};
    return align(problem, POSE_IDENTITY, ALIGN_ROUGHLY).coverage > LEAST_COVERAGE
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
    return (Estimate){.record = {frame->time, *frame->pose, .state = GSDF_FRAME_TRACKED},
                      .velocity = velocity,
                      .shutter =
                          twist_scale(velocity, problem->settings->plain ? 0 : rig->depth_readout),
                      .colour_pose = pose_multiply(later, pose_inverse(rig->colour_from_depth)),
                      .range = problem->range};
}

static void predict_by_odometry(Search *c, const Odometer *odometer, bool pulls) {
    const Motion *motion = &c->tracker->motion;
    const double range = c->problem->range, deviation = odometer_deviation(odometer, range);
    c->odometer = odometer;
    c->predicted = pose_normalise(pose_multiply(motion->pose, odometer->motion));
    c->spread = fmax(fmax(motion->spread, JITTER), deviation / range);
    c->problem->prior = pulls ? odometer_stiffness(odometer, range) : 0;
    c->problem->prior_reach = SIGMAS * deviation + JITTER * range;
}

/* A held direction is out by as much as the odometry; without that, by as much as the camera moves,
 * or as a hand does in that time. And a step that nothing bears out may be wrong by all of itself.
 */
static void find_covariance(const Search *c, const Fit *fit, bool doubtful, Estimate *estimate) {
    const Pose from = c->odometer ? c->predicted : c->tracker->motion.pose;
    if (c->odometer || estimate->record.state == GSDF_FRAME_WEAK)
        weak_covariance(fit->hessian, fit->range,
                        c->odometer ? odometer_deviation(c->odometer, c->problem->range)
                                    : twist_distance(pose_difference(from, fit->pose)) + JITTER,
                        estimate->covariance);
    for (int i = 0; doubtful && i < 6; i++)
        estimate->covariance[7 * i] +=
            pow(view_change(from, fit->pose, fit->range) * (i < 3 ? fit->range : 1), 2) / 3;
}

void tracker_foresee(const TrackingContext *context, const Frame *frame, CoarseImage *coarse) {
    const Motion *motion = &context->tracker->motion;
    const bool is_known = follows_on(motion, frame->time) && motion->interval != 0;
    const Twist velocity = twist_scale(motion->motion, is_known ? 1 / motion->interval : 0);
    coarse->shutter = twist_scale(velocity, frame->rig.depth_readout);
    if (!context->settings->depth_only && context->trust > 0)
        coarse_add_grey(coarse, frame,
                        twist_scale(velocity, frame->colour.delay + frame->rig.latency));
}

void tracker_prepare(const TrackingContext *context, const Frame *frame) {
    Runtime *runtime = context->map->runtime;
    Tracker *tracker = context->tracker;
    tracker->has_grey = !frame->pose && frame->colour.grey && !context->settings->depth_only &&
                        context->trust > 0 && grey_prepare(runtime, &tracker->grey, frame);
    depth_prepare(runtime, context->depth, &frame->pyramid.depth, &frame->rig.bias,
                  tracker->has_grey ? &tracker->grey : NULL, context->settings);
}

gsdf_status tracker_estimate(const TrackingContext *context, const Frame *frame,
                             const CoarseImage *coarse, const Pose *start, Estimate *estimate,
                             gsdf_error *error) {
    Tracker *tracker = context->tracker;
    Map *map = context->map;
    const Settings *settings = context->settings;
    const Motion *motion = &tracker->motion;
    const double trust = context->trust;
    Problem problem = {.map = map,
                       .settings = settings,
                       .frame = frame,
                       .depth = context->depth,
                       .grey = tracker->has_grey ? &tracker->grey : NULL,
                       .references = &tracker->references,
                       .keyframes = context->keyframes,
                       .history = context->history,
                       .fusion = context->fusion,
                       .follower = context->follower,
                       .buffers = &tracker->buffers,
                       .range = motion->started ? motion->range : 1,
                       .trust = trust};
    set_baseline(&problem, motion);
    if (!tracker->pyramids)
        ALLOCATE(tracker->pyramids, 2, error);
    if (frame->pose) {
        *estimate = adopt_known_pose(&problem);
        return GSDF_OK;
    }
    align_prepare(&problem);
    Fit fit = {.range = problem.range};
    const bool knows_spread = follows_on(motion, frame->time) && motion->spread > 0;
    Consensus consensus;
    consensus.count = 0;
    Search search = {.context = context,
                     .consensus = &consensus,
                     .tracker = tracker,
                     .problem = &problem,
                     .coarse = coarse,
                     .predicted = predict(motion, &problem),
                     .spread = knows_spread ? fmax(motion->spread, JITTER) : SEARCH_ANGLE};
    const Odometer odometer = odometer_read(&tracker->odometer, frame);
    const Search unaided = search;
    if (motion->started && !settings->plain && odometer_predicts(&odometer, frame))
        predict_by_odometry(&search, &odometer, !start);
    bool doubtful = false, is_reckoned = false;
    gsdf_frame_state state = GSDF_FRAME_LOST;
    if (!motion->started) {
        state = begin(&problem, &fit);
    } else {
        const bool is_near = is_within_reach(motion, frame->time, context->tick);
        bool is_found = is_near ? follow(&search, start, &fit, &doubtful)
                                : search.odometer && recognise(&search, &fit);
        if (is_found && problem.prior > 0)
            overrule_slip(&search, &fit);
        if (!is_found && is_near && search.odometer && odometer.legs == 0 && !start)
            is_found = overrule_odometry(&search, unaided, &fit, &doubtful);
        is_reckoned = !is_found && search.odometer && !start && dead_reckon(&search, &fit);
        if (is_found || is_reckoned)
            state = motion->lost ? GSDF_FRAME_RELOCALISED : GSDF_FRAME_TRACKED;
    }
    if (state == GSDF_FRAME_LOST)
        fit.pose = motion->started ? motion->pose : POSE_IDENTITY;
    if (state == GSDF_FRAME_TRACKED && fit.weak_directions > 0)
        state = GSDF_FRAME_WEAK;
    *estimate = (Estimate){.record = {frame->time, fit.pose, state, .iterations = fit.iterations},
                           .velocity = problem_velocity(&problem, fit.pose),
                           .shutter = problem_shutter(&problem, fit.pose),
                           .colour_shutter = problem_colour_shutter(&problem, fit.pose),
                           .colour_pose = problem_colour_pose(&problem, &fit),
                           .colour_offset = fit.colour_offset,
                           .colour_tracked = fit.reference && trust > 0.5,
                           .reference = fit.refused ? fit.refused : fit.reference,
                           .colour_refused = fit.refused != NULL,
                           .surprise = motion->started ? surprise_of(&search, fit.pose) : 0,
                           .has_odometry = search.odometer != NULL,
                           .is_reckoned = is_reckoned,
                           .overlap = fit.overlap,
                           .range = fit.range};
    memcpy(estimate->hessian, fit.hessian, sizeof fit.hessian);
    if (is_fused(state))
        find_covariance(&search, &fit, doubtful, estimate);
    return runtime_status(map->runtime, error);
}
