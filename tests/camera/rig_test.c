/* The camera model, and self-calibration, on synthetic rigs. */
#include "support.h"

static const Lens WIDE = {GSDF_LENS_BROWN_CONRADY,
                          {0.5, -0.03, 0, 0.85, 0.07, -0.01},
                          {0.004, -0.003}},
                  FISHEYE = {GSDF_LENS_KANNALA_BRANDT, {0.05, -0.02, 0.01, -0.003}, {0, 0}},
                  REALSENSE = {GSDF_LENS_REALSENSE, {-0.2, 0.06, -0.02}, {0.01, -0.02}};

/* The first two values are OpenCV's; the last follows from librealsense's formula. */
TEST(lenses_match_their_owners_and_invert) {
    const Lens lenses[] = {WIDE, FISHEYE, REALSENSE};
    const Vec expected[] = {{0.446088335, -0.266905001, 1},
                            {0.458361779, -0.275017067, 1},
                            {0.450833331, -0.271179999, 1}};
    Random random = {1};
    for (int i = 0; i < COUNT_OF(lenses); i++) {
        BELOW(vec_distance(lens_distort(&lenses[i], (Vec){0.5, -0.3, 1}), expected[i]), 1e-8);
        for (int round = 0; round < 200; round++) {
            const Vec ray = {random_between(&random, -0.7, 0.7), random_between(&random, -0.6, 0.6),
                             1};
            BELOW(vec_distance(lens_undistort(&lenses[i], lens_distort(&lenses[i], ray)), ray),
                  1e-8);
        }
    }
    ck_assert(isnan(lens_undistort(&(Lens){GSDF_LENS_BROWN_CONRADY, {-0.5}}, (Vec){0.9, 0, 1}).x));
}

static gsdf_camera plain_camera(int width) {
    gsdf_camera camera;
    gsdf_camera_init(&camera, sizeof camera);
    const int height = width * 3 / 4;
    camera.depth = (gsdf_stream){
        width, height, {0.82 * width, 0.82 * width, (width - 1) / 2.0, (height - 1) / 2.0}};
    camera.colour = camera.depth;
    return camera;
}

static gsdf_synth *synth_with(const gsdf_camera *camera, const char *scene, double noise) {
    const gsdf_synth_options options = {sizeof options, .scene = scene, .noise = noise, .seed = 1,
                                        .camera = camera};
    gsdf_synth *synth = NULL;
    OK(gsdf_synth_create(&options, &synth, &failure));
    return synth;
}

/* The share of the painted vertices that have the wrong colour. */
static double miscoloured_share(gsdf_engine *engine, const Scene *scene, Pose world) {
    SURFACE mesh = extract(engine, false, 1);
    int wrong = 0, painted = 0;
    for (size_t i = 0; i < mesh->vertex_count; i++) {
        const uint8_t *own = mesh->colours + 3 * i;
        const Vec point = pose_apply(&world, vertex_of(mesh, i));
        const Shape *shape = NULL;
        Vec normal;
        scene_distance(scene, point, &normal);
        scene_cast(scene, vec_add(point, vec_scale(normal, 0.02)), vec_scale(normal, -1), &shape,
                   &normal);
        if (!shape || (own[0] == 150 && own[1] == 150 && own[2] == 150))
            continue;
        painted++;
        wrong += vec_distance(vec_scale(scene_colour(scene, shape, point, normal), 255),
                              (Vec){own[0], own[1], own[2]}) > 25;
    }
    ABOVE(painted, 0.5 * (double)mesh->vertex_count);
    return (double)wrong / painted;
}

TAGGED_TEST(a_known_rig_tracks_colours_and_refines, "device", 3) {
    const Lens lenses[] = {WIDE, FISHEYE, REALSENSE};
    gsdf_camera camera = plain_camera(240);
    camera.depth.lens = lenses[_i];
    camera.colour = (gsdf_stream){320, 200, {230, 232, 165, 96}, lenses[(_i + 1) % 3], 0.02};
    camera.colour_from_depth = pose_step(POSE_IDENTITY, (Twist){{0.05, 0.01, 0, 0.05, -0.03, 0.1}});
    camera.latency = 0.01;
    SYNTH synth = synth_with(&camera, "room", 0.3);
    ENGINE engine = make_engine(0.025);
    BELOW(track_frames(engine, synth, 36), 0.006);
    ABOVE(stats_of(engine).colour_trust, 0.9);
    BELOW(miscoloured_share(engine, &synth->scene, POSE_IDENTITY), 0.025);
    OK(gsdf_engine_save(engine, "map", &failure));
    OK(gsdf_engine_load(engine, "map", &failure));
    gsdf_refine_result result = {.size = sizeof result};
    OK(gsdf_engine_refine(engine, NULL, &result, &failure));
    BELOW(result.mean_pose_shift, 0.004);
    BELOW(miscoloured_share(engine, &synth->scene, POSE_IDENTITY), 0.025);
}

/* The depth camera sees a strip of wall that a post hides from the colour camera. */
TEST(what_the_colour_camera_cannot_see_is_not_painted) {
    gsdf_camera camera = plain_camera(320);
    camera.colour_from_depth.translation[0] = 0.15;
    SYNTH synth = synth_with(&camera, "wall", 0);
    synth->scene.shapes[synth->scene.count++] =
        (Shape){SHAPE_BOX, {0, 0.55, 0}, {0.15, 0.05, 2}, {1, 0, 0}};
    ENGINE engine = make_engine(0.01);
    fuse_frames(engine, synth, 0, 1, 1);
    SURFACE mesh = extract(engine, false, 1);
    int red = 0, wall = 0;
    for (size_t i = 0; i < mesh->vertex_count; i++)
        if (vertex_of(mesh, i).y > 1 && ++wall)
            red += mesh->colours[3 * i + 1] < 50;
    ABOVE(wall, 2000);
    BELOW(red, 0.02 * wall);
}

/* Scans a rig's images, giving the engine nothing but the depth intrinsics. */
static gsdf_camera learn(gsdf_engine *engine, gsdf_synth *synth, int frames) {
    for (int i = 0; i < frames; i++) {
        gsdf_frame frame = frame_of(synth, i, NULL);
        frame.camera = NULL;
        push(engine, frame);
    }
    gsdf_camera learnt = {.size = sizeof learnt};
    gsdf_engine_get_camera(engine, &learnt);
    return learnt;
}

static const struct {
    double zoom, centre[2], k1;
    Twist offset;
    double depth_readout, colour_readout, latency;
} RIGS[] = {{0.9, {3, -2}, 0, {{-0.025, 0, 0, 0.005, -0.01, 0.004}}, 0.03, 0.03, 0.015},
            {1.1, {-5, 4}, 0.06, {{0.04, 0.01, -0.004, -0.02, 0.01, 0.015}}, 0, 0.025, -0.02},
            {1.02, {0, 0}, -0.05, {{0.015, -0.02, 0.005, 0, 0, -0.02}}, 0.015, 0, 0}};

TAGGED_TEST(an_unknown_rig_is_learnt, "slow", COUNT_OF(RIGS)) {
    gsdf_camera camera = plain_camera(320);
    gsdf_intrinsics *k = &camera.colour.intrinsics;
    *k = (gsdf_intrinsics){k->fx * RIGS[_i].zoom, k->fy * RIGS[_i].zoom, k->cx + RIGS[_i].centre[0],
                           k->cy + RIGS[_i].centre[1]};
    camera.colour.lens = (Lens){GSDF_LENS_BROWN_CONRADY, {RIGS[_i].k1}};
    camera.colour_from_depth = pose_step(POSE_IDENTITY, RIGS[_i].offset);
    camera.depth.readout_time = RIGS[_i].depth_readout;
    camera.colour.readout_time = RIGS[_i].colour_readout;
    camera.latency = RIGS[_i].latency;
    SYNTH synth = synth_with(&camera, "handheld", 0.5); /* a Kinect's, at half its size */
    ENGINE engine = make_engine(0.02);
    const gsdf_camera learnt = learn(engine, synth, gsdf_synth_frame_count(synth));
    const Twist error = pose_difference(camera.colour_from_depth, learnt.colour_from_depth);
    printf("rig %d: focal %.2f%%, offset %.1f mm and %.3f degrees, readouts %.1f and %.1f ms, "
           "latency %.1f ms\n",
           _i, 100 * (learnt.colour.intrinsics.fx / k->fx - 1), 1000 * twist_distance(error),
           twist_angle(error) / DEGREES,
           1000 * (learnt.depth.readout_time - camera.depth.readout_time),
           1000 * (learnt.colour.readout_time - camera.colour.readout_time),
           1000 * (learnt.latency - camera.latency));
    fflush(stdout);
    NEAR(learnt.colour.intrinsics.fx / k->fx, 1, 0.005);
    BELOW(twist_distance(error), 0.005);
    BELOW(twist_angle(error), 0.1 * DEGREES);
    NEAR(learnt.depth.readout_time, camera.depth.readout_time, 0.003);
    NEAR(learnt.colour.readout_time, camera.colour.readout_time, 0.003);
    NEAR(learnt.latency, camera.latency, 0.003);
    ck_assert_int_eq(warning_count, 0);
}

/* A RealSense's raw colour sees much less than its depth. */
LOOP_TEST(colour_of_another_focal_length_is_found_and_lies_on_the_geometry, 2) {
    gsdf_camera camera = plain_camera(320);
    const double focal = camera.colour.intrinsics.fx * (_i ? 0.65 : 1.6);
    camera.colour.intrinsics.fx = camera.colour.intrinsics.fy = focal;
    camera.colour_from_depth.translation[0] = 0.015;
    SYNTH synth = synth_with(&camera, "handheld", 0.5);
    ENGINE engine = make_engine(0.02);
    NEAR(learn(engine, synth, gsdf_synth_frame_count(synth)).colour.intrinsics.fx / focal, 1, 0.01);
    BELOW(miscoloured_share(engine, &synth->scene, synth->scene.path(0)), 0.1);
    ck_assert_int_eq(warning_count, 0);
}

TEST(every_keyframe_follows_a_correction) {
    gsdf_camera camera = plain_camera(320);
    const double focal = camera.colour.intrinsics.fx * 1.1;
    camera.colour.intrinsics.fx = camera.colour.intrinsics.fy = focal;
    SYNTH synth = synth_with(&camera, "handheld", 0.5);
    ENGINE engine = make_engine(0.04);
    learn(engine, synth, 90);
    const Keyframes *keyframes = &engine->model.keyframes;
    ck_assert(keyframes->count > 10 && keyframes->items[0]->frame == 0);
    for (int i = 0; i < keyframes->count; i++)
        NEAR(keyframes->items[i]->rig.colour.k.fx / focal, 1, 0.02);
}

/* The last round has a rolling shutter, but a motion that cannot show it. */
LOOP_TEST(what_is_right_or_cannot_be_seen_is_left_alone, 3) {
    gsdf_camera camera = plain_camera(320);
    camera.depth.readout_time = _i == 2 ? 0.03 : 0;
    SYNTH synth = synth_with(&camera, (const char *[]){"handheld", "room", "wall"}[_i], 1);
    ENGINE engine = make_engine(0.02);
    const gsdf_camera learnt = learn(engine, synth, gsdf_synth_frame_count(synth));
    ck_assert_uint_eq(learnt.learnt, 0);
    ck_assert(learnt.colour.intrinsics.fx == camera.colour.intrinsics.fx &&
              learnt.depth.readout_time == 0);
    ABOVE(engine->model.calibrator.pairs, 5);
}

TEST(the_command_writes_what_it_learnt_and_takes_it_back) {
    gsdf_camera camera = plain_camera(240);
    camera.colour.intrinsics.fx = camera.colour.intrinsics.fy = 215;
    OK(gsdf_camera_save(&camera, "rig.json", &failure));
    RUN(0, "gsdf synth handheld -o in --camera rig.json --frames 90 && rm in/camera.json");
    const char *scan = "gsdf scan in --voxel 0.03";
    RUN(0, "%s -o a --intrinsics 196.8,196.8,119.5,89.5 | grep 'colour intrinsics 21[45]'", scan);
    RUN(0, "%s -o b --camera a/camera.json 2>&1 | grep 'camera.*colour intrinsics 21[45]'", scan);
    RUN(1, "%s -o c --intrinsics 196.8,196.8,119.5,89.5 --no-calibrate | grep learnt", scan);
}

typedef enum { FIRST_BLACK, FROZEN, BLOWN_OUT, SOME_LATE, HOLES, MIRRORED, FAULTS } Fault;

static void spoil(Fault fault, int index, uint8_t *rgb, uint8_t (*earlier)[3 * 240 * 180]) {
    enum { BYTES_EACH = sizeof *earlier };
    memcpy(earlier[index % 8], rgb, BYTES_EACH);
    if (fault == FIRST_BLACK && index < 3)
        memset(rgb, 0, BYTES_EACH);
    if (fault == FROZEN && index > 16)
        memcpy(rgb, earlier[index - index % 8 == 16 ? 0 : index % 8], BYTES_EACH);
    if (fault == SOME_LATE && index % 7 == 6)
        memcpy(rgb, earlier[(index - 4) % 8], BYTES_EACH);
    for (int i = 0; i < BYTES_EACH; i++) {
        const int x = i / 3 % 240, y = i / 720;
        if (fault == BLOWN_OUT && index % 5 == 0)
            rgb[i] = (uint8_t)min_int(255, 2 * rgb[i]);
        if (fault == HOLES && (x / 9 + y / 7) % 4 == 0 && x / 9 % 2)
            rgb[i] = 0;
        if (fault == MIRRORED)
            rgb[i] = earlier[index % 8][3 * (y * 240 + 239 - x) + i % 3];
    }
}

static double error_with(Fault fault, gsdf_engine **kept) {
    static uint8_t earlier[8][3 * 240 * 180];

    SYNTH synth = make_synth("handheld", 240, 1);
    *kept = make_engine(0.025);
    double squares = 0;
    for (int i = 0; i < 70; i++) {
        Pose truth;
        const gsdf_frame frame = frame_of(synth, i, &truth);
        spoil(fault, i, synth->rgb, earlier);
        const Pose found = pose_multiply(synth->scene.path(0), push(*kept, frame).pose);
        squares += pow(vec_distance(pose_position(&found), pose_position(&truth)), 2);
    }
    if (fault == HOLES)
        BELOW(miscoloured_share(*kept, &synth->scene, synth->scene.path(0)), 0.1);
    return sqrt(squares / 70);
}

/* Within half a pixel of the scan with intact colour. */
LOOP_TEST(bad_colour_does_not_hurt, FAULTS) {
    ENGINE both = NULL;

    ENGINE intact = NULL;
    const double error = error_with((Fault)_i, &both);
    ck_assert_int_eq(warning_count, _i == MIRRORED);
    BELOW(error, error_with(FAULTS, &intact) + 0.003);
    ck_assert_int_eq(stats_of(both).lost, 0);
}

TEST(a_close_up_gets_a_suggestion_that_suits_it) {
    RUN(0, "gsdf synth room -o in --width 160 --height 120 --frames 5 >made && gsdf scan in -o a "
           "--depth-scale 40000 --voxel 0.02 --quiet 2>said; "
           "gsdf scan in -o b --depth-scale 40000 --quiet $(sed -n 's/.*; try //p' said)");
    ck_assert_str_eq(printed, "");
    ABOVE(json_field("b/report.json", "blocks"), 5 * json_field("a/report.json", "blocks"));
}

/* Only one frame in ten has colour there, and nodes would seldom be among them by chance. */
TEST(a_scan_from_depth_alone_still_learns_the_colour_camera) {
    gsdf_camera camera = plain_camera(240);
    camera.colour.intrinsics.fx = camera.colour.intrinsics.fy = 215;
    OK(gsdf_camera_save(&camera, "rig.json", &failure));
    RUN(0, "gsdf synth handheld -o in --camera rig.json && rm in/camera.json");
    RUN(0, "gsdf scan in -o a --voxel 0.03 --depth-only --intrinsics 196.8,196.8,119.5,89.5 | "
           "grep 'colour intrinsics 21[45]'");
}
