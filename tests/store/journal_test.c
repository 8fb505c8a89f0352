#include "support.h"

#include "io/store/journal.h"

static void expect_same_as(const char *checkpoint, const char *map) {
    ENGINE engine = make_engine(0.05);
    OK(gsdf_engine_load(engine, checkpoint, &failure));
    OK(gsdf_engine_save(engine, "loaded", &failure));
    RUN(0, "cmp loaded %s", map);
}

TEST(a_checkpoint_grows_by_what_changed_and_outlives_a_cut) {
    SYNTH synth = make_synth("building", 80, 1);
    ENGINE engine = make_engine(0.04);
    RELEASED_BY(journal_release) Journal journal = {0};
    int64_t sizes[2];
    for (int round = 0; round < 2; round++) {
        fuse_frames(engine, synth, 1500 * round, 1500 + 30 * round, 10);
        OK(gsdf_engine_save(engine, text_of("map%d", round), &failure));
        OK(journal_write(&journal, &engine->model, "checkpoint", &failure));
        sizes[round] = journal.end.size;
        expect_same_as("checkpoint", text_of("map%d", round));
    }
    ck_assert(sizes[1] > sizes[0] && sizes[1] - sizes[0] < sizes[0] / 5);
    Random random = {3};
    for (int round = 0; round < 6; round++) {
        RUN(0, "head -c %.0f checkpoint > cut",
            random_between(&random, (double)sizes[0], (double)sizes[1] - 1));
        expect_same_as("cut", "map0");
    }
    RUN(0, "head -c %.0f checkpoint > cut", (double)sizes[0] - 1);
    FAILS(gsdf_engine_load(engine, "cut", &failure), GSDF_ERROR_INPUT, "cut");
}

TEST(a_checkpoint_of_one_view_is_written_afresh_now_and_then) {
    SYNTH synth = make_synth("room", 80, 1);
    ENGINE engine = make_engine(0.04);
    RELEASED_BY(journal_release) Journal journal = {0};
    int shrinkings = 0;
    for (int i = 0; i < 12; i++) {
        const int64_t before = journal.end.size;
        fuse_frames(engine, synth, i, i + 1, 1);
        OK(journal_write(&journal, &engine->model, "checkpoint", &failure));
        shrinkings += journal.end.size < before;
    }
    ABOVE(shrinkings, 1);
}

/* Two visits to the synthetic room, as a map and as a checkpoint of two entries. */
LOOP_TEST(a_version_3_map_opens_whole, 2) {
    ENGINE engine = make_engine(0.02);
    SYNTH synth = make_synth("room", 64, 1);
    const char *path =
        text_of("%s/tests/maps/version-3%s.gsdf", source_folder, _i ? "-checkpoint" : "");
    OK(gsdf_engine_load(engine, path, &failure));
    const Model *model = &engine->model;
    const History *history = &model->history;
    ck_assert(history->count == 20 && history->visit_count == 1 && history->visits->end == 12);
    ck_assert(model->graph.count == 2 && stats_of(engine).keyframes == 3 && model->map.count == 30);
    ck_assert(history->items[19].hash && history->items[19].hash != history->items[18].hash);
    SURFACE mesh = extract(engine, false, 1);
    ck_assert(mesh->vertex_count == 517 && mesh->colours);
    ck_assert(is_fused(push(engine, frame_of(synth, 14, NULL)).state));
}
