/* The one store of keyframes, and how older maps enter it. */
#include "support.h"

static int count_with(const gsdf_engine *engine, unsigned uses) {
    int count = 0;
    for (int i = 0; i < engine->model.keyframes.count; i++)
        count += (engine->model.keyframes.items[i]->uses & uses) == uses;
    return count;
}

TEST(a_frame_is_kept_once_for_all_its_uses_and_with_no_more_than_they_need) {
    SYNTH synth = make_synth("room", 160, 1);
    ENGINE engine = make_engine(0.04);
    track_frames(engine, synth, 100);
    const Keyframes *keyframes = &engine->model.keyframes;
    for (int i = 0; i < keyframes->count; i++) {
        const Keyframe *keyframe = keyframes->items[i];
        ck_assert(keyframe->uses && (i == 0 || keyframes->items[i - 1]->frame < keyframe->frame));
        ck_assert(packed_exists(&keyframe->colour) == ((keyframe->uses & FOR_COLOUR) != 0));
        ck_assert(keyframe_has_depth(keyframe) ==
                  ((keyframe->uses & (FOR_COLOUR | FOR_GRAPH)) != 0));
    }
    ck_assert_int_eq(count_with(engine, FOR_MOVERS), MAX_RECENT_VIEWS);
    ck_assert_int_eq(count_with(engine, FOR_GRAPH), engine->model.graph.count);
    ck_assert_int_eq(count_with(engine, FOR_TRACKING | FOR_GRAPH),
                     count_with(engine, FOR_TRACKING));
    ABOVE(count_with(engine, FOR_TRACKING), 5);

    const int nodes = count_with(engine, FOR_GRAPH);
    gsdf_engine_select_keyframes(engine, 2);
    ck_assert(count_with(engine, FOR_COLOUR) == 2 && count_with(engine, FOR_GRAPH) == nodes);
}

/* Its keyframe may go to the spool before any frame asks for it. */
TEST(a_reference_is_collected_though_the_next_frame_has_no_colour) {
    SYNTH synth = make_synth("wall", 64, 0);
    ENGINE engine = make_engine(0.1);
    Keyframes *keyframes = &engine->model.keyframes;
    push(engine, frame_of(synth, 0, NULL));
    const Keyframe *first = keyframes->items[0];
    ck_assert(engine->model.tracker.references.arrival.keyframe == first);
    gsdf_frame plain = frame_of(synth, 1, NULL);
    plain.colour = NULL;
    push(engine, plain);
    ck_assert(first->uses & FOR_TRACKING && !engine->model.tracker.references.arrival.keyframe);
}

LOOP_TEST(an_older_map_keeps_its_references_and_saves_as_it_opened, 3) {
    ENGINE engine = make_engine(0.02);
    ENGINE again = make_engine(0.02);
    OK(gsdf_engine_load(engine, text_of("%s/tests/maps/version-%d.gsdf", source_folder, _i + 1),
                        &failure));
    ABOVE(count_with(engine, FOR_TRACKING), 0);
    OK(gsdf_engine_save(engine, "first", &failure));
    OK(gsdf_engine_load(again, "first", &failure));
    OK(gsdf_engine_save(again, "second", &failure));
    RUN(0, "cmp first second");
    for (unsigned use = 1; use < EVERY_USE; use *= 2)
        ck_assert_int_eq(count_with(again, use), count_with(engine, use));
}
