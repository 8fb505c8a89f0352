/* When a loop is looked for, and what it then moves. */
#include "support.h"

enum { TURN = 60 }; /* the frame after which the camera goes back */

static void push_next(gsdf_engine *engine, gsdf_synth *synth) {
    const int i = engine->model.history.count;
    gsdf_frame frame = frame_of(synth, i < TURN ? i : abs(2 * TURN - 1 - i), NULL);
    frame.time = i / 30.0;
    push(engine, frame);
}

/* The camera has come back, and its last frame is a node, which seems 5 cm from where it is. The
 * way there was measured very well; but for its turn, if that `is_weak`. */
static gsdf_engine *before_a_loop(gsdf_synth *synth, bool is_weak) {
    gsdf_engine *engine = make_engine(0.02);
    PoseGraph *graph = &engine->model.graph;
    History *history = &engine->model.history;
    engine->model.settings.calibrate = false;
    while (history->count < 2 * TURN - 10 || !is_node(graph, history)) {
        OK(back_end_finish(&engine->model, &failure));
        push_next(engine, synth);
    }
    const int newest = graph->count - 1;
    int turn = 0;
    while (graph->nodes[turn + 1]->frame < TURN)
        turn++;
    for (int frame = graph->nodes[turn]->frame + 1; frame < history->count; frame++)
        history->items[frame].pose.translation[0] += 0.05;
    for (int i = 0; i <= newest; i++)
        graph->nodes[i]->travel *= 3; /* or the way is too short for a loop */
    for (Edge *edge = graph->edges; edge < graph->edges + graph->edge_count; edge++) {
        ck_assert(!edge->is_loop);
        edge->motion =
            pose_between(pose_of(graph, history, edge->from), pose_of(graph, history, edge->to));
        for (int i = 0; i < 36; i++)
            edge->information[i] = i % 7 ? 0 : is_weak && edge->from == turn ? 1 : 1e8;
    }
    return engine;
}

LOOP_TEST(a_loop_that_is_outweighed_leaves_the_voxels, 2) {
    SYNTH synth = make_synth("room", 160, 1);
    ENGINE engine = before_a_loop(synth, _i);
    OK(gsdf_engine_close_loops(engine, &failure));
    ck_assert_int_eq(stats_of(engine).loops, 1);
    ck_assert_int_eq(engine->model.graph.changes, _i);
}

/* In round 1 the map is stored and loaded after each frame, so the search is done again and again.
 */
LOOP_TEST(a_loop_is_adopted_some_frames_later_however_fast_it_was_found, 2) {
    SYNTH synth = make_synth("room", 160, 1);
    ENGINE straight = before_a_loop(synth, true);
    ENGINE engine = before_a_loop(synth, true);
    int frames = 0;
    for (; stats_of(straight).loops == 0; frames++) {
        ck_assert(frames <= ROUND_FRAMES && stats_of(engine).loops == 0);
        push_next(straight, synth);
        push_next(engine, synth);
        if (_i) {
            OK(gsdf_engine_save(engine, "map", &failure));
            OK(gsdf_engine_load(engine, "map", &failure));
        } else {
            OK(round_finish(engine->model.round, &failure));
        }
    }
    ck_assert(frames > 1 && stats_of(engine).loops == 1 && engine->model.graph.changes == 1);
    const History *expected = &straight->model.history, *found = &engine->model.history;
    for (int i = 0; i < found->count; i++)
        BELOW(view_change(expected->items[i].pose, found->items[i].pose, 1), 1e-6);
}
