/* Nodes that look alike, entered after a loss. */
#include "support.h"

#include "slam/loop/closure.h"
#include "slam/loop/verify.h"

static gsdf_frame_state push_at(gsdf_engine *engine, gsdf_frame frame, double time) {
    frame.time = time;
    return push(engine, frame).state;
}

/* In round 1 the map has the room twice, 10 m apart. */
LOOP_TEST(a_view_that_fits_two_rooms_is_evidence_for_neither, 2) {
    SYNTH synth = make_synth("room", 160, 1);
    ENGINE engine = make_engine(0.04);
    for (int copy = 0; copy <= _i; copy++)
        for (int i = 0; i < 60; i += 2) {
            Pose pose;
            gsdf_frame frame = frame_of(synth, i, &pose);
            pose.translation[0] += 10 * copy;
            frame.pose = &pose;
            push_at(engine, frame, 10.5 * copy + i / 30.0);
        }
    ck_assert_int_eq(push_at(engine, frame_of(synth, 21, NULL), 60.5),
                     _i ? GSDF_FRAME_LOST : GSDF_FRAME_RELOCALISED);
}

/* The camera goes the same way twice, and a loop says so. In round 1 it seemed to be 10 m away the
 * second time, where every view fits as well. */
LOOP_TEST(a_loop_may_not_bend_the_graph_more_than_drift_would, 2) {
    SYNTH synth = make_synth("room", 160, 1);
    ENGINE engine = make_engine(0.04);
    PoseGraph *graph = &engine->model.graph;
    const History *history = &engine->model.history;
    for (int i = 0; i < 120; i++)
        push_at(engine, frame_of(synth, i < 60 ? i : 119 - i, NULL), i / 30.0);
    const int newest = graph->count - 1;
    Edge loop = {.to = newest,
                 .motion =
                     pose_between(pose_of(graph, history, 0), pose_of(graph, history, newest)),
                 .is_loop = true};
    for (int axis = 0; axis < 6; axis++)
        loop.information[7 * axis] = 1e4;
    const int turn = newest / 2;
    for (int frame = graph->nodes[turn]->frame + 1; frame < history->count; frame++)
        history->items[frame].pose.translation[0] += 10 * _i;
    for (Edge *edge = graph->edges; edge < graph->edges + graph->edge_count; edge++)
        edge->motion =
            pose_between(pose_of(graph, history, edge->from), pose_of(graph, history, edge->to));
    static Pyramid work[2];
    ck_assert_int_eq(verify_loop(graph, history, &loop, 1, 1, work, NULL),
                     _i ? LOOP_IMPLAUSIBLE : LOOP_ACCEPTED);
}

/* The view is of a node 8 m back. In round 1 the camera had a second to get there. */
LOOP_TEST(a_camera_is_not_found_where_it_cannot_have_got, 2) {
    SYNTH synth = make_synth("hall", 160, 1);
    ENGINE engine = make_engine(0.04);
    fuse_frames(engine, synth, 0, 340, 3);
    const double last = frame_of(synth, 339, NULL).time;
    ck_assert_int_eq(push_at(engine, frame_of(synth, 20, NULL), last + (_i ? 1 : 10)),
                     _i ? GSDF_FRAME_LOST : GSDF_FRAME_RELOCALISED);
}

/* After a loss the camera turns from a corner that it has not seen to the start. In round 1 it is
 * in a twin of the room, and first sees a wardrobe there where the map has none. */
LOOP_TEST(a_twin_room_is_told_by_the_rest_of_the_way, 2) {
    SYNTH synth = make_synth("spin", 160, 1);
    ENGINE engine = make_engine(0.04);
    synth->options.frames = 240;
    for (int i = 0; i < 125; i++)
        push(engine, frame_of(synth, i, NULL));
    const int mapped = stats_of(engine).frames;
    if (_i)
        scene_add(&synth->scene, SHAPE_BOX, (Vec){0.1, -1.2, 0.9}, (Vec){1.3, 0.2, 0.9},
                  (Vec){1, 1, 1});
    for (int i = _i ? 115 : 175; i < 225; i++)
        push_at(engine, frame_of(synth, i, NULL), 20 + i / 30.0);
    ck_assert_int_eq(stats_of(engine).lost, _i ? stats_of(engine).frames - mapped : 0);
}

TEST(a_covered_camera_on_a_stand_is_found_again) {
    SYNTH synth = make_synth("room", 160, 1);
    SYNTH hand = make_synth("turntable", 160, 1);
    ENGINE engine = make_engine(0.04);
    for (int i = 0; i < 40; i++) {
        const bool covered = i >= 10 && i < 35;
        const gsdf_frame_state state =
            push_at(engine, frame_of(covered ? hand : synth, 0, NULL), 0.5 + i / 30.0);
        ck_assert_int_eq(is_fused(state), !covered);
    }
}

/* As one of version 1 has none. */
TEST(a_camera_is_found_in_a_map_without_places) {
    SYNTH synth = make_synth("room", 160, 1);
    ENGINE engine = make_engine(0.03);
    fuse_frames(engine, synth, 0, 100, 2);
    graph_release(&engine->model.graph);
    Pose truth;
    ck_assert_int_eq(push_at(engine, frame_of(synth, 31, &truth), 60.5), GSDF_FRAME_RELOCALISED);
    BELOW(pose_error(history_last_pose(&engine->model.history), truth), 0.03);
}

DATA_TEST(a_second_visit_joins_the_first) {
    const char *desk = text_of("%s/rgbd_dataset_freiburg1_desk", data_folder);
    RUN(0,
        "mkdir freiburg1 && cd freiburg1 && ln -s %s/* . && rm depth.txt && grep -v '#' "
        "%s/depth.txt | sed -n '1,150p;251,350p' > depth.txt && gsdf scan . -o ../a && gsdf eval "
        "groundtruth.txt ../a/trajectory.txt --json > ../eval.json",
        desk, desk);
    ck_assert(json_field("a/report.json", "lost") == 0);
    BELOW(json_field("eval.json", "ate_max"), 0.08);
    BELOW(json_field("eval.json", "ate_rmse"), 0.05);
}
