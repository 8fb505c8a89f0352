/* Corners, and the motions that they propose. */
#include "support.h"

static void corners_of(gsdf_synth *synth, Pose pose, Corners *corners) {
    static CoarseImage coarse;
    RELEASED_BY(frame_scratch_release) FrameScratch scratch = {0};
    Frame frame;
    const gsdf_frame given = synth_view(synth, pose, 0);
    OK(frame_import(&given, 6, &scratch, &frame, &failure));
    ck_assert(frame_build_pyramid(&frame, &(Settings){.voxel = 0.02, .max_depth = 6}, &scratch));
    coarse = *frame.pyramid.coarse;
    const Camera camera = grey_camera(&frame.rig.colour);
    ck_assert(find_corners(frame.colour.grey, &camera, POSE_IDENTITY, &coarse, 2, corners));
}

/* The camera moves by 40 cm, pans by 15 degrees, and rolls by any angle. */
LOOP_TEST(corners_find_a_large_motion_without_a_start, 4) {
    static Corners corners[2];
    static Consensus consensus;
    SYNTH synth = make_synth("room", 320, 1);
    Pose first;
    frame_of(synth, 20 * _i, &first);
    const Pose motion =
        pose_step(pose_step(POSE_IDENTITY, (Twist){{0.3, 0, 0.25, 0, -15 * DEGREES}}),
                  (Twist){{[5] = _i * 55 * DEGREES}});
    corners_of(synth, first, corners);
    corners_of(synth, pose_multiply(first, motion), corners + 1);
    find_consensus(corners, corners + 1, &consensus);
    ABOVE(consensus.count, 0);
    BELOW(view_change(consensus.pose, motion, 2), SAME_POSE);
    ck_assert(!consensus_denies(&consensus, motion) && consensus_denies(&consensus, POSE_IDENTITY));
}

/* Each corner has a twin, but at a random place. */
TEST(matches_that_no_motion_explains_give_no_consensus) {
    static Corners corners[2] = {{.count = MAX_CORNERS}, {.count = MAX_CORNERS}};
    static Consensus consensus;
    Random random = {3};
    for (int i = 0; i < MAX_CORNERS; i++) {
        for (int k = 0; k < DESCRIPTOR_WORDS; k++)
            corners[0].items[i].descriptor[k] = corners[1].items[i].descriptor[k] =
                random_bits(&random);
        for (int side = 0; side < 2; side++)
            corners[side].items[i].point =
                (Vec){random_between(&random, -1, 1), random_between(&random, -1, 1),
                      random_between(&random, 1, 3)};
    }
    find_consensus(corners, corners + 1, &consensus);
    ck_assert_int_eq(consensus.count, 0);
    ck_assert(!consensus_denies(&consensus, POSE_IDENTITY));
}

/* No dense search turns about the camera's axis. */
TEST(a_camera_that_rolls_over_between_two_frames_is_tracked) {
    SYNTH synth = make_synth("room", 320, 1);
    ENGINE engine = make_engine(0.03);
    Pose pose;
    track_frames(engine, synth, 3);
    const double time = frame_of(synth, 3, &pose).time;
    pose = pose_step(pose, (Twist){{0.2, [5] = 100 * DEGREES}});
    gsdf_frame frame = synth_view(synth, pose, 0);
    frame.time = time;
    const gsdf_frame_result result = push(engine, frame);
    ck_assert_int_eq(result.state, GSDF_FRAME_TRACKED);
    BELOW(pose_error(result.pose, pose), 0.02);
}

DATA_TEST(a_walk_at_every_sixth_frame_is_tracked) {
    double errors[3];
    for (int first = 0; first < COUNT_OF(errors); first++) {
        RUN(0,
            "gsdf scan %s/hololens_office -o out --step 6 --first %d && gsdf eval "
            "%s/hololens_office out/trajectory.txt --json > error.json",
            data_folder, first + 1, data_folder);
        errors[first] = json_field("error.json", "ate_rmse");
    }
    qsort(errors, COUNT_OF(errors), sizeof *errors, compare_doubles);
    BELOW(errors[1], 0.1);
}
