#include "track/align.h"

#include "track/constraint.h"
#include "track/joint.h"
#include "tuning.h"

enum { SAMPLES_ACROSS = 80, DEPTH_TERM = 0, COLOUR_TERM = 1 };

/* A grey difference of 0.03 at a reference point costs about as much as a depth point that is 1% of
 * the scene's range from the surface. */
#define COLOUR_WEIGHT 0.15
#define NEEDED_TRUST 0.3 /* what colour gets at least, where depth cannot see all of the motion */
#define LEAST_COMPARED 0.05 /* the share of a reference's points below which they say nothing */
#define GREY_NOISE 1e-4     /* the variance of a grey value from 0 to 1 */
#define MOST_GAIN 4.0       /* between two exposures */
#define USUAL_MISMATCH 0.1  /* 1 minus the correlation of two sharp, aligned images */

/* Coarse to fine. Lengths are in voxels. */
typedef struct {
    int phases;     /* of the samples */
    int grey_level; /* of the pyramid */
    int iterations; /* at most */
    double huber;
    double min_cosine; /* between a point's normal and its voxel's gradient */
    double grey_scale; /* of the colour term's loss */
    double settled;    /* a step this small ends the level */
} Level;

static const Level LEVELS[] = {
    {1, 3, 10, 1.5, MIN_NORMAL_COSINE - 0.2, 0.10, 0.4},
    {1, 1, 10, 0.4, MIN_NORMAL_COSINE, 0.05, 0.1},
    {2, 0, 6, 0.4, MIN_NORMAL_COSINE, 0.03, 0.04},
};
static const Level PLAIN_LEVELS[] = {{1, 0, 10, 0, -2, 0, 0.05}, {4, 0, 15, 0, -2, 0, 0.02}};

typedef struct {
    const Problem *problem;
    const Level *level;
    Pose start;
    const Reference *reference; /* NULL without a colour term */
    double gain, bias;          /* from the reference's exposure to the frame's */
    Pose best;                  /* on this level */
    double least_cost;
    Fit fit;
} Alignment;

void align_prepare(Problem *problem, Buffer *samples) {
    const Camera *camera = &problem->depth->camera;
    SampleArgs args = {
        .camera = problem->depth->pinhole,
        .plain = problem->settings->plain,
        .stride = 2 * max_int(1, (max_int(camera->width, camera->height) + SAMPLES_ACROSS) /
                                     (2 * SAMPLES_ACROSS))};
    args.columns = padded(divide_up(camera->width, args.stride));
    args.phase_size = problem->phase_size = args.columns * divide_up(camera->height, args.stride);
    Runtime *runtime = problem->map->runtime;
    buffer_reserve(runtime, samples, area(args.phase_size, SAMPLE_PHASES) * 4 * sizeof(float));
    LAUNCH(runtime, track_sample, SAMPLE_PHASES * args.phase_size, &args, problem->depth->depth,
           problem->depth->normals, *samples);
    problem->samples = *samples;
}

Twist problem_velocity(const Problem *problem, Pose pose) {
    return twist_scale(pose_difference(pose, problem->previous),
                       problem->interval != 0 ? -1 / problem->interval : 0);
}

/* A velocity from the last two poses is noisy and half a frame late, so only this much is believed.
 */
#define SWEEP_SHARE 0.85

Twist problem_sweep(const Problem *problem, Pose pose) {
    return twist_scale(problem_velocity(problem, pose),
                       problem->settings->plain ? 0
                                                : SWEEP_SHARE * problem->frame->rig.depth_readout);
}

Twist problem_colour_sweep(const Problem *problem, Pose pose) {
    const Rig *rig = &problem->frame->rig;
    return twist_carry(&rig->colour_from_depth, twist_scale(problem_velocity(problem, pose),
                                                            SWEEP_SHARE * rig->colour_readout));
}

static double colour_delay(const Problem *problem) {
    return problem->interval != 0 ? problem->frame->colour.delay + problem->frame->rig.latency : 0;
}

Pose problem_colour_pose(const Problem *problem, const Fit *fit) {
    const Twist ahead = twist_scale(problem_velocity(problem, fit->pose), colour_delay(problem));
    return pose_multiply(pose_step(fit->pose, twist_add(ahead, fit->slip)),
                         pose_inverse(problem->frame->rig.colour_from_depth));
}

static void launch_depth(const Alignment *a) {
    const Problem *problem = a->problem;
    const Map *map = problem->map;
    const double scale =
        fmax(map->voxel, 0.01 * problem->range); /* small voxels do not make readings better */
    TrackArgs args = {.grid = map_grid_at(map, pose_position(&a->fit.pose)),
                      .sweep =
                          to_sweep(problem_sweep(problem, a->fit.pose), &problem->depth->camera),
                      .count = a->level->phases * problem->phase_size,
                      .plane = SAMPLE_PHASES * problem->phase_size,
                      .trilinear = problem->settings->trilinear,
                      .plain = problem->settings->plain,
                      .huber = (float)(a->level->huber * scale),
                      .min_cosine = (float)a->level->min_cosine,
                      .inlier_distance = (float)scale};
    args.grid_from_camera = to_rigid(grid_pose(map, &args.grid, a->fit.pose));
    args.box = grid_box(map, &args.grid, problem->settings);
    args.output = sums_output(map->runtime, problem->sums, DEPTH_TERM, args.count);
    LAUNCH_ON_MAP(map, track_depth, args.count, &args, problem->samples, problem->sums->partials);
}

static void launch_colour(const Alignment *a) {
    const Problem *problem = a->problem;
    Runtime *runtime = problem->map->runtime;
    const int level = a->level->grey_level;
    PhotoArgs args = {
        .camera = problem->grey->levels[level],
        .camera_from_reference =
            to_rigid(pose_between(problem_colour_pose(problem, &a->fit), a->reference->pose)),
        .sweep = to_sweep(problem_colour_sweep(problem, a->fit.pose), &problem->frame->rig.colour),
        .lens = problem->grey->lens,
        .count = a->reference->count,
        .level = level,
        .offset = problem->grey->offsets[level],
        .gain = (float)a->gain,
        .bias = (float)a->bias,
        .scale = (float)a->level->grey_scale};
    args.output = sums_output(runtime, problem->sums, COLOUR_TERM, args.count);
    LAUNCH(runtime, track_photo, args.count, &args, problem->references->points,
           problem->grey->pyramid, problem->sums->partials);
}

static void read_depth(Alignment *a, const double *sums, PoseSystem *system) {
    Fit *fit = &a->fit;
    fit->solved = sums[SUM_HITS] >= 12 && sums[SUM_WEIGHT] > 0;
    fit->coverage = sums[SUM_POINTS] / (a->level->phases * a->problem->phase_size);
    fit->overlap = sums[SUM_INLIERS] / fmax(sums[SUM_POINTS], 1);
    fit->agreement = sums[SUM_INLIERS] / fmax(sums[SUM_HITS], 1);
    if (!fit->solved)
        return;
    fit->range = sums[SUM_DEPTH] / sums[SUM_WEIGHT];
    system_add_sums(system, sums, 1 / sums[SUM_WEIGHT]);
}

/* Also matches the reference's mean and contrast to the image's, for the next iteration. */
static void read_colour(Alignment *a, const double *sums, PoseSystem *system) {
    const double n = sums[SUM_COMPARED];
    a->fit.correlation = 1;
    if (n < LEAST_COMPARED * a->reference->count)
        return;
    const double known = sums[SUM_KNOWN] / n, seen = sums[SUM_SEEN] / n;
    const double known_variance = sums[SUM_KNOWN_SQUARED] / n - known * known + GREY_NOISE,
                 seen_variance = sums[SUM_SEEN_SQUARED] / n - seen * seen + GREY_NOISE;
    a->gain = clamp_double(sqrt(seen_variance / known_variance), 1 / MOST_GAIN, MOST_GAIN);
    a->bias = seen - a->gain * known;
    /* An image without contrast, as when the light goes out, says nothing for or against a pose. */
    if (fmin(known_variance, seen_variance) >= 2 * GREY_NOISE)
        a->fit.correlation = (sums[SUM_PRODUCT] / n - known * seen + GREY_NOISE) /
                             sqrt(known_variance * seen_variance);
    /* Blur, occlusion or a false minimum lower the correlation, and then depth must lead. */
    const double trust = pow(USUAL_MISMATCH / fmax(1 - a->fit.correlation, USUAL_MISMATCH), 2);
    PoseSystem own = {0};
    system_add_sums(&own, sums,
                    trust * COLOUR_WEIGHT * a->fit.range * a->fit.range / a->reference->count);
    *system = system_carry(&own, &a->problem->frame->rig.colour_from_depth);
}

/* The stored gradient is not the derivative of a distance along z, so the paper's steps can lead
 * uphill and run away. One that raises the mean cost is taken back by half. */
static bool backtrack(Alignment *a, const double *sums) {
    const double cost = sums[SUM_COST] / sums[SUM_WEIGHT];
    if (cost <= a->least_cost) {
        a->least_cost = cost;
        a->best = a->fit.pose;
        return false;
    }
    a->fit.pose = pose_interpolate(a->best, a->fit.pose, 0.5);
    return true;
}

/* One iteration, with one wait. Returns the step's size in metres, or 0 if there is none. */
static double iterate(Alignment *a) {
    const Problem *problem = a->problem;
    const bool plain = problem->settings->plain;
    Fit *fit = &a->fit;
    launch_depth(a);
    if (a->reference)
        launch_colour(a);
    sums_read(problem->map->runtime, problem->sums, a->reference ? 2 : 1);
    fit->iterations++;

    Joint joint = {.interval = problem->interval,
                   .delay = colour_delay(problem),
                   .trust = problem->trust,
                   .slip = fit->slip};
    read_depth(a, problem->sums->problems[DEPTH_TERM].value, &joint.depth);
    if (!fit->solved)
        return 0;
    if (plain && backtrack(a, problem->sums->problems[DEPTH_TERM].value))
        return twist_size(pose_difference(a->best, fit->pose), fit->range);
    if (a->reference)
        read_colour(a, problem->sums->problems[COLOUR_TERM].value, &joint.colour);
    joint.range = fit->range;
    if (a->reference && joint.trust < NEEDED_TRUST &&
        !is_constrained(joint.depth.hessian, fit->range))
        joint.trust = NEEDED_TRUST;
    for (int i = 0; i < 36; i++)
        fit->hessian[i] = joint.depth.hessian[i] + joint.colour.hessian[i];
    fit->weak_directions = hold_weak_directions(
        &joint.depth, &joint.colour, pose_difference(a->start, fit->pose), fit->range, !plain);
    Twist step;
    fit->solved = a->reference ? joint_solve(&joint, &step) : system_solve(joint.depth, &step);
    if (!fit->solved)
        return 0;
    const double slipped =
        twist_size(twist_add(joint.slip, twist_scale(fit->slip, -1)), fit->range);
    fit->pose = pose_step(fit->pose, step);
    fit->slip = joint.slip;

    return fmax(twist_size(step, fit->range), slipped);
}

static const Reference *choose_reference(const Problem *problem, Pose pose) {
    for (int widening = 0; problem->grey && widening < 4; widening++) {
        const int index = references_near(problem->references, pose, problem->range,
                                          (4.0 / 3 + widening) * REFERENCE_SPACING, true);
        if (index >= 0) {
            references_activate(problem->map->runtime, problem->references, index);
            return &problem->references->items[index];
        }
    }
    return NULL;
}

Fit align(const Problem *problem, Pose start, Effort effort) {
    const bool plain = problem->settings->plain;
    const Level *levels = plain ? PLAIN_LEVELS : LEVELS;
    const int count = effort == ALIGN_ROUGHLY ? 1
                      : plain                 ? COUNT_OF(PLAIN_LEVELS)
                                              : COUNT_OF(LEVELS);
    Alignment a = {.problem = problem,
                   .start = start,
                   .reference = choose_reference(problem, start),
                   .gain = 1,
                   .fit = {.pose = start,

                           .solved = true,
                           .correlation = 1,
                           .range = problem->range}};
    a.fit.reference = a.reference ? (int)(a.reference - problem->references->items) : -1;
    for (a.level = levels; a.level < levels + count && a.fit.solved; a.level++) {
        a.least_cost = INFINITY;
        for (int i = 0; i < a.level->iterations; i++)
            if (iterate(&a) < a.level->settled * fmin(problem->map->voxel, 0.02 * problem->range))
                break;
    }
    return a.fit;
}
