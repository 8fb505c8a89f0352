#include "support.h"

#include <malloc.h>
#include <pthread.h>

TEST(strides_and_float_depth_give_the_same_pose) {
    SYNTH synth = make_synth("room", 160, 1);
    ENGINE plain = make_engine(0.04);
    ENGINE other = make_engine(0.04);
    static float metres[120][170];
    static uint16_t wide[120][161];
    for (int i = 20; i < 26; i++) {
        gsdf_frame frame = frame_of(synth, i, NULL);
        const Pose expected = push(plain, frame).pose;
        for (int k = 0; k < 160 * 120; k++) {
            wide[k / 160][k % 160] = synth->depth[k];
            metres[k / 160][k % 160] = synth->depth[k] ? (float)synth->depth[k] / 5000 : NAN;
        }
        frame.depth = i % 2 ? (void *)metres : wide;
        frame.depth_format = i % 2 ? GSDF_DEPTH_FLOAT : GSDF_DEPTH_UINT16;
        frame.depth_stride = i % 2 ? sizeof metres[0] : sizeof wide[0];
        frame.depth_scale = i % 2 ? 0 : 5000;
        BELOW(pose_error(push(other, frame).pose, expected), 5e-4);
    }
    gsdf_frame bad = frame_of(synth, 0, NULL);
    bad.pose = &(Pose){{NAN}, {0}};
    FAILS(gsdf_engine_push(plain, &bad, NULL, &failure), GSDF_ERROR_ARGUMENT, "rigid");
    ck_assert_int_eq(stats_of(plain).frames, 6);
}

TEST(a_caller_with_shorter_structs_gets_defaults_and_no_overrun) {
    gsdf_engine_options options;
    memset(&options, 0xff, sizeof options);
    gsdf_engine_options_init(&options, offsetof(gsdf_engine_options, max_depth));
    ck_assert_int_eq(options.keyframe_interval, -1);
    ENGINE engine = engine_with(options);
    ck_assert(engine->model.settings.max_depth == 3.5);
    gsdf_engine_stats stats = {
        .size = offsetof(gsdf_engine_stats, blocks), .frames = 7, .blocks = 7};
    gsdf_engine_get_stats(engine, &stats);
    ck_assert(stats.frames == 0 && stats.blocks == 7);
}

static void *scan_to_file(void *path) {
    ENGINE engine = make_engine(0.04);
    SYNTH synth = make_synth(*(char *)path == 'r' ? "room" : "spin", 160, 1);
    track_frames(engine, synth, 15);
    OK(gsdf_engine_save(engine, path, &failure));
    return NULL;
}

TEST(two_engines_in_two_threads_give_their_own_results) {
    pthread_t thread;
    ck_assert_int_eq(pthread_create(&thread, NULL, scan_to_file, "room together"), 0);
    scan_to_file("spin together");
    pthread_join(thread, NULL);
    scan_to_file("room alone");
    scan_to_file("spin alone");
    RUN(0, "cmp room* && cmp spin*");
}

/* No thread can have such a stack. */
TEST(a_system_that_gives_no_threads_gets_the_same_map) {
    setenv("GSDF_DEVICE", "native", 1);
    scan_to_file("room with threads");
    pthread_attr_t attributes;
    pthread_t thread;
    ck_assert(pthread_attr_init(&attributes) == 0 &&
              pthread_attr_setstacksize(&attributes, (size_t)1 << 60) == 0 &&
              pthread_setattr_default_np(&attributes) == 0 &&
              pthread_create(&thread, NULL, scan_to_file, "spin") != 0);
    scan_to_file("room without");
    RUN(0, "cmp room*");
}

/* A CPU device's buffers are on the heap too. The slack is below what one small leak a round would
 * add. The first half only warms up: what the C library caches for a driver's threads counts as in
 * use, and takes as long to fill. */
TEST(two_hundred_engines_leak_nothing) {
    SYNTH synth = make_synth("corner", 64, 0);
    double held[2] = {0};
    for (int round = 0; round < 200; round++) {
        gsdf_engine *engine = make_engine(0.08);
        track_frames(engine, synth, 2);
        gsdf_surface_destroy(extract(engine, false, 1));
        engine_release(engine);
        ck_assert_uint_eq(runtime_counters(engine->runtime)->bytes_held, 0);
        gsdf_engine_destroy(engine);
        const struct mallinfo2 heap = mallinfo2();
        held[round >= 100] = (double)(heap.uordblks + heap.hblkhd);
    }
    BELOW(held[1] - held[0], 100 * 1024);
}
