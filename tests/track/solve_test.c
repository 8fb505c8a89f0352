/* The kernel that takes tracking's steps, against its model in double precision. */
#include "support.h"

enum { POINTS_A_TERM = 200 };
#define RANGE 1.5
#define SPRING 0.25

typedef struct {
    gsdf_engine *engine;
    Frame frame;
    Problem problem;
    Pose reference;
    Pose start;
    Grid grid;
    TrackState state;
    float sums[2][SUM_COUNT];
} Case;

static void case_release(Case *c) {
    gsdf_engine_destroy(c->engine);
}

static void set_up(Case *c, Random *random) {
    c->engine = make_engine(0.02);
    c->engine->depth.camera = (Camera){{300, 300, 160, 120}, 320, 240};
    c->frame.rig = rig_of(c->engine->depth.camera);
    c->frame.rig.colour = c->engine->depth.camera;
    c->frame.rig.colour_from_depth = pose_step(POSE_IDENTITY, random_twist(random, 0.05, 0.2));
    c->frame.rig.depth_readout = 0.03;
    c->frame.rig.colour_readout = 0.02;
    c->frame.colour.delay = 0.01;
    c->start = pose_step(POSE_IDENTITY, random_twist(random, 300, 2));
    c->reference = pose_step(c->start, random_twist(random, 0.1, 0.1));
    c->problem = (Problem){.map = &c->engine->model.map,
                           .settings = &c->engine->model.settings,
                           .frame = &c->frame,
                           .depth = &c->engine->depth,
                           .phase_size = POINTS_A_TERM,
                           .range = RANGE,
                           .previous = pose_step(c->start, random_twist(random, 0.05, 0.1)),
                           .interval = 0.04,
                           .trust = 1};
    c->grid = map_grid_at(c->problem.map, pose_position(&c->start));
    c->state = align_begin(&c->problem, &c->grid, c->start, &c->reference);
    c->state.reference_cells = POINTS_A_TERM;
}

/* A term whose cost is least after the step `wanted`. With `wall`, all normals are alike. */
static PoseSystem make_term(Random *random, Twist wanted, bool wall, float *sums) {
    double exact[SUM_COUNT] = {0};
    for (int n = 0; n < POINTS_A_TERM; n++) {
        const Vec p = {random_between(random, -0.8, 0.8), random_between(random, -0.6, 0.6),
                       wall ? RANGE : random_between(random, 1, 2)};
        const Vec slope = wall ? (Vec){0, 0, -1} : vec_unit(vec_from(random_twist(random, 1, 0).v)),
                  moment = vec_cross(p, slope);
        const double row[6] = {slope.x, slope.y, slope.z, moment.x, moment.y, moment.z};
        for (int i = 0, k = 0; i < 6; i++) {
            for (int j = i; j < 6; j++)
                exact[k++] += row[i] * row[j];
            exact[21 + i] -= row[i] * vec_dot(slope, twist_flow(&wanted, p));
        }
    }
    for (int k = 0; k < SUM_COUNT; k++)
        sums[k] = (float)exact[k];
    sums[SUM_WEIGHT] = POINTS_A_TERM;
    PoseSystem system = {0};
    system_add_sums(&system, exact, 1.0 / POINTS_A_TERM);
    return system;
}

static PoseSystem make_depth_term(Case *c, Random *random, Twist wanted, bool wall) {
    float *sums = c->sums[0];
    const PoseSystem system = make_term(random, wanted, wall, sums);
    sums[SUM_POINTS] = sums[SUM_HITS] = sums[SUM_INLIERS] = POINTS_A_TERM;
    sums[SUM_DEPTH] = RANGE * POINTS_A_TERM;
    return system;
}

static void solve(Case *c) {
    Runtime *runtime = c->engine->runtime;
    AlignBuffers *b = &c->engine->model.tracker.buffers;
    for (int i = 0; i < 2; i++) {
        buffer_upload(runtime, &b->states[i], &c->state, sizeof c->state);
        buffer_upload(runtime, &b->partials[i], c->sums, sizeof c->sums);
    }
    const Buffer unused = b->partials[0];
    const TrackArgs args = {.grid = map_grid(&c->engine->model.map), .earlier_parts = 1};
    LAUNCH_ON_MAP(&c->engine->model.map, track_terms, 1, &args, b->states[0], b->partials[0],
                  unused, unused, unused, b->states[1], b->partials[1]);
    buffer_read(runtime, b->states[1], 0, &c->state, sizeof c->state);
    OK(runtime_status(runtime, &failure));
}

static Twist step_taken(const Case *c) {
    return pose_difference(POSE_IDENTITY, from_rigid(&c->state.fit.start_from_camera));
}

static double twist_gap(Twist a, Twist b) {
    return twist_size(twist_add(a, twist_scale(b, -1)), 1);
}

static void expect_viewpoint(const Viewpoint *found, Pose pose, Twist shutter) {
    BELOW(twist_size(pose_difference(from_rigid(&found->placement), pose), 1), 1e-5);
    BELOW(vec_distance(vec_from_floats(found->shutter.linear), vec_from(shutter.v)), 1e-5);
    BELOW(vec_distance(vec_from_floats(found->shutter.angular), vec_from(shutter.v + 3)), 1e-5);
}

TAGGED_TEST(a_step_minimises_depth_colour_and_the_prior_together, "kernel", 3) {
    Random random = {7 + _i};
    RELEASED_BY(case_release) Case c = {0};
    set_up(&c, &random);
    const PoseSystem depth = make_depth_term(&c, &random, random_twist(&random, 0.03, 0.05), false),
                     own = make_term(&random, random_twist(&random, 0.03, 0.05), false, c.sums[1]),
                     colour = system_carry(&own, &c.frame.rig.colour_from_depth);
    /* The image is the reference at twice the exposure. */
    const float moments[] = {0.2f, 0.4f, 0.08f, 0.32f, 0.16f, 1};
    for (int k = 0; k < COUNT_OF(moments); k++)
        c.sums[1][SUM_KNOWN + k] = POINTS_A_TERM * moments[k];
    solve(&c);

    const double frames = 0.01 / 0.04, follow = 1 + frames, weight = 0.3 * RANGE * RANGE;
    double matrix[12][12] = {{0}}, x[12] = {0};
    for (int i = 0; i < 12; i++) {
        const double lever = weight * (i < 6 ? follow : 1);
        for (int j = 0; j < 12; j++)
            matrix[i][j] = lever * (j < 6 ? follow : 1) * colour.hessian[i % 6 * 6 + j % 6] +
                           (i < 6 && j < 6 ? depth.hessian[6 * i + j] : 0);
        matrix[i][i] +=
            i < 6 ? 0 : SPRING / (1 + 8 * frames * frames) * (i < 9 ? 1 : RANGE * RANGE);
        x[i] = -lever * colour.gradient[i % 6] - (i < 6 ? depth.gradient[i] : 0);
    }
    ck_assert(cholesky_solve(matrix[0], x, 12));
    Twist step;
    Fit fit;
    memcpy(step.v, x, sizeof step.v);
    memcpy(fit.colour_offset.v, x + 6, sizeof step.v);
    fit.pose = pose_step(c.start, step);
    ck_assert(c.state.fit.solved && c.state.fit.weak_directions == 0);
    BELOW(twist_gap(step_taken(&c), step), 1e-5);
    ABOVE(twist_size(fit.colour_offset, 1), 1e-3);
    NEAR(c.state.gain, 2, 0.01);
    expect_viewpoint(&c.state.depth, grid_pose(c.problem.map, &c.grid, fit.pose),
                     problem_shutter(&c.problem, fit.pose));
    expect_viewpoint(&c.state.colour,
                     pose_between(problem_colour_pose(&c.problem, &fit), c.reference),
                     problem_colour_shutter(&c.problem, fit.pose));
}

KERNEL_TEST(a_wall_sets_three_directions_and_the_others_go_back_to_the_start) {
    Random random = {11};
    RELEASED_BY(case_release) Case c = {0};
    set_up(&c, &random);
    c.state.fit.start_from_camera =
        to_rigid(pose_step(POSE_IDENTITY, (Twist){{0.01, -0.02, 0, 0, 0, 0.002}}));
    make_depth_term(&c, &random, (Twist){{0.05, 0.05, 0.01}}, true);
    solve(&c);
    ck_assert_int_eq(c.state.fit.weak_directions, 3);
    BELOW(twist_gap(step_taken(&c), (Twist){{0, 0, 0.01}}), 1e-4);
}

KERNEL_TEST(odometry_pulls_to_the_start_and_gives_way_with_the_distance) {
    Random random = {13};
    RELEASED_BY(case_release) Case c = {0};
    set_up(&c, &random);
    c.problem.prior = 0.2;
    c.problem.prior_reach = 0.01;
    c.state = align_begin(&c.problem, &c.grid, c.start, NULL);
    const Twist offset = {{0.02}};
    c.state.fit.start_from_camera = to_rigid(pose_step(POSE_IDENTITY, offset));
    PoseSystem system = make_depth_term(&c, &random, random_twist(&random, 0.02, 0.01), false);
    solve(&c);
    const double weight = 0.2 / (1 + 2 * 2);
    Twist step;
    system_add_prior(&system, offset, weight, weight * RANGE * RANGE);
    ck_assert(system_solve(system, &step));
    BELOW(twist_gap(step_taken(&c), twist_add(offset, step)), 1e-5);
}

KERNEL_TEST(levels_end_when_they_settle_and_then_nothing_changes) {
    Random random = {12};
    RELEASED_BY(case_release) Case c = {0};
    set_up(&c, &random);
    make_depth_term(&c, &random, (Twist){{0.02}}, false);
    solve(&c);
    ck_assert_int_eq(c.state.fit.level, 0);
    make_depth_term(&c, &random, (Twist){{1e-5}}, false);
    for (int level = 1; level <= TRACK_LEVELS; level++) {
        solve(&c);
        ck_assert_int_eq(c.state.fit.level, level);
    }
    const TrackState finished = c.state;
    solve(&c);
    ck_assert_mem_eq(&c.state, &finished, sizeof finished);

    c.state.fit.level = 0;
    c.sums[0][SUM_HITS] = 3;
    solve(&c);
    ck_assert(!c.state.fit.solved && c.state.fit.level == TRACK_LEVELS);
    ck_assert_mem_eq(&c.state.depth, &finished.depth, sizeof finished.depth);
}
