#include "slam/track/align.h"

#include "map/paging.h"

enum { MOST_ITERATIONS = 10 }; /* of most levels */
/* A GPU is given iterations before it is known how many are needed. A frame takes about as many as
 * the last few, so it gets those and a few to spare; and if they run out, some more at a time. */
enum { SPARE_ITERATIONS = 3, FEWEST_QUEUED = 8, MOST_QUEUED = 14, MORE_ITERATIONS = 10 };
enum { MOST_ROUNDS = 10 };

/* Coarse to fine. The colour's loss and the step that ends a level widen with the grey level. */
typedef struct {
    int phases;        /* of the samples */
    int grey_level;    /* of the pyramid */
    int iterations;    /* at most */
    double settled;    /* in voxels, before it is widened: a step this small ends the level */
    double huber;      /* voxels */
    double min_cosine; /* between a point's normal and its voxel's gradient */
} Level;

static const Level LEVELS[TRACK_LEVELS] = {
    {1, 3, MOST_ITERATIONS, TRACK_SETTLED, 1.5, MIN_NORMAL_COSINE - 0.2},
    {1, 1, MOST_ITERATIONS, TRACK_SETTLED, TRACK_HUBER, MIN_NORMAL_COSINE},
    {2, 0, MOST_ITERATIONS, TRACK_SETTLED, TRACK_HUBER, MIN_NORMAL_COSINE}};
static const Level PLAIN_LEVELS[TRACK_LEVELS] = {{1, 0, MOST_ITERATIONS, 0.05, 0, -2},
                                                 {SAMPLE_PHASES, 0, 15, 0.02, 0, -2}};
void align_prepare(Problem *problem) {
    const Camera *camera = &problem->depth->camera;
    SampleArgs args = {.image = problem->depth->fit,
                       .plain = problem->settings->plain,
                       .stride =
                           2 * max_int(1, (max_int(camera->width, camera->height) + COARSE_SIDE) /
                                              (2 * COARSE_SIDE))};
    args.columns = padded(divide_up(camera->width, args.stride));
    args.rows = divide_up(camera->height, args.stride);
    problem->phase_size = args.columns * args.rows;
    args.phases = problem->phases = args.plain ? SAMPLE_PHASES : LEVELS[TRACK_LEVELS - 1].phases;
    Runtime *runtime = problem->map->runtime;
    Buffer *samples = &problem->buffers->samples;
    buffer_reserve(runtime, samples, area(problem->phase_size, args.phases) * 4 * sizeof(float));
    DepthImage *depth = problem->depth;
    const bool fits_all = runtime_has_gpu_shape(runtime);
    LAUNCH(runtime, track_sample,
           fits_all ? depth->pinhole.pitch * camera->height : args.phases * problem->phase_size,
           &args, depth->inverse, depth->depth, depth->normals, *samples);
    depth->complete |= fits_all;
}

void align_release(Runtime *runtime, AlignBuffers *buffers) {
    buffer_release(runtime, &buffers->samples);
    for (int i = 0; i < 2; i++) {
        buffer_release(runtime, &buffers->states[i]);
        buffer_release(runtime, &buffers->partials[i]);
    }
}

Twist problem_velocity(const Problem *problem, Pose pose) {
    return twist_scale(pose_difference(pose, problem->previous),
                       problem->interval != 0 ? -1 / problem->interval : 0);
}

Twist problem_shutter(const Problem *problem, Pose pose) {
    return twist_scale(
        problem_velocity(problem, pose),
        problem->settings->plain ? 0 : SHUTTER_SHARE * problem->frame->rig.depth_readout);
}

Twist problem_colour_shutter(const Problem *problem, Pose pose) {
    const Rig *rig = &problem->frame->rig;
    return twist_carry(&rig->colour_from_depth, twist_scale(problem_velocity(problem, pose),
                                                            SHUTTER_SHARE * rig->colour_readout));
}

static double colour_delay(const Problem *problem) {
    return problem->interval != 0 ? problem->frame->colour.delay + problem->frame->rig.latency : 0;
}

Pose problem_colour_pose(const Problem *problem, const Fit *fit) {
    const Twist ahead = twist_scale(problem_velocity(problem, fit->pose), colour_delay(problem));
    return pose_multiply(pose_step(fit->pose, twist_add(ahead, fit->colour_offset)),
                         pose_inverse(problem->frame->rig.colour_from_depth));
}

static Keyframe *choose_reference(const Problem *problem, Pose pose) {
    for (int spacings = 1; problem->grey && spacings <= 3; spacings++) {
        Keyframe *near = references_near(problem->keyframes, problem->history, pose, problem->range,
                                         pow(REFERENCE_REACH, spacings) * KEYFRAME_SPACING);
        if (near) {
            references_activate(problem->map->runtime, problem->references, near,
                                &problem->frame->rig);
            return near;
        }
    }
    return NULL;
}

static double length_unit(const Problem *problem) {
    return fmax(problem->map->voxel, SENSOR_ERROR * problem->range);
}

static TrackLevel plan_level(const Problem *problem, const Level *level) {
    const GreyPyramid *grey = problem->grey;
    const double width = pow(TRACK_WIDENING, level->grey_level);
    return (TrackLevel){.count = level->phases * problem->phase_size,
                        .iterations = level->iterations,
                        .settled =
                            (float)(width * width * level->settled *
                                    fmin(problem->map->voxel, 2 * SENSOR_ERROR * problem->range)),
                        .huber = (float)(level->huber * length_unit(problem)),
                        .min_cosine = (float)level->min_cosine,
                        .grey = grey ? grey->levels[level->grey_level] : (Pinhole){0},
                        .grey_level = level->grey_level,
                        .grey_offset = grey ? grey->offsets[level->grey_level] : 0,
                        .grey_scale = (float)(width * TRACK_GREY_SCALE)};
}

TrackState align_begin(const Problem *problem, const Grid *grid, Pose start,
                       const Pose *reference) {
    const Rig *rig = &problem->frame->rig;
    const bool plain = problem->settings->plain;
    const Rigid grid_from_start = to_rigid(grid_pose(problem->map, grid, start));
    TrackState state = {.depth = {grid_from_start, to_shutter(problem_shutter(problem, start),
                                                              &problem->depth->camera)},
                        .fit = {.start_from_camera = to_rigid(POSE_IDENTITY),
                                .correlation = 1,
                                .range = (float)problem->range},
                        .gain = 1,
                        .grid_from_start = grid_from_start,
                        .start_from_previous = to_rigid(pose_between(start, problem->previous)),
                        .colour_from_depth = to_rigid(rig->colour_from_depth),
                        .rate = problem->interval != 0 ? (float)(1 / problem->interval) : 0,
                        .delay = (float)colour_delay(problem),
                        .depth_readout = plain ? 0 : (float)(SHUTTER_SHARE * rig->depth_readout),
                        .colour_readout = (float)(SHUTTER_SHARE * rig->colour_readout),
                        .trust = (float)problem->trust,
                        .prior = (float)problem->prior,
                        .prior_reach = (float)problem->prior_reach,
                        .plain = plain};
    for (int i = 0; i < TRACK_LEVELS; i++)
        state.levels[i] = plan_level(problem, plain ? &PLAIN_LEVELS[i] : &LEVELS[i]);
    for (int i = 0; i < 6; i++) {
        Twist unit = {{0}};
        unit.v[i] = 1;
        unit = twist_carry(&rig->colour_from_depth, unit);
        for (int j = 0; j < 6; j++)
            state.carry[6 * i + j] = (float)unit.v[j];
    }
    if (reference) {
        const Pose colour_pose = problem_colour_pose(problem, &(Fit){.pose = start});
        state.colour =
            (Viewpoint){to_rigid(pose_between(colour_pose, *reference)),
                        to_shutter(problem_colour_shutter(problem, start), &rig->colour)};
        state.start_from_reference = to_rigid(pose_between(start, *reference));
        state.reference_cells = reference_cells(&problem->depth->camera);
    }
    return state;
}

static void swap_buffers(Buffer pair[2]) {
    const Buffer first = pair[0];
    pair[0] = pair[1];
    pair[1] = first;
}

/* Those that come after the last level has settled change nothing. */
static void queue_iterations(const Problem *problem, const Grid *grid, const Reference *reference,
                             int iterations) {
    const Map *map = problem->map;
    Runtime *runtime = map->runtime;
    AlignBuffers *b = problem->buffers;
    TrackArgs args = {.grid = *grid,
                      .box = grid_box(map, grid, problem->settings),
                      .plane = problem->phases * problem->phase_size,
                      .trilinear = problem->settings->trilinear,
                      .plain = problem->settings->plain,
                      .inlier_distance = (float)length_unit(problem),
                      .lens = reference ? problem->grey->lens : (Optics){0},
                      .reference_count = reference ? reference->count : 0};
    const bool is_gpu = runtime_has_gpu_shape(runtime);
    const int count = is_gpu ? max_int(args.plane, args.reference_count) : 1;
    const Buffer points = reference ? problem->references->points : b->samples,
                 image = reference ? problem->grey->pyramid : b->samples;
    const int parts = runtime_groups(runtime, KERNEL_track_terms, count),
              launches = is_gpu ? iterations + 1 : 1; /* a GPU's last only takes the step */
    for (int i = 0; i < 2; i++) {
        buffer_reserve(runtime, &b->states[i], sizeof(TrackState));
        buffer_reserve(runtime, &b->partials[i], area(2 * parts, SUM_COUNT) * sizeof(float));
    }
    for (int i = 0; i < launches; i++) {
        args.earlier_parts = args.parts;
        args.parts = i < iterations ? parts : 0;
        LAUNCH_ON_MAP(map, track_terms, args.parts ? count : 1, &args, b->states[0], b->partials[0],
                      b->samples, points, image, b->states[1], b->partials[1]);
        swap_buffers(b->states);
        swap_buffers(b->partials);
    }
}

static Fit read_fit(const TrackFit *found, Pose start) {
    Fit fit = {.pose = pose_normalise(pose_multiply(start, from_rigid(&found->start_from_camera))),
               .iterations = found->iterations,
               .solved = found->solved,
               .weak_directions = found->weak_directions,
               .coverage = found->coverage,
               .overlap = found->overlap,
               .agreement = found->agreement,
               .correlation = found->correlation,
               .range = found->range};
    for (int i = 0; i < 6; i++)
        fit.colour_offset.v[i] = found->colour_offset[i];
    for (int i = 0; i < 36; i++)
        fit.hessian[i] = found->hessian[i];
    return fit;
}

/* False if blocks were away, and it must start again. */
static bool iterate(const Problem *problem, const Grid *grid, const TrackState *state,
                    const Reference *reference, bool looks_ahead, TrackFit *found) {
    Runtime *runtime = problem->map->runtime;
    Buffer *buffer = problem->buffers->states;
    buffer_upload(runtime, buffer, state, sizeof *state);
    int *last = problem->buffers->iterations;
    const int expected = clamp_int(max_int(max_int(last[0], last[1]), last[2]) + SPARE_ITERATIONS,
                                   FEWEST_QUEUED, MOST_QUEUED);
    int rounds = 0;
    do {
        queue_iterations(problem, grid, reference, rounds ? MORE_ITERATIONS : expected);
        if (looks_ahead)
            fusion_look_ahead(problem->fusion, problem->map, problem->depth, problem->settings,
                              grid, *buffer);
        if (looks_ahead && problem->follower.owner)
            problem->follower.queue(problem->follower.owner, runtime,
                                    grid_pose(problem->map, grid, POSE_IDENTITY), *buffer);
        buffer_read(runtime, *buffer, offsetof(TrackState, fit), found, sizeof *found);
        if (map_serve_faults(problem->map))
            return false;
    } while (found->solved && (unsigned)found->level < TRACK_LEVELS &&
             state->levels[found->level].count &&
             ++rounds < MOST_ROUNDS); /* a faulty device must not hang a scan */
    memmove(last + 1, last, 2 * sizeof *last);
    last[0] = found->iterations;
    return true;
}

Fit align(const Problem *problem, Pose start, Effort effort) {
    Map *map = problem->map;
    Keyframe *keyframe = choose_reference(problem, start);
    const Reference *reference = keyframe ? &keyframe->reference : NULL;
    const Pose stand =
        keyframe ? viewing_pose(keyframe, &reference->viewing, problem->history) : start;
    const Grid grid = map_grid_at(map, pose_position(&start));
    TrackState state = align_begin(problem, &grid, start, keyframe ? &stand : NULL);
    if (effort == ALIGN_ROUGHLY)
        state.levels[1].count = 0;

    /* A GPU lists the blocks to fuse before the wait, though the frame may not be fused. */
    const bool looks_ahead = runtime_has_gpu_shape(map->runtime) && effort == ALIGN_FULLY;
    TrackFit found;
    map_begin_view(map, start, &problem->depth->camera, problem->settings->max_depth);
    while (!iterate(problem, &grid, &state, reference, looks_ahead, &found))
        continue;

    Fit fit =
        read_fit(found.iterations ? &found : &state.fit, start); /* a failed read gives zeros */
    fit.reference = keyframe;
    if (looks_ahead && fit.solved)
        fusion_expect(problem->fusion, map, problem->depth, fit.pose,
                      problem_shutter(problem, fit.pose));
    if (looks_ahead && fit.solved && problem->follower.owner)
        problem->follower.expect(problem->follower.owner, fit.pose);
    return fit;
}
