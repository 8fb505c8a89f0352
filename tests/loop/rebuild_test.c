/* The work that a loop leaves behind. */
#include "support.h"

static int count_absent(const gsdf_engine *engine) {
    const PoseGraph *graph = &engine->model.graph;
    int count = 0;
    for (int i = 0; i < graph->count; i++)
        count += graph->nodes[i]->presence == KEYFRAME_ABSENT;
    return count;
}

/* Tracks through the first rooms, and leaves the voxels as a loop does. */
static gsdf_engine *after_a_loop(gsdf_synth *synth) {
    gsdf_engine *engine = make_engine(0.05);
    for (int i = 0; i < 600; i += 4)
        push(engine, frame_of(synth, i, NULL));
    engine->model.graph.pending = true;
    OK(back_end_finish(&engine->model, &failure));
    return engine;
}

TEST(each_frame_after_a_loop_fuses_only_a_few_places) {
    SYNTH synth = make_synth("building", 80, 1);
    ENGINE engine = after_a_loop(synth);
    int absent = engine->model.graph.count;
    ABOVE(absent, 50);
    for (int i = 600; i < 640; i += 4) {
        ck_assert_int_eq(push(engine, frame_of(synth, i, NULL)).state, GSDF_FRAME_TRACKED);
        ck_assert_int_le(absent - count_absent(engine), i == 600 ? 6 : 1);
        absent = count_absent(engine);
    }
    const int blocks = stats_of(engine).blocks;
    SURFACE mesh = extract(engine, false, 1);
    ck_assert(absent > 30 && count_absent(engine) == 0 && stats_of(engine).blocks > 2 * blocks);
}

static int cancel_soon(void *calls) {
    return ++*(int *)calls > 10;
}

/* The work is cancelled, or runs out of memory. */
LOOP_TEST(work_that_is_stopped_loses_nothing, 2) {
    SYNTH synth = make_synth("building", 80, 1);
    ENGINE whole = after_a_loop(synth);
    ENGINE engine = after_a_loop(synth);
    int calls = 0;
    engine->callbacks = (gsdf_callbacks){.cancel = _i ? NULL : cancel_soon, .user = &calls};
    if (_i) { /* without its buffers, since a GPU's would serve again */
        OK(engine_make_room(engine, &failure));
        runtime_limit_memory(engine->runtime, 1);
    }
    FAILS(gsdf_engine_close_loops(engine, &failure), _i ? GSDF_ERROR_MEMORY : GSDF_CANCELLED, "");
    runtime_limit_memory(engine->runtime, 1 << 30);
    OK(gsdf_engine_save(engine, "map", &failure));
    ENGINE again = make_engine(0.05);
    OK(gsdf_engine_load(again, "map", &failure));
    SURFACE expected = extract(whole, false, 1);
    SURFACE found = extract(again, false, 1);
    ck_assert_uint_eq(found->vertex_count, expected->vertex_count);
    ck_assert_mem_eq(found->positions, expected->positions, 12 * found->vertex_count);
}
