/* Maps that each have their own world, and how they are joined. */
#include "support.h"

#include "engine/join.h"
#include "slam/loop/registration.h"
#include "slam/loop/verify.h"

static gsdf_engine *joined(const char *const *paths, int count, int *visits) {
    gsdf_engine *engine = make_engine(0.04);
    OK(gsdf_engine_join(engine, paths, count, visits, &failure));
    return engine;
}

/* Every fourth frame from `first`, on a clock that is `late` seconds out, and in that much light.
 */
static void walk(gsdf_engine *engine, gsdf_synth *synth, int first, int end, double late,
                 double light) {
    for (int i = first; i < end; i += 4) {
        gsdf_frame frame = frame_of(synth, i, NULL);
        uint8_t *colour = (uint8_t *)frame.colour;
        for (size_t k = 0; k < area(3 * frame.width, frame.height); k++)
            colour[k] = (uint8_t)(light * colour[k]);
        frame.time += late;
        frame.colour = light > 0 ? colour : NULL;
        push(engine, frame);
    }
}

static void save_walk(const char *path, gsdf_synth *synth, int first, int end, double late,
                      double light) {
    ENGINE engine = make_engine(0.04);
    walk(engine, synth, first, end, late, light);
    OK(gsdf_engine_save(engine, path, &failure));
}

static Pose truth_at(const gsdf_synth *synth, int frame) {
    return scene_pose(&synth->scene, frame / (gsdf_synth_frame_count(synth) - 1.0));
}

static gsdf_visit visit_at(const gsdf_engine *engine, int index) {
    gsdf_visit visit = {.size = sizeof visit};
    OK(gsdf_engine_visit(engine, index, &visit, &failure));
    return visit;
}

static double start_error(const gsdf_engine *engine, int visit, Pose world, Pose start) {
    return pose_error(visit_at(engine, visit).pose, pose_between(world, start));
}

/* The second meets only the third, which is given after it. */
DEVICE_TEST(visits_in_any_order_and_light_become_one_surface) {
    SYNTH synth = make_synth("room", 120, 1);
    save_walk("a", synth, 0, 50, 0, 1);
    save_walk("b", synth, 130, 200, 500, 0.5);
    save_walk("c", synth, 41, 140, -700, 1);
    int visits[3];
    ENGINE engine = joined((const char *[]){"a", "b", "c"}, 3, visits);
    const Pose world = truth_at(synth, 0);
    BELOW(start_error(engine, visits[1], world, truth_at(synth, 130)), 0.02);
    BELOW(start_error(engine, visits[2], world, truth_at(synth, 41)), 0.02);
    SURFACE mesh = extract(engine, false, 1);
    int off = 0;
    for (size_t i = 0; i < mesh->vertex_count; i++)
        off += fabs(scene_distance(&synth->scene, pose_apply(&world, vertex_of(mesh, i)),
                                   &(Vec){0})) > 0.04;
    ck_assert(mesh->vertex_count > 5000 && off < 0.02 * (double)mesh->vertex_count);
    ck_assert_str_eq(warnings, "");
    FAILS(gsdf_engine_join(engine, (const char *[]){"b"}, 1, NULL, &failure), GSDF_ERROR_INPUT,
          "count twice");
}

TEST(another_room_is_left_out_and_named) {
    SYNTH room = make_synth("room", 120, 1);
    SYNTH other = make_synth("building", 120, 1);
    save_walk("a", room, 0, 80, 0, 1);
    save_walk("elsewhere", other, 0, 120, 0, 1);
    save_walk("b", room, 61, 120, 9, 1);
    int visits[3];
    ENGINE engine = joined((const char *[]){"elsewhere", "a", "b"}, 3, visits);
    ck_assert(visits[0] == -1 && visits[1] == 0 && visits[2] == 1);
    ck_assert(warning_count == 1 && stats_of(engine).frames == 35);
    CONTAINS(warnings, "elsewhere does not meet the rest");
}

/* A few views of the corner of an empty room, without colour. */
static void save_corner(const char *path, double size, double late) {
    SYNTH synth = make_shape(SHAPE_ROOM, (Vec){0, 0, 0}, (Vec){size, size, size}, 120);
    ENGINE engine = make_engine(0.04);
    const Vec corner = {size, size, -size};
    for (int i = 0; i < 30; i++) {
        const Vec eye = vec_sub(corner, (Vec){1.6 - 0.03 * i, 0.7 + 0.03 * i, -1.1});
        gsdf_frame frame = synth_view(synth, pose_look_at(eye, corner, (Vec){0, 0, 1}), 0);
        frame.time = late + i / 30.0;
        frame.colour = NULL;
        ck_assert(is_fused(push(engine, frame).state));
    }
    OK(gsdf_engine_save(engine, path, &failure));
}

TEST(a_bare_corner_joins_nothing_unless_its_frames_are_shared) {
    save_corner("a", 3, 0);
    save_corner("other room", 4, 100);
    save_corner("same frames", 3, 0);
    ENGINE longer = make_engine(0.04);
    OK(gsdf_engine_load(longer, "same frames", &failure));
    OK(history_append(&longer->model.history, (Record){9, POSE_IDENTITY, .state = GSDF_FRAME_LOST},
                      &failure));
    OK(gsdf_engine_save(longer, "same frames", &failure));
    int visits[3];
    ENGINE engine = joined((const char *[]){"a", "other room", "same frames"}, 3, visits);
    ck_assert(visits[1] == -1 && visits[2] == 1);
    BELOW(pose_error(visit_at(engine, 1).pose, POSE_IDENTITY), 0.002);
}

LOOP_TEST(one_view_without_colour_needs_a_close_fit, 2) {
    SYNTH synth = make_synth("room", 120, 1);
    ENGINE engine = make_engine(0.04);
    walk(engine, synth, 40, 41, 0, 0);
    SCOPED Scans *scans = allocate(1, sizeof *scans);
    scans->ours = scans->theirs = (Side){&engine->model.graph, &engine->model.history};
    const Match hypothesis = {POSE_IDENTITY, .range = 2, .score = SAME_VIEW * (_i ? 1.1 : 0.9)};
    RELEASED_BY(registration_release) Registration registration = {0};
    OK(follow_hypothesis(scans, loop_edge(0, 0, &hypothesis), &hypothesis, &registration,
                         &failure));
    ck_assert_int_eq(registration.count, _i);
}

/* Six cameras round a heap of things, 60 degrees apart, on one clock. */
TEST(a_ring_of_fixed_cameras_gets_its_poses) {
    SYNTH synth = make_synth("wall", 160, 1);
    Scene *scene = &synth->scene;
    Random random = {4};
    scene->count = 0;
    scene_add(scene, SHAPE_BOX, (Vec){0, 0, -0.1}, (Vec){9, 9, 0.1}, (Vec){0.8, 0.8, 0.7});
    for (int i = 0; i < 9; i++) {
        const double size = random_between(&random, 0.1, 0.22);
        scene_add(
            scene, i % 3 ? SHAPE_BOX : SHAPE_SPHERE,
            (Vec){random_between(&random, -0.7, 0.7), random_between(&random, -0.7, 0.7), size},
            (Vec){size, random_between(&random, 0.1, 0.25), size}, (Vec){0.9, 0.1 * i, 0.4});
    }
    const char *const paths[] = {"0", "3", "1", "5", "2", "4"};
    Pose truth[COUNT_OF(paths)];
    for (int i = 0; i < COUNT_OF(paths); i++) {
        const double angle = (*paths[i] - '0') * M_PI / 3;
        truth[i] = pose_look_at((Vec){1.6 * cos(angle), 1.6 * sin(angle), 1.4}, (Vec){0.1, 0, 0.1},
                                (Vec){0, 0, 1});
        ENGINE own = make_engine(0.02);
        for (int k = 0; k < 6; k++) {
            gsdf_frame frame = synth_view(synth, truth[i], k);
            frame.time = k / 30.0;
            push(own, frame);
        }
        OK(gsdf_engine_save(own, paths[i], &failure));
    }
    int visits[COUNT_OF(paths)];
    ENGINE engine = joined(paths, COUNT_OF(paths), visits);
    ck_assert_str_eq(warnings, "");
    ck_assert_int_ge(engine->model.graph.edge_count, COUNT_OF(paths)); /* the ring is closed */
    for (int i = 0; i < COUNT_OF(paths); i++) /* a coarse cell spans 3 cm there */
        BELOW(start_error(engine, visits[i], truth[0], truth[i]), 0.03);
}

static int vertices_on(gsdf_engine *engine, Pose world, const Shape *ball) {
    SURFACE mesh = extract(engine, false, 1);
    int count = 0;
    for (size_t i = 0; i < mesh->vertex_count; i++)
        count += fabs(vec_distance(pose_apply(&world, vertex_of(mesh, i)), ball->centre) -
                      ball->half.x) < 0.03;
    return count;
}

/* By a join, and by live frames. */
LOOP_TEST(what_has_moved_since_is_updated, 2) {
    SYNTH synth = make_synth("room", 120, 1);
    const Pose world = truth_at(synth, 0), middle = truth_at(synth, 40);
    Shape *ball =
        scene_add(&synth->scene, SHAPE_SPHERE, pose_apply(&middle, (Vec){-0.25, -0.2, 1.2}),
                  (Vec){0.14, 0, 0}, (Vec){1, 0, 0});
    const Shape old = *ball;
    ENGINE engine = make_engine(0.04);
    walk(engine, synth, 0, 100, 0, 1);
    const int before = vertices_on(engine, world, &old);
    ball->centre = pose_apply(&middle, (Vec){0.25, -0.2, 1.2});
    ck_assert(before > 50 && vertices_on(engine, world, ball) == 0);
    if (_i) {
        OK(gsdf_engine_begin_visit(engine, &failure));
        walk(engine, synth, 10, 90, -50, 0.6);
    } else {
        save_walk("later", synth, 10, 90, -50, 0.6);
        OK(gsdf_engine_join(engine, (const char *[]){"later"}, 1, NULL, &failure));
    }
    BELOW(start_error(engine, 1, world, truth_at(synth, 10)), 0.04);
    ck_assert_int_eq(stats_of(engine).lost, 0);
    BELOW(vertices_on(engine, world, &old), before / 10.0);
    ABOVE(vertices_on(engine, world, ball), before / 2.0);
}

TEST(a_map_that_needs_no_bending_keeps_its_poses_and_its_voxels) {
    SYNTH synth = make_synth("room", 120, 1);
    save_walk("later", synth, 61, 140, 30, 1);
    ENGINE engine = make_engine(0.04);
    walk(engine, synth, 0, 80, 0, 1);
    const Pose last = history_last_pose(&engine->model.history);
    const Block mark = {900, 0, 0, 0}; /* which no node would bring back */
    OK(map_allocate(&engine->model.map, (Block[]){mark}, 1, &failure));
    const int blocks = stats_of(engine).blocks;
    OK(gsdf_engine_join(engine, (const char *[]){"later"}, 1, NULL, &failure));
    ck_assert_mem_eq(&engine->model.history.items[19].pose, &last, sizeof last);
    ck_assert(stats_of(engine).blocks > blocks && engine->model.map.blocks[blocks - 1].x == mark.x);
}

/* Its last frames have been pushed 10 cm aside, which the later visit contradicts. */
LOOP_TEST(a_map_is_bent_by_a_visit_unless_it_is_held, 2) {
    SYNTH synth = make_synth("room", 120, 1);
    save_walk("later", synth, 1, 120, 30, 1);
    ENGINE engine = make_engine(0.04);
    walk(engine, synth, 0, 120, 0, 1);
    for (int i = 20; i < 30; i++)
        engine->model.history.items[i].pose.translation[0] += 0.1;
    const Pose last = engine->model.history.items[29].pose;
    const Joining joining = {(const char *[]){"later"}, 1, .holds = _i};
    int visit;
    OK(engine_join(engine, &joining, &visit, &failure));
    const double moved = pose_error(engine->model.history.items[29].pose, last);
    ck_assert(visit == 1 && (_i ? moved < 1e-6 : moved > 0.05));
}

TEST(a_version_2_map_is_joined) {
    SYNTH synth = make_synth("room", 120, 1);
    save_walk("new", synth, 13, 60, 40, 1);
    ENGINE engine = joined(
        (const char *[]){text_of("%s/tests/maps/version-2.gsdf", source_folder), "new"}, 2, NULL);
    BELOW(pose_error(visit_at(engine, 1).pose, engine->model.history.items[13].pose), 0.05);
}

/* It has no nodes, so they are pictured from its voxels. */
TEST(a_version_1_map_of_another_scene_is_not_joined) {
    SYNTH synth = make_synth("room", 120, 1);
    save_walk("new", synth, 13, 60, 40, 1);
    int visits[2];
    ENGINE engine = joined(
        (const char *[]){text_of("%s/tests/maps/version-1.gsdf", source_folder), "new"}, 2, visits);
    ck_assert(visits[0] == 0 && visits[1] == -1 && stats_of(engine).blocks == 10);
}

TEST(a_map_without_loops_is_joined_by_what_its_voxels_show) {
    SYNTH synth = make_synth("room", 120, 1);
    gsdf_engine_options options = usual_options(0.04);
    options.no_loops = 1;
    ENGINE old = engine_with(options);
    walk(old, synth, 61, 140, 40, 1);
    OK(gsdf_engine_save(old, "old", &failure));
    save_walk("new", synth, 0, 80, 0, 1);
    ENGINE engine = joined((const char *[]){"new", "old"}, 2, NULL);
    BELOW(start_error(engine, 1, truth_at(synth, 0), truth_at(synth, 61)), 0.02);
    ABOVE(stats_of(engine).blocks, stats_of(old).blocks);
}

TEST(a_plain_merge_warns_of_maps_from_different_worlds) {
    SYNTH synth = make_synth("room", 120, 1);
    save_walk("tracked", synth, 100, 140, 0, 1);
    ENGINE engine = make_engine(0.04);
    walk(engine, synth, 0, 40, 0, 1);
    OK(gsdf_engine_merge(engine, "tracked", &failure));
    CONTAINS(warnings, "need --align");
}
