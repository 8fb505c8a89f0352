/* Tracking with a device's own odometry. */
#include "support.h"

/* How odometry errs, and what the camera misses. */
typedef struct {
    const char *scene;
    int frames;
    bool has_colour;
    double stretch;        /* a share of each step */
    int jump;              /* the frame at which it jumps 15 cm ahead, unless that is 0 */
    int covered, revealed; /* the lens is covered from the first of these frames to the second */
    Twist slip;            /* at each of those */
} Trip;

typedef struct {
    double scanned, odometry; /* metres from the truth, at the last frame */
} Errors;

static gsdf_engine *engine_for(const Trip *trip) {
    gsdf_engine_options options = usual_options(0.03);
    options.depth_only = !trip->has_colour;
    return engine_with(options);
}

/* Pushes the frames from `first` on. The odometry has a world of its own. */
static Errors push_trip(gsdf_engine *engine, const Trip *trip, int first, int end) {
    SYNTH synth = make_synth(trip->scene, 320, 1);
    const Pose world = pose_step(POSE_IDENTITY, (Twist){{5, -3, 1, 0.3, 1, -2}});
    Pose reading = world, start;
    frame_of(synth, 0, &start);
    Pose truth = start;
    for (int i = 0; i < end; i++) {
        const bool is_covered = i >= trip->covered && i < trip->revealed;
        const Pose last = truth;
        gsdf_frame frame = frame_of(synth, i, &truth);
        Twist step = pose_difference(last, truth);
        for (int k = 0; k < 3; k++)
            step.v[k] *= 1 + trip->stretch;
        step.v[2] += i > 0 && i == trip->jump ? 0.15 : 0;
        reading = pose_step(reading, twist_add(step, twist_scale(trip->slip, is_covered)));
        if (i < first)
            continue;
        frame.odometry = &reading;
        if (is_covered)
            memset((void *)frame.depth, 0, 2 * area(frame.width, frame.height));
        ck_assert_int_eq(push(engine, frame).state == GSDF_FRAME_LOST, is_covered);
    }
    const Pose found = history_last_pose(&engine->model.history),
               moved = pose_between(start, truth);
    return (Errors){twist_distance(pose_difference(moved, found)),
                    twist_distance(pose_difference(moved, pose_between(world, reading)))};
}

static Errors take_trip(gsdf_engine *engine, const Trip *trip) {
    return push_trip(engine, trip, 0, trip->frames);
}

LOOP_TEST(odometry_holds_what_depth_cannot_see, 2) {
    const Trip trip = {_i ? "wall" : "corridor", 60, .stretch = 0.04};
    ENGINE engine = engine_for(&trip);
    const Errors errors = take_trip(engine, &trip);
    BELOW(errors.scanned, 1.2 * errors.odometry);
    ck_assert(stats_of(engine).weak > 50 && stats_of(engine).odometry_jumps == 0);
}

TEST(a_jump_along_a_bare_corridor_is_not_believed) {
    const Trip trip = {"corridor", 40, .jump = 20};
    ENGINE engine = engine_for(&trip);
    BELOW(take_trip(engine, &trip).scanned, 0.02);
    ck_assert_int_eq(stats_of(engine).odometry_jumps, 1);
}

TEST(tracking_corrects_odometry_and_learns_its_noise) {
    const Trip trip = {"room", 60, true, .stretch = 0.2};
    ENGINE engine = engine_for(&trip);
    const Errors errors = take_trip(engine, &trip);
    ck_assert(errors.scanned < 0.015 && errors.odometry > 0.1);
    ABOVE(stats_of(engine).odometry_noise, 0.05);
    BELOW(stats_of(engine).odometry_noise, 0.25);
}

/* The camera turns to a part of the room that it has not seen. */
TEST(odometry_bridges_a_covered_lens) {
    const Trip trip = {"spin", 45, true, .covered = 10, .revealed = 38, .slip = {{0.001}}};
    ENGINE engine = engine_for(&trip);
    const Errors errors = take_trip(engine, &trip);
    BELOW(errors.scanned, 1.2 * errors.odometry);
    ck_assert_int_eq(stats_of(engine).relocalised, 1);
}

TEST(a_loop_corrects_a_bridge_that_went_astray) {
    const Trip trip = {
        "room", 55, true, .covered = 20, .revealed = 45, .slip = {{0.004, 0.006, 0.006}}};
    ENGINE engine = engine_for(&trip);
    const Errors errors = take_trip(engine, &trip);
    ck_assert(errors.scanned < 0.02 && errors.odometry > 0.2);
}

TEST(a_scan_with_odometry_goes_on_from_a_file_to_the_byte) {
    const Trip trip = {"corridor", 30, .stretch = 0.03, .jump = 14, .covered = 12, .revealed = 18};
    ENGINE whole = engine_for(&trip);
    ENGINE resumed = engine_for(&trip);
    push_trip(whole, &trip, 0, 15);
    OK(gsdf_engine_save(whole, "half.gsdf", &failure));
    OK(gsdf_engine_load(resumed, "half.gsdf", &failure));
    push_trip(whole, &trip, 15, trip.frames);
    push_trip(resumed, &trip, 15, trip.frames);
    OK(gsdf_engine_save(whole, "whole.gsdf", &failure));
    OK(gsdf_engine_save(resumed, "resumed.gsdf", &failure));
    RUN(0, "cmp whole.gsdf resumed.gsdf");
}

#define SCAN "gsdf scan room --voxel 0.04 "
#define ROOM "gsdf synth room -o room --width 160 --height 120 --frames 60"

TEST(odometry_in_the_wrong_axes_is_named_and_does_no_harm) {
    RUN(0, ROOM " && " SCAN "-o out --odometry dataset --pose-axes ros");
    CONTAINS(printed, "give --pose-axes opencv");
    CONTAINS(printed, "so it was not used");
    RUN(0, "gsdf eval room out/trajectory.txt --json > error.json");
    BELOW(json_field("error.json", "ate_rmse"), 0.01);
}

/* It starts at zero, and then finds its place in the room, or on the globe. */
LOOP_TEST(odometry_that_changes_its_world_at_the_start_does_no_harm, 2) {
    RUN(0,
        ROOM " && grep -v '#' room/groundtruth.txt | awk -v OFMT=%%.6f -v CONVFMT=%%.6f 'NR > 1 { "
             "$2 += %s } 1' > wheels.txt && " SCAN
             "-o out --frames 30 --odometry wheels.txt && gsdf eval room out/trajectory.txt --json "
             "> error.json",
        _i ? "1e8" : "3");
    BELOW(json_field("error.json", "ate_rmse"), 0.01);
    ck_assert(json_field("out/report.json", "lost") == 0);
}

TEST(a_reference_is_odometry_only_when_it_is_asked_for) {
    RUN(0, ROOM " && " SCAN "-o a --frames 20 && grep -q '\"odometry\": \"none\"' a/report.json");
    RUN(0, "cp room/groundtruth.txt wheels.txt && " SCAN "-o b --frames 20 --odometry wheels.txt");
    CONTAINS(printed, "odometry     wheels.txt");
    ABOVE(json_field("b/report.json", "odometry_noise"), 0);
    RUN(0, "rm wheels.txt && gsdf refine b --iterations 1 --fuse-again");
    RUN(2, SCAN "-o c --odometry dataset --poses dataset");
    CONTAINS(printed, "leave one out");
    RUN(1, "rm room/groundtruth.txt && " SCAN "-o c --odometry dataset");
    CONTAINS(printed, "give --odometry FILE");
}
