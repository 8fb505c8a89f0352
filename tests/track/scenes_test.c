#include "support.h"

static gsdf_engine *make_tracker(double voxel, bool depth_only) {
    gsdf_engine_options options = usual_options(voxel);
    options.depth_only = depth_only;
    return engine_with(options);
}

TAGGED_TEST(every_method_follows_a_short_scan, "device", 4) {
    gsdf_engine_options options = usual_options(0.03);
    options.depth_only = _i > 0;
    options.tracker = _i == 2 ? GSDF_TRACKER_TRILINEAR : GSDF_TRACKER_GRADIENT;
    options.preset = _i == 3 ? GSDF_PRESET_PAPER : GSDF_PRESET_DEFAULT;
    ENGINE engine = engine_with(options);
    SYNTH synth = make_synth("room", 240, 1);
    BELOW(track_frames(engine, synth, 24), _i == 0 ? 0.01 : _i == 3 ? 0.03 : 0.02);
    ck_assert(stats_of(engine).lost == 0 && stats_of(engine).weak == 0);
}

static const struct {
    const char *scene;
    double voxel, limit;
} SCENES[] = {{"wall", 0.02, 0.01}, {"corridor", 0.02, 0.01},  {"dish", 0.02, 0.01},
              {"spin", 0.02, 0.01}, {"turntable", 0.01, 0.01}, {"moving", 0.02, 0.04}};

LOOP_TEST(colour_tracks_the_hard_scenes, COUNT_OF(SCENES)) {
    ENGINE engine = make_tracker(SCENES[_i].voxel, false);
    SYNTH synth = make_synth(SCENES[_i].scene, _i == 0 ? 640 : 320, 1);
    BELOW(track_frames(engine, synth, gsdf_synth_frame_count(synth)), SCENES[_i].limit);
    ck_assert_int_eq(stats_of(engine).lost, 0);
}

/* The first three scenes have motions that depth cannot see. */
LOOP_TEST(depth_alone_reports_weak_frames_and_does_not_jump, 3) {
    ENGINE engine = make_tracker(0.02, true);
    SYNTH synth = make_synth(SCENES[_i].scene, 640, 1);
    enum { FRAMES = 25 };
    track_frames(engine, synth, FRAMES);
    ck_assert_int_eq(stats_of(engine).weak, FRAMES - 1);
    const Record *records = engine->model.history.items;
    for (int i = 1; i < FRAMES; i++)
        BELOW(pose_error(records[i - 1].pose, records[i].pose), 0.03);
}

static gsdf_frame covered(gsdf_frame frame) {
    memset((void *)frame.depth, 0, 2 * area(frame.width, frame.height));
    memset((void *)frame.colour, 0, 3 * area(frame.width, frame.height));
    return frame;
}

LOOP_TEST(a_covered_sensor_loses_frames_and_the_scan_goes_on, 2) {
    ENGINE engine = make_tracker(0.02, _i);
    SYNTH synth = make_synth("room", 320, 1);
    Pose world, truth;
    frame_of(synth, 2, &world);
    for (int i = 0; i < 50; i++) {
        const bool blank = i < 2 || (i >= 25 && i < 40);
        const int blocks = stats_of(engine).blocks;
        const gsdf_frame frame = frame_of(synth, i, &truth);
        const gsdf_frame_result result = push(engine, blank ? covered(frame) : frame);
        ck_assert_int_eq(result.state, blank     ? GSDF_FRAME_LOST
                                       : i == 40 ? GSDF_FRAME_RELOCALISED
                                                 : GSDF_FRAME_TRACKED);
        ck_assert(blank ? stats_of(engine).blocks == blocks
                        : pose_error(result.pose, pose_between(world, truth)) < 0.015);
    }
}

TEST(a_strange_place_is_not_fused_and_a_known_one_is_found) {
    ENGINE engine = make_tracker(0.02, false);
    SYNTH room = make_synth("spin", 320, 1);
    SYNTH elsewhere = make_synth("turntable", 320, 1);
    track_frames(engine, room, 35);
    const int blocks = stats_of(engine).blocks;
    for (int i = 35; i < 38; i++)
        ck_assert_int_eq(push(engine, frame_of(elsewhere, i, NULL)).state, GSDF_FRAME_LOST);
    ck_assert_int_eq(stats_of(engine).blocks, blocks);
    Pose truth;
    gsdf_frame frame = frame_of(room, 8, &truth); /* half a turn from the last pose */
    frame.time += 1;
    const gsdf_frame_result result = push(engine, frame);
    ck_assert_int_eq(result.state, GSDF_FRAME_RELOCALISED);
    BELOW(pose_error(result.pose, truth), 0.01);
}

static Pose shaky_path(const gsdf_synth *synth, double frame) {
    return pose_step(
        synth->scene.path(0.1),
        (Twist){{0.15 * sin(frame / 5), 0, 0, 0.1 * sin(frame / 4), 0.15 * sin(frame / 6), 0}});
}

/* Depth is 15 ms older than its stamp, colour has a stamp of its own, and its exposure drifts. */
TEST(tracking_allows_for_clocks_and_exposure) {
    ENGINE engine = make_tracker(0.02, false);
    SYNTH colour = make_synth("room", 320, 1);
    SYNTH depth = make_synth("room", 320, 1);
    enum { FRAMES = 70 };
    for (int i = 0; i < FRAMES; i++) {
        gsdf_frame frame = synth_view(depth, shaky_path(depth, i - 0.015 * 30), i);
        frame.colour_delay = -0.008;
        frame.colour =
            synth_view(colour, shaky_path(colour, i + 30 * frame.colour_delay), i).colour;
        for (size_t k = 0; k < 3 * area(frame.width, frame.height); k++)
            colour->rgb[k] = (uint8_t)(colour->rgb[k] * (0.8 + 0.2 * cos(i / 3.0)));
        push(engine, frame);
    }
    NEAR(stats_of(engine).depth_latency, 0.015, 0.003);
    TRAJECTORY trajectory = NULL;
    OK(gsdf_engine_trajectory(engine, &trajectory, &failure));
    Pose truth[FRAMES];
    for (int i = 0; i < FRAMES; i++)
        truth[i] = shaky_path(depth, i);
    gsdf_evaluation errors = {.size = sizeof errors};
    OK(gsdf_trajectory_evaluate(&(gsdf_trajectory){FRAMES, trajectory->times, truth}, trajectory,
                                &errors, &failure));
    BELOW(errors.ate_rmse, 0.007); /* 15 ms of this motion is 10 mm */
}

/* Down the corridor, half a turn, and back. */
static Pose there_and_back(double t) {
    const double along = 12 * pow(sin(M_PI * t), 2), turn = M_PI * clamp_double(8 * t - 3.5, 0, 1);
    return pose_look_at((Vec){0, along, 1.1}, (Vec){sin(turn), along + cos(turn), 1.1},
                        (Vec){0, 0, 1});
}

/* Bent depth and true colour disagree a little on every step. On the way back the map stands, and
 * no reference from the way out is in view. */
TEST(colour_does_not_drift_from_the_map_on_a_way_back) {
    ENGINE engine = make_tracker(0.02, false);
    SYNTH synth = make_synth("corridor", 160, 1);
    const double tilt = 0.02; /* from side to side, for each metre of depth */
    for (int i = 0; i < 17; i++) {
        const double height = 0.6 + 0.3 * sin(i * i);
        scene_add(&synth->scene, SHAPE_BOX, (Vec){i % 2 ? 0.7 : -0.7, 1.1 * i - 3, height},
                  (Vec){0.2, 0.2, height}, (Vec){1, 1, 1});
    }
    enum { FRAMES = 400 };
    Pose pose;
    for (int i = 0; i <= FRAMES; i++) {
        const gsdf_frame frame = synth_view(synth, there_and_back((double)i / FRAMES), i);
        for (int k = 0; k < 160 * 120; k++) {
            const double metres = fmin((double)synth->depth[k] / SYNTH_DEPTH_SCALE, 4);
            synth->depth[k] = (uint16_t)fmin(
                synth->depth[k] * (1 + tilt * metres * (k % 160 / 160.0 - 0.5)), UINT16_MAX);
        }
        pose = push(engine, frame).pose;
    }
    BELOW(pose_error(pose, pose_between(there_and_back(0), there_and_back(1))), 0.15);
}

static double error_with_rolling_shutter(double readout_time) {
    ENGINE engine = make_tracker(0.02, true);
    SYNTH synth = make_synth("room", 160, 0);
    enum { BANDS = 12, BAND_PIXELS = 160 * 120 / BANDS, FRAMES = 30 };
    static uint16_t rolled[160 * 120];
    double sum = 0;
    for (int i = 0; i < FRAMES; i++) {
        gsdf_frame frame;
        for (int band = 0; band < BANDS; band++) { /* the camera starts at rest */
            frame = synth_view(
                synth, shaky_path(synth, i ? i + 0.9 * ((band + 0.5) / BANDS - 0.5) : 0), i);
            memcpy(rolled + band * BAND_PIXELS, synth->depth + band * BAND_PIXELS,
                   BAND_PIXELS * sizeof *rolled);
        }
        frame.depth = rolled;
        frame.readout_time = readout_time;
        sum += pose_error(push(engine, frame).pose,
                          pose_between(shaky_path(synth, 0), shaky_path(synth, i)));
    }
    return sum / FRAMES;
}

TEST(a_known_readout_time_undoes_the_rolling_shutter) {
    BELOW(error_with_rolling_shutter(0.03), 0.7 * error_with_rolling_shutter(0));
}

/* Depth cannot see this motion, so no comparison with it can show a latency. */
LOOP_TEST(a_wall_or_a_corridor_teaches_no_latency, 3) {
    const gsdf_synth_options options = {.size = sizeof options,
                                        .scene = _i ? "corridor" : "wall",
                                        .noise = 1,
                                        .width = 320,
                                        .height = 240,
                                        .seed = _i == 2 ? 3 : 1};
    SYNTH synth = NULL;
    OK(gsdf_synth_create(&options, &synth, &failure));
    ENGINE engine = make_tracker(0.02, false);
    track_frames(engine, synth, gsdf_synth_frame_count(synth));
    BELOW(fabs(stats_of(engine).depth_latency), 0.002);
}

/* PoCL stands in for a GPU. */
TAGGED_TEST(in_the_gpu_shape_a_frame_waits_once, "pocl", 1) {
    gsdf_engine_options options = usual_options(0.04);
    options.device = "pocl";
    setenv("GSDF_SHAPE", "gpu", 1);
    ENGINE engine = engine_with(options);
    SYNTH synth = make_synth("room", 160, 1);
    const RuntimeCounters *counters = runtime_counters(engine->runtime);
    enum { FRAMES = 70 };
    int ordinary = 0, growing = 0;
    for (int i = 0; i < FRAMES; i++) {
        const uint64_t waits = counters->waits;
        const int blocks = engine->model.map.count;
        push(engine, frame_of(synth, i, &(Pose){0}));
        ordinary += counters->waits == waits + 1;
        growing += counters->waits == waits + 1 && engine->model.map.count > blocks;
    }
    ck_assert(stats_of(engine).lost == 0 && ordinary >= 9 * FRAMES / 10 && growing >= 5);
    BELOW(counters->waits, 1.3 * FRAMES);
    uint64_t launches = 0;
    for (int i = 0; i < KERNEL_COUNT; i++)
        launches += counters->launches[i];
    BELOW(launches, 18 * FRAMES);
}
