/* Warnings that are deserved. */
#include "support.h"

static double doubt_of(const gsdf_engine *engine) {
    double doubt;
    const int runs = gsdf_engine_audit(engine, NULL, 0, &doubt);
    ck_assert_int_eq(runs > 0, doubt > 0.1);
    return doubt;
}

/* Along the hall and back, looking the other way. In round 1 the way back is 40 cm out. */
LOOP_TEST(walls_that_are_doubled_on_the_way_back_are_doubted, 2) {
    SYNTH synth = make_synth("hall", 160, 1);
    ENGINE engine = make_engine(0.04);
    for (int i = 0; i < 60; i++) {
        const bool back = i >= 30;
        const double x = 0.2 * (back ? 62 - i : i);
        Pose pose =
            pose_look_at((Vec){x, 0, 1.3}, (Vec){x + (back ? -2 : 2), 1.6, 0.6}, (Vec){0, 0, 1});
        gsdf_frame frame = synth_view(synth, pose, i);
        pose.translation[1] -= back && _i ? 0.4 : 0;
        frame.pose = &pose;
        push(engine, frame);
    }
    ck_assert(_i ? doubt_of(engine) > 0.2 : doubt_of(engine) == 0);
}

TEST(a_wardrobe_that_comes_between_two_views_casts_no_doubt) {
    SYNTH synth = make_synth("room", 160, 1);
    ENGINE engine = make_engine(0.04);
    fuse_frames(engine, synth, 0, 50, 2);
    scene_add(&synth->scene, SHAPE_BOX, (Vec){0.3, 0.3, 0.8}, (Vec){0.2, 0.1, 0.8}, (Vec){1, 1, 1});
    fuse_frames(engine, synth, 125, 150, 2);
    fuse_frames(engine, synth, 0, 50, 2);
    ck_assert(doubt_of(engine) == 0);
}

TEST(the_report_gives_the_doubt_behind_the_warning) {
    RUN(0, "gsdf synth wall -o wall --width 160 --height 120 && gsdf scan wall -o a --no-colour");
    CONTAINS(printed, "do not trust this result");
    ABOVE(json_field("a/report.json", "doubt"), 0.1);
    RUN(0, "gsdf scan wall -o a --no-colour --poses dataset");
    ck_assert(!strstr(printed, "warning") && json_field("a/report.json", "doubt") == 0);
}

DATA_TEST(good_given_poses_are_not_doubted) {
    const char *folders[] = {"iphone_chair", "hololens_office", "rgbd_dataset_freiburg3_cabinet"};
    for (int i = 0; i < COUNT_OF(folders); i++) {
        RUN(0, "gsdf scan %s/%s -o a --poses dataset", data_folder, folders[i]);
        ck_assert_msg(!strstr(printed, "warning"), "%s", printed);
    }
}

/* Sixty-four steps of a ring, each of which may be out by 2 cm on each axis. */
TEST(a_loop_lowers_the_deviation_of_a_path) {
    enum { COUNT = 64 };
    Pose poses[COUNT] = {POSE_IDENTITY};
    Edge edges[COUNT];
    bool is_wanted[COUNT];
    const Pose step = pose_step(POSE_IDENTITY, (Twist){{0, 0, 0.5, 0, 2 * M_PI / COUNT}});
    for (int i = 0; i < COUNT; i++) {
        poses[i] = i > 0 ? pose_multiply(poses[i - 1], step) : poses[0];
        edges[i] = (Edge){i, (i + 1) % COUNT, step, .is_loop = false};
        for (size_t k = 0; k < 6; k++)
            edges[i].information[7 * k] = k < 3 ? pow(0.02, -2) : 1e10;
        is_wanted[i] = true;
    }
    /* A walk's end lies a third of its variance from its mean, and the fitted turn takes some more.
     */
    const double open = graph_deviation(poses, COUNT, edges, COUNT - 1, is_wanted);
    BELOW(open, 1.2 * 0.02 * sqrt(COUNT));
    ABOVE(open, 0.6 * 0.02 * sqrt(COUNT));
    BELOW(graph_deviation(poses, COUNT, edges, COUNT, is_wanted), 0.7 * open);
}
