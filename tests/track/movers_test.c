/* Tracking among things that move, and among things that only look as if they could. */
#include "support.h"

#include "io/codec/image.h"

static const Vec WHITE = {1, 1, 1};

static int vertices_near(gsdf_engine *engine, Vec centre, double reach) {
    SURFACE mesh = extract(engine, false, 1);
    int count = 0;
    for (size_t i = 0; i < mesh->vertex_count; i++)
        count += vec_distance(vertex_of(mesh, i), centre) < reach;
    return count;
}

/* With a static scene, in round 1, it enters at once. */
LOOP_TEST(a_box_that_is_put_down_enters_the_map_when_it_has_stood_still, 2) {
    const Vec place = {0, 1, 0};
    SYNTH synth = make_shape(SHAPE_BOX, (Vec){0, 2.5, 0}, (Vec){4, 0.5, 4}, 160);
    gsdf_engine_options options = usual_options(0.03);
    options.is_static = _i;
    ENGINE engine = engine_with(options);
    const Pose pose = pose_look_at((Vec){0, -0.5, 0}, place, (Vec){0, 0, 1});
    for (int i = 0; i < 110; i++) {
        if (i == 20)
            scene_add(&synth->scene, SHAPE_BOX, place, (Vec){0.2, 0.1, 0.3}, WHITE);
        if (i == 50)
            ck_assert_int_eq(vertices_near(engine, place, 0.5) > 0, _i);
        gsdf_frame frame = synth_view(synth, pose, i);
        frame.pose = &pose;
        push(engine, frame);
    }
    ABOVE(vertices_near(engine, place, 0.5), 200);
    ck_assert_int_eq(stats_of(engine).moving_frames > 0, !_i);
}

/* The room, with a board before the camera from the first frame on. */
static gsdf_synth *make_board(Vec travel) {
    gsdf_synth *synth = make_synth("room", 160, 1);
    const Pose camera = synth->scene.path(0);
    scene_add(&synth->scene, SHAPE_BOX, pose_apply(&camera, (Vec){0, 0, 0.75}),
              (Vec){0.16, 0.1, 0.8}, WHITE)
        ->travel = travel;
    return synth;
}

TEST(a_near_thing_that_leaves_does_not_take_the_camera_with_it) {
    SYNTH synth = make_board((Vec){1, 2, 0});
    ENGINE engine = make_engine(0.03);
    Pose first, truth;
    frame_of(synth, 0, &first);
    for (int i = 0; i < 40; i++)
        push(engine, frame_of(synth, i, &truth));
    BELOW(pose_error(history_last_pose(&engine->model.history), pose_between(first, truth)), 0.05);
}

/* A hand comes and goes. Tracking alone would follow the noise. */
TEST(a_camera_on_a_stand_stays_exactly_there) {
    SYNTH synth = make_synth("room", 160, 1);
    ENGINE engine = make_engine(0.03);
    const Pose camera = synth->scene.path(0);
    scene_add(&synth->scene, SHAPE_SPHERE, pose_apply(&camera, (Vec){-0.8, 0, 0.9}),
              (Vec){0.08, 0, 0}, WHITE)
        ->travel = (Vec){1, 0, 0};
    for (int i = 0; i < 90; i++) {
        synth->scene.progress = sin(i / 30.0);
        BELOW(pose_error(push(engine, synth_view(synth, camera, i)).pose, POSE_IDENTITY), 1e-6);
    }
    ck_assert_int_eq(stats_of(engine).lost, 0);
}

/* Its colour changes wholly, as when the light does, so the graph gets a second node there. */
TEST(adjustment_leaves_a_camera_on_its_stand) {
    SYNTH synth = make_synth("room", 160, 1);
    ENGINE engine = make_engine(0.03);
    const Pose camera = synth->scene.path(0);
    static uint8_t negative[160 * 120 * 3];
    for (int i = 0; i < 40; i++) {
        gsdf_frame frame = synth_view(synth, camera, i);
        for (size_t k = 0; k < sizeof negative; k++)
            negative[k] = (uint8_t)(255 - frame.colour[k]);
        frame.colour = i < 10 ? frame.colour : negative;
        push(engine, frame);
    }
    ck_assert_int_ge(engine->model.graph.count, 2);
    OK(gsdf_engine_adjust(engine, &failure));
    BELOW(pose_error(history_last_pose(&engine->model.history), POSE_IDENTITY), 1e-6);
}

/* It lies beside the body, two to four cells of a coarse image from its edge. */
TEST(an_arm_that_leaves_a_body_before_a_fixed_camera_leaves_the_map) {
    const Vec arm = {0.255, 1, 0};
    SYNTH synth = make_shape(SHAPE_BOX, (Vec){0, 2.5, 0}, (Vec){4, 0.5, 4}, 320);
    scene_add(&synth->scene, SHAPE_BOX, (Vec){0, 1, 0}, (Vec){0.2, 0.01, 0.4}, WHITE);
    scene_add(&synth->scene, SHAPE_BOX, arm, (Vec){0.055, 0.01, 0.3}, WHITE);
    ENGINE engine = make_engine(0.01);
    const Pose pose = pose_look_at((Vec){0, 0, 0}, (Vec){0, 1, 0}, (Vec){0, 0, 1});
    for (int i = 0; i < 40; i++) {
        if (i == 10) {
            ABOVE(vertices_near(engine, arm, 0.015), 0);
            synth->scene.count--;
        }
        gsdf_frame frame = synth_view(synth, pose, i);
        frame.pose = &pose;
        push(engine, frame);
    }
    ck_assert_int_eq(vertices_near(engine, arm, 0.015), 0);
    ABOVE(vertices_near(engine, (Vec){0.17, 1, 0}, 0.015), 0);
}

TEST(a_scan_among_movers_resumes_to_the_byte) {
    SYNTH synth = make_synth("people", 160, 1);
    ENGINE first = make_engine(0.04);
    ENGINE second = make_engine(0.04);
    track_frames(first, synth, 20);
    ABOVE(first->model.movers->last.count, 100);
    OK(gsdf_engine_save(first, "start", &failure));
    OK(gsdf_engine_load(second, "start", &failure));
    for (int i = 20; i < 45; i++) {
        push(first, frame_of(synth, i, NULL));
        push(second, frame_of(synth, i, NULL));
    }
    OK(gsdf_engine_save(first, "first", &failure));
    OK(gsdf_engine_save(second, "second", &failure));
    RUN(0, "cmp first second");
}

/* Two things circle each other before a fixed camera, which also sees the room. */
TEST(a_turntable_with_its_background_gets_a_warning) {
    SYNTH synth = make_synth("room", 160, 1);
    const Pose camera = synth->scene.path(0);
    Shape *things = scene_add(&synth->scene, SHAPE_SPHERE, (Vec){0}, (Vec){0.12, 0, 0}, WHITE);
    scene_add(&synth->scene, SHAPE_BOX, (Vec){0}, (Vec){0.08, 0.08, 0.15}, WHITE);
    RUN(0, "mkdir -p in/depth && echo 131.25 131.25 79.5 59.5 > in/intrinsics.txt");
    for (int i = 0; i < 90; i++) {
        for (int k = 0; k < 2; k++)
            things[k].centre =
                vec_add(pose_apply(&camera, (Vec){0, 0, 0.9}),
                        (Vec){0.2 * cos(i / 14.0 + M_PI * k), 0.2 * sin(i / 14.0 + M_PI * k), 0});
        OK(png_save(text_of("in/depth/%d.png", i), synth_view(synth, camera, i).depth, 160, 120,
                    PIXELS_DEPTH, &failure));
    }
    RUN(0, "gsdf scan in -o a --depth-scale 5000");
    CONTAINS(printed, "as on a turntable");
    RUN(0, "gsdf scan in -o a --depth-scale 5000 --static");
    ck_assert(!strstr(printed, "turntable") && json_field("a/report.json", "moving_frames") == 0);
}

/* Boxes on nearly plain floors, with dark corners and rippled depth. */
LOOP_TEST(an_object_that_the_camera_walks_round_is_no_mover, 2) {
    const gsdf_synth_options options = {.size = sizeof options,
                                        .scene = "random",
                                        .noise = 1,
                                        .width = 320,
                                        .height = 240,
                                        .seed = _i ? 11 : 3};
    SYNTH synth = NULL;
    OK(gsdf_synth_create(&options, &synth, &failure));
    ck_assert(synth->scene.walk.kind == WALK_ROUND_OBJECT && synth->scene.flaws.vignette > 0);
    while (vec_length(synth->scene.shapes[synth->scene.count - 1].travel) > 0)
        synth->scene.count--; /* a passer-by */
    ENGINE engine = make_engine(0.02);
    BELOW(track_frames(engine, synth, gsdf_synth_frame_count(synth)), 0.1);
}
