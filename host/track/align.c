#include "track/align.h"

#include "track/constraint.h"

enum { SAMPLES_ACROSS = 80, DEPTH_TERM = 0, COLOUR_TERM = 1 };

/* Coarse to fine. Lengths are in voxels. */
typedef struct {
    int phases;     /* of the samples */
    int grey_level; /* of the pyramid */
    int iterations; /* at most */
    double huber, min_cosine;
    double grey_scale; /* of the colour term's loss */
    double settled;    /* a step this small ends the level */
} Level;

static const Level LEVELS[] = {
    {1, 3, 10, 1.5, 0.3, 0.10, 0.15},
    {1, 1, 10, 0.5, 0.6, 0.05, 0.03},
    {4, 0, 6, 0.5, 0.7, 0.03, 0.01},
};
static const Level PLAIN_LEVELS[] = {{1, 0, 10, 0, -2, 0, 0.05}, {4, 0, 15, 0, -2, 0, 0.005}};

typedef struct {
    const Reference *reference; /* NULL without a colour term */
    double gain, bias;
} Exposure;

void align_prepare(Problem *problem, Buffer *samples) {
    const Camera *camera = &problem->depth->camera;
    SampleArgs args = {.camera = problem->depth->pinhole,
                       .stride = 2 * max_int(1, (max_int(camera->width, camera->height) + SAMPLES_ACROSS) / (2 * SAMPLES_ACROSS))};
    args.columns = padded(divide_up(camera->width, args.stride));
    args.phase_size = problem->phase_size = args.columns * divide_up(camera->height, args.stride);
    Runtime *runtime = problem->map->runtime;
    buffer_reserve(runtime, samples, area(args.phase_size, SAMPLE_PHASES) * 4 * sizeof(float));
    LAUNCH(runtime, track_sample, SAMPLE_PHASES * args.phase_size, &args, problem->depth->depth, problem->depth->normals, *samples);
    problem->samples = *samples;
}

Twist problem_velocity(const Problem *problem, Pose pose) {
    return twist_scale(pose_difference(pose, problem->previous), problem->interval != 0 ? -1 / problem->interval : 0);
}

static void launch_depth(const Problem *problem, const Level *level, Pose pose, Twist sweep) {
    const Map *map = problem->map;
    TrackArgs args = {.grid = map_grid_at(map, pose_position(&pose)), .sweep = to_sweep(sweep, &problem->depth->camera),
                      .count = level->phases * problem->phase_size, .plane = SAMPLE_PHASES * problem->phase_size,
                      .trilinear = problem->settings->trilinear, .plain = problem->settings->plain,
                      .huber = (float)(level->huber * map->voxel * TUNE("HUBER", 1)), .min_cosine = (float)fmin(level->min_cosine, TUNE("COS", 1)),
                      .inlier_distance = (float)fmax(map->voxel, 0.01 * problem->range), .tune = {(float)TUNE("AGREE", 0), (float)(TUNE("CAUCHY", 0) * level->huber * map->voxel)}};
    args.grid_from_camera = to_rigid(grid_pose(map, &args.grid, pose));
    args.output = sums_output(map->runtime, problem->sums, DEPTH_TERM, args.count);
    LAUNCH_ON_MAP(map, track_depth, args.count, &args, problem->samples, problem->sums->partials);
}

static void launch_colour(const Problem *problem, const Level *level, Pose colour_pose, Twist sweep, const Exposure *exposure) {
    Runtime *runtime = problem->map->runtime;
    PhotoArgs args = {.camera = problem->grey->levels[level->grey_level],
                      .camera_from_reference = to_rigid(pose_between(colour_pose, exposure->reference->pose)),
                      .sweep = to_sweep(sweep, &problem->frame->colour.camera), .count = exposure->reference->count,
                      .level = level->grey_level, .offset = problem->grey->offsets[level->grey_level],
                      .gain = (float)exposure->gain, .bias = (float)exposure->bias, .scale = (float)(level->grey_scale * TUNE("GSCALE", 1))};
    args.output = sums_output(runtime, problem->sums, COLOUR_TERM, args.count);
    LAUNCH(runtime, track_photo, args.count, &args, problem->references->points, problem->grey->pyramid, problem->sums->partials);
}

/* Matches the reference's mean and contrast to the image's, and returns their correlation. */
static double update_exposure(Exposure *exposure, const double *moments) {
    const double n = moments[5];
    if (n < 0.05 * exposure->reference->count)
        return 1;
    const double a = moments[0] / n, b = moments[1] / n, noise = 1e-4;
    const double aa = moments[2] / n - a * a + noise, bb = moments[3] / n - b * b + noise;
    exposure->gain = clamp_double(sqrt(bb / aa), 0.25, 4);
    exposure->bias = b - exposure->gain * a;
    return (moments[4] / n - a * b + noise) / sqrt(aa * bb);
}

static void read_fit(Fit *fit, const double *sums, int samples) {
    fit->coverage = sums[SUM_POINTS] / samples;
    fit->overlap = sums[SUM_INLIERS] / fmax(sums[SUM_POINTS], 1);
    fit->agreement = sums[SUM_INLIERS] / fmax(sums[SUM_HITS], 1);
    if (sums[SUM_WEIGHT] > 0)
        fit->range = sums[SUM_DEPTH] / sums[SUM_WEIGHT];
}

/* One iteration, with one wait. Returns the step's size in metres. */
static double iterate(const Problem *problem, const Level *level, Pose start, Exposure *exposure, Fit *fit) {
    const Frame *frame = problem->frame;
    const Twist velocity = problem_velocity(problem, fit->pose), sweep = twist_scale(velocity, frame->readout_time);
    launch_depth(problem, level, fit->pose, sweep);
    if (exposure->reference)
        launch_colour(problem, level, pose_step(fit->pose, twist_scale(velocity, frame->colour.delay)), sweep, exposure);
    sums_read(problem->map->runtime, problem->sums, exposure->reference ? 2 : 1);

    const double *depth = problem->sums->problems[DEPTH_TERM].value, *colour = problem->sums->problems[COLOUR_TERM].value;
    read_fit(fit, depth, level->phases * problem->phase_size);
    PoseSystem system = {0};
    system_add_sums(&system, depth, 1 / depth[SUM_WEIGHT]);
    if (exposure->reference) {
        fit->correlation = update_exposure(exposure, colour + SUM_MOMENTS);
        system_add_sums(&system, colour, TUNE("PHOTO", 0.01) * fit->range * fit->range * (level->grey_level ? TUNE("PHOTOC", 4) : 1) / exposure->reference->count);
    }
    fit->weak_directions = hold_weak_directions(&system, pose_difference(start, fit->pose), fit->range, !problem->settings->plain);
    Twist step;
    fit->iterations++;
    fit->solved = depth[SUM_HITS] >= 12 && system_solve(system, &step);
    if (!fit->solved)
        return 0;
    fit->pose = pose_step(fit->pose, step);
    return twist_size(step, fit->range);
}

static Exposure choose_reference(const Problem *problem, Pose pose) {
    Exposure exposure = {NULL, 1, 0};
    for (int widening = 1; problem->grey && widening <= 4 && !exposure.reference; widening++) {
        const int index = references_near(problem->references, pose, problem->range, widening * TUNE("REACH", 0.2), true);
        if (index >= 0) {
            references_activate(problem->map->runtime, problem->references, index);
            exposure.reference = &problem->references->items[index];
        }
    }
    return exposure;
}

Fit align(const Problem *problem, Pose start, Effort effort) {
    const bool plain = problem->settings->plain;
    const Level *levels = plain ? PLAIN_LEVELS : LEVELS;
    const int count = effort == ALIGN_ROUGHLY ? 1 : plain ? COUNT_OF(PLAIN_LEVELS) : COUNT_OF(LEVELS);
    Fit fit = {.pose = start, .solved = true, .correlation = 1, .range = problem->range};
    Exposure exposure = choose_reference(problem, start);
    for (const Level *level = levels; level < levels + count && fit.solved; level++)
        for (int i = 0; i < level->iterations; i++)
            if (iterate(problem, level, start, &exposure, &fit) < level->settled * problem->map->voxel * TUNE("SETTLE", 1))
                break;
    return fit;
}
