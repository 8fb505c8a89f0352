/* Bundle adjustment of whole scans. */
#include "support.h"

#include "slam/adjust/covisibility.h"

static const char RANDOM[] = "gsdf synth random --seed 2 --width 320 --height 240 -o in";

static double error_of(const char *folder) {
    RUN(0, "gsdf eval in %s/trajectory.txt --json > error.json", folder);
    return json_field("error.json", "ate_rmse");
}

TEST(a_scan_ends_with_adjustment_unless_told_not_to) {
    RUN(0,
        "%s && gsdf scan in -o raw --no-refine && gsdf scan in -o out && gsdf scan in -o open "
        "--no-loops",
        RANDOM);
    BELOW(error_of("out"), error_of("raw") / 2);
    BELOW(error_of("open"), error_of("raw") / 2);
    RUN(0, "cp out/trajectory.txt before && gsdf scan in -o out --resume && cmp before "
           "out/trajectory.txt");
}

TEST(a_small_budget_gives_the_same_adjustment) {
    RUN(0,
        "%s && gsdf scan in -o a --voxel 0.04 && gsdf scan in -o b --voxel 0.04 --max-memory 9M && "
        "cmp a/trajectory.txt b/trajectory.txt",
        RANDOM);
    RUN(0, "gsdf scan in -o c --voxel 0.04 --no-refine && ! cmp a/trajectory.txt c/trajectory.txt");
}

TEST(a_join_is_adjusted_too) {
    RUN(0,
        "%s && gsdf convert in --frames 70 -o a && gsdf "
        "convert in --first 50 -o b",
        RANDOM);
    RUN(0, "gsdf scan a -o A && gsdf scan b -o B && gsdf scan a b -o out");
    ENGINE engine = make_engine(0.02);
    OK(gsdf_engine_load(engine, "A/map.gsdf", &failure));
    OK(gsdf_engine_join(engine, (const char *[]){"B/map.gsdf"}, 1, NULL, &failure));
    ck_assert_int_eq(count_visits(&engine->model.history), 2);
    ck_assert_int_eq(engine->model.graph.adjusted, engine->model.history.count);
    ENGINE first = make_engine(0.02);
    OK(gsdf_engine_load(first, "A/map.gsdf", &failure));
    for (int i = 0; i < first->model.graph.count; i++) /* its voxels stay, and so must its poses */
        BELOW(pose_error(pose_of(&first->model.graph, &first->model.history, i),
                         pose_of(&engine->model.graph, &engine->model.history, i)),
              1e-9);
    OK(gsdf_engine_load(first, "out/map.gsdf", &failure));
    ck_assert_int_eq(first->model.graph.adjusted, first->model.history.count);
}

typedef struct {
    int stage;
    bool has_adjusted, stops;
} Stopper;

/* In the middle of the adjustment (0), or of the second pass over the frames (1). */
static void watch(void *user, const char *task, int done, int total) {
    Stopper *s = user;
    const bool is_adjusting = strcmp(task, "adjust") == 0;
    s->has_adjusted |= is_adjusting;
    s->stops = s->stage == 0 ? is_adjusting && done > 0
                             : s->has_adjusted && !is_adjusting && done > total / 2;
}

static int stops(void *user) {
    return ((Stopper *)user)->stops;
}

LOOP_TEST(an_adjustment_that_is_stopped_resumes_to_the_same_poses, 2) {
    RUN(0, "%s", RANDOM);
    RECORDING recording = NULL;
    OK(gsdf_recording_open("in", NULL, &recording, &failure));
    ENGINE whole = make_engine(0.04);
    OK(gsdf_engine_scan(whole, recording, NULL, &failure));
    OK(gsdf_engine_save(whole, "whole.gsdf", &failure));

    gsdf_engine_options options = usual_options(0.04);
    options.callbacks =
        (gsdf_callbacks){.progress = watch, .cancel = stops, .user = &(Stopper){.stage = _i}};
    ENGINE stopped = engine_with(options);
    FAILS(gsdf_engine_scan(stopped, recording, NULL, &failure), GSDF_CANCELLED, "");
    ck_assert_int_eq(stopped->model.graph.adjusted > 0, _i);
    OK(gsdf_engine_save(stopped, "part.gsdf", &failure));
    ENGINE resumed = make_engine(0.04);
    OK(gsdf_engine_load(resumed, "part.gsdf", &failure));
    OK(gsdf_engine_scan(resumed, recording,
                        &(gsdf_scan_options){sizeof(gsdf_scan_options), .resume = 1}, &failure));
    OK(gsdf_engine_save(resumed, "resumed.gsdf", &failure));
    RUN(0, "cmp whole.gsdf resumed.gsdf");
}

static double worst_error(const gsdf_engine *engine, gsdf_synth *synth) {
    double worst = 0;
    for (int i = 0; i < engine->model.history.count; i += 5) {
        Pose truth;
        frame_of(synth, i, &truth);
        worst = fmax(worst, vec_distance(pose_position(&truth),
                                         pose_position(&engine->model.history.items[i].pose)));
    }
    return worst;
}

/* Tracking learns nothing here, so all is left to the adjustment. In round 1 it may not either. */
LOOP_TEST(pushed_frames_are_adjusted_and_bent_depth_is_straightened, 2) {
    SYNTH synth = make_flawed_room((Flaws){.bend = 0.004, .phases = {1, 2, 3}});
    ENGINE engine = make_engine(0.03);
    engine->model.settings.calibrate = false;
    const double before = track_frames(engine, synth, gsdf_synth_frame_count(synth) * 2 / 3);
    engine->model.settings.calibrate = _i == 0;
    OK(gsdf_engine_adjust(engine, &failure));
    ck_assert(graph_is_fused(&engine->model.graph) && engine->model.map.count > 0);
    ck_assert_uint_eq(calibrator_learnt(&engine->model.calibrator), _i ? 0 : GSDF_PART_DEPTH_BIAS);
    ck_assert_int_eq(worst_error(engine, synth) < before / 2, _i == 0);
}

TEST(adjustment_leaves_a_perfect_sensor_as_it_is) {
    SYNTH synth = make_flawed_room((Flaws){.hunting = 0.2});
    ENGINE engine = make_engine(0.02);
    const double before = track_frames(engine, synth, gsdf_synth_frame_count(synth));
    OK(gsdf_engine_adjust(engine, &failure));
    ck_assert_uint_eq(calibrator_learnt(&engine->model.calibrator), 0);
    BELOW(worst_error(engine, synth), before);
}

TEST(each_place_has_a_few_partners_that_share_its_view) {
    SYNTH synth = make_synth("room", 160, 1);
    ENGINE engine = make_engine(0.04);
    track_frames(engine, synth, gsdf_synth_frame_count(synth));
    const PoseGraph *graph = &engine->model.graph;
    SCOPED ViewPair *pairs = allocate(area(graph->count, PARTNERS), sizeof *pairs);
    const int count = choose_pairs(graph, &engine->model.history, pairs);
    int distant = 0;
    ABOVE(count, 3 * graph->count);
    for (int i = 0; i < count; i++) {
        const Pose from = pose_of(graph, &engine->model.history, pairs[i].from),
                   to = pose_of(graph, &engine->model.history, pairs[i].to);
        ABOVE(vec_dot(pose_axis(&from, 2), pose_axis(&to, 2)), 0.3);
        distant += abs(pairs[i].from - pairs[i].to) > 2;
    }
    ABOVE(distant, graph->count);
}

/* Its places count time in frames, and this shutter takes more than one. */
TEST(a_map_of_numbered_frames_with_a_slow_shutter_opens) {
    SYNTH synth = make_synth("room", 160, 1);
    ENGINE engine = make_engine(0.05);
    gsdf_camera camera;
    gsdf_camera_init(&camera, sizeof camera);
    for (int i = 0; i < 20; i++) {
        gsdf_frame frame = frame_of(synth, i, NULL);
        camera.depth.intrinsics = frame.intrinsics;
        camera.depth.readout_time = 0.04;
        camera.known = GSDF_PART_ALL;
        frame.camera = &camera;
        frame.time = i;
        push(engine, frame);
    }
    const PoseGraph *graph = &engine->model.graph;
    ABOVE(graph->nodes[graph->count - 1]->rig.depth_readout, 1);
    OK(gsdf_engine_save(engine, "map.gsdf", &failure));
    OK(gsdf_engine_load(engine, "map.gsdf", &failure));
}
