#include "support.h"

#include "slam/loop/closure.h"

/* A ring of poses whose measured steps all turn too far, and one true edge that closes it. */
TEST(the_graph_spreads_drift_and_gives_way_on_a_false_loop) {
    enum { COUNT = 60 };
    const Pose step = pose_step(POSE_IDENTITY, (Twist){{0, 0, 0.5, 0, 2 * M_PI / COUNT, 0}}),
               measured = pose_step(step, (Twist){{0, 0, 0, 0, 0.002, 0}});
    Pose truth[COUNT] = {POSE_IDENTITY}, poses[COUNT] = {POSE_IDENTITY};
    Edge edges[COUNT + 1] = {0};
    for (int i = 1; i < COUNT; i++) {
        truth[i] = pose_multiply(truth[i - 1], step);
        poses[i] = pose_multiply(poses[i - 1], measured);
        edges[i - 1] = (Edge){.from = i - 1, .to = i, .motion = measured};
    }
    edges[COUNT - 1] =
        (Edge){.from = 0, .to = COUNT - 1, .motion = truth[COUNT - 1], .is_loop = true};
    edges[COUNT] = (Edge){.from = 10, .to = 40, .motion = POSE_IDENTITY, .is_loop = true};
    for (int i = 0; i <= COUNT; i++)
        for (int k = 0; k < 6; k++)
            edges[i].information[7 * k] = 1e5;
    ABOVE(pose_error(poses[COUNT - 1], truth[COUNT - 1]), 0.5);
    ABOVE(graph_solve(poses, COUNT, 0, edges, COUNT + 1), 0);
    for (int i = 0; i < COUNT; i++)
        BELOW(pose_error(poses[i], truth[i]), 0.05);
}

/* Steps of 30 cm, some all but unknown, and loops that are out by metres and radians. */
TEST(a_graph_that_is_grossly_wrong_does_not_run_away) {
    enum { COUNT = 100, LOOPS = 12 };
    for (uint64_t seed = 1; seed <= 20; seed++) {
        Random random = {seed};
        Pose poses[COUNT] = {POSE_IDENTITY};
        Edge edges[COUNT - 1 + LOOPS] = {0};
        for (int i = 0; i < COUNT_OF(edges); i++) {
            const bool is_loop = i >= COUNT - 1;
            const int from = is_loop ? (int)random_between(&random, 0, COUNT) / 2 : i;
            const Twist step = {{0, 0, 0.3, 0, random_between(&random, -0.6, 0.6), 0.1}};
            edges[i] = (Edge){from, from + (is_loop ? COUNT / 2 - 1 : 1),
                              pose_step(POSE_IDENTITY, step), .is_loop = is_loop};
            for (int k = 0; k < 6; k++)
                edges[i].information[7 * k] = pow(10, random_between(&random, is_loop ? 3 : -1, 6));
            if (!is_loop)
                poses[i + 1] = pose_multiply(poses[i], edges[i].motion);
        }
        ABOVE(graph_solve(poses, COUNT, 0, edges, COUNT_OF(edges)), 0);
        for (int i = 0; i < COUNT; i++)
            BELOW(vec_length(pose_position(&poses[i])), 0.3 * COUNT);
    }
}

/* Gives how far the last pose is from where it should be, seen from the first. */
static gsdf_engine *walk_the_circuit(gsdf_synth *synth, bool loops, double *gap) {
    gsdf_engine_options options = usual_options(0.04);
    options.no_loops = !loops;
    gsdf_engine *engine = engine_with(options);
    Pose first, truth;
    frame_of(synth, 0, &first);
    for (int i = 0; i < gsdf_synth_frame_count(synth); i++)
        push(engine, frame_of(synth, i, &truth));
    OK(gsdf_engine_close_loops(engine, &failure));
    *gap = twist_distance(
        pose_difference(pose_between(first, truth), history_last_pose(&engine->model.history)));
    return engine;
}

/* The share of the mesh near the start that is off the true surface: a second copy of it. */
static double doubled_share(gsdf_engine *engine, gsdf_synth *synth) {
    Pose first;
    frame_of(synth, 0, &first);
    SURFACE mesh = extract(engine, false, 1);
    int near = 0, off = 0;
    for (size_t i = 0; i < mesh->vertex_count; i++) {
        const Vec p = vertex_of(mesh, i);
        near += vec_length(p) < 4;
        off += vec_length(p) < 4 &&
               fabs(scene_distance(&synth->scene, pose_apply(&first, p), &(Vec){0})) > 0.06;
    }
    ABOVE(near, 3000);
    return (double)off / near;
}

TAGGED_TEST(pushed_frames_close_the_circuit_into_one_surface, "slow", 2) {
    SYNTH synth = make_synth("loop", 160, 1);
    double gap;
    ENGINE engine = walk_the_circuit(synth, _i, &gap);
    const double doubled = doubled_share(engine, synth);
    printf("loops %d: the ends are %.1f cm apart, and %.1f%% of the surface there is doubled\n",
           stats_of(engine).loops, 100 * gap, 100 * doubled);
    ck_assert(_i ? gap < 0.03 && doubled < 0.01 : gap > 0.3 && doubled > 0.05);
    ck_assert_int_eq(stats_of(engine).loops > 0, _i);
    gsdf_loop loop = {.size = sizeof loop}; /* only the walk's two ends overlap */
    for (int i = 0; gsdf_engine_loop(engine, i, &loop, NULL) == GSDF_OK; i++)
        ck_assert(loop.frame > 1620 && loop.earlier_frame < 180);
    ck_assert_int_eq(gsdf_engine_doubts(engine, NULL, 0) > 0, !_i);
}

/* The camera jumps to a part of the room that it has not seen, and turns from there to the start.
 */
TEST(a_submap_that_starts_in_a_new_place_joins_the_map) {
    SYNTH synth = make_synth("spin", 160, 1);
    ENGINE engine = make_engine(0.04);
    Pose first, truths[400];
    int count = 0, lost = 0;
    synth->options.frames = 240;
    frame_of(synth, 0, &first);
    for (int i = 0; i < 240; i = i == 40 ? 110 : i + 1)
        lost += push(engine, frame_of(synth, i, &truths[count++])).state == GSDF_FRAME_LOST;
    OK(gsdf_engine_close_loops(engine, &failure));
    ABOVE(lost, 10);
    BELOW(stats_of(engine).lost, 3);
    const History *history = &engine->model.history;
    for (int i = 0; i < count; i++)
        if (is_fused(history->items[i].state))
            BELOW(pose_error(pose_between(history->items[0].pose, history->items[i].pose),
                             pose_between(first, truths[i])),
                  0.08);
}

TEST(fusing_again_moves_the_surface_with_the_poses) {
    RUN(0, "gsdf synth room -o room --width 160 --height 120 --frames 12");
    RECORDING recording = NULL;
    ENGINE engine = make_engine(0.04);
    OK(gsdf_recording_open("room", NULL, &recording, &failure));
    OK(gsdf_engine_scan(engine, recording, NULL, &failure));
    SYNTH synth = make_synth("room", 160, 1);
    Pose first;
    frame_of(synth, 0, &first);
    for (int i = 0; i < engine->model.history.count; i++)
        engine->model.history.items[i].pose =
            pose_multiply(first, engine->model.history.items[i].pose);
    SURFACE before = extract(engine, false, 1);
    OK(gsdf_engine_fuse_again(engine, &failure));
    SURFACE after = extract(engine, false, 1);
    ABOVE(surface_rms(before, &synth->scene), 0.1);
    BELOW(surface_rms(after, &synth->scene), 0.012);
}
