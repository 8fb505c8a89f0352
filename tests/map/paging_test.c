/* Maps that are larger than the device, and scans that are longer than memory. */
#include "support.h"

#include "base/spool.h"

#include <unistd.h>

static gsdf_engine *engine_within(uint64_t bytes) {
    gsdf_engine_options options = usual_options(0.04);
    options.max_memory = bytes;
    return engine_with(options);
}

/* There and back, so that blocks which have left are needed again. */
DEVICE_TEST(a_small_device_gives_the_same_bytes_as_a_large_one) {
    enum { BUDGET = 10 << 20 };
    SYNTH synth = make_synth("building", 80, 1);
    gsdf_engine *engines[] = {engine_within(0), engine_within(BUDGET)};
    for (int i = 0; i < 1500; i += 5) {
        Pose truth;
        gsdf_frame frame = frame_of(synth, i < 1200 ? i : 2400 - i, &truth);
        frame.time = i / 30.0;
        frame.pose = i < 1200 ? &truth : NULL;
        for (int k = 0; k < 2; k++)
            ck_assert(is_fused(push(engines[k], frame).state));
    }
    ck_assert(engines[0]->model.map.paging.away == 0 && engines[1]->model.map.paging.away > 500);
    for (int k = 0; k < 2; k++) {
        OK(gsdf_engine_save(engines[k], text_of("%d.gsdf", k), &failure));
        OK(gsdf_engine_export_model(engines[k], text_of("%d.ply", k), NULL, NULL, &failure));
    }
    RUN(0, "cmp 0.gsdf 1.gsdf && cmp 0.ply 1.ply");
    ck_assert(stats_of(engines[1]).map_bytes > BUDGET &&
              stats_of(engines[1]).peak_device_bytes <= BUDGET);
    gsdf_engine_destroy(engines[0]);
    gsdf_engine_destroy(engines[1]);
}

TEST(a_large_map_is_loaded_refined_textured_and_drawn_within_the_budget) {
    enum { BUDGET = 10 << 20 };
    SYNTH synth = make_synth("building", 80, 1);
    ENGINE roomy = engine_within(0);
    ENGINE tight = engine_within(BUDGET);
    fuse_frames(roomy, synth, 0, 1500, 10);
    OK(gsdf_engine_save(roomy, "map", &failure));
    OK(gsdf_engine_load(tight, "map", &failure));
    IMAGE expected = NULL;
    IMAGE found = NULL;
    const gsdf_render_options view = {.size = sizeof view, .width = 160, .height = 120};
    OK(gsdf_engine_render(roomy, &view, &expected, &failure));
    OK(gsdf_engine_render(tight, &view, &found, &failure));
    ck_assert_mem_eq(found->rgb, expected->rgb, 3 * 160 * 120);
    gsdf_refine_result result = {.size = sizeof result};
    OK(gsdf_engine_refine(tight, NULL, &result, &failure));
    OK(gsdf_engine_export_model(tight, "model.glb", NULL, NULL, &failure));
    ck_assert(result.cost_after < result.cost_before && stats_of(tight).map_bytes > BUDGET &&
              stats_of(tight).peak_device_bytes <= BUDGET);
}

static double resident_mb(void) {
    FILE *file = fopen("/proc/self/statm", "r");
    char line[128] = "";
    ck_assert(file && fgets(line, sizeof line, file));
    fclose(file);
    return strtod(strchr(line, ' '), NULL) * (double)sysconf(_SC_PAGESIZE) / (1 << 20);
}

TEST(a_long_list_leaves_memory_and_keeps_its_contents) {
    enum { ITEMS = 300, BYTES_EACH = 1 << 20 };
    uint8_t *items[ITEMS];
    const double before = resident_mb();
    for (int i = 0; i < ITEMS; i++) {
        spool_touch(BYTES_EACH);
        items[i] = memset(spool_allocate(BYTES_EACH), i, BYTES_EACH);
    }
    BELOW(resident_mb() - before, 150);
    for (int i = 0; i < ITEMS; i++) {
        ck_assert(items[i][0] == (uint8_t)i && items[i][BYTES_EACH - 1] == (uint8_t)i);
        spool_free(items[i]);
    }
}

/* A room is walked through once, and then the camera sways on one spot for very long. */
TEST(a_long_rest_takes_no_keyframe_from_the_first_room) {
    SYNTH synth = make_synth("room", 40, 1);
    gsdf_engine_options options = usual_options(0.1);
    options.keyframe_interval = 1;
    ENGINE engine = engine_with(options);
    fuse_frames(engine, synth, 0, 140, 10);
    PHOTOS before = photos_of(engine);
    const int earlier = before.count - 2, own = before.items[earlier].keyframe->frame;
    for (int i = 0; i < 1500; i++) {
        Pose truth;
        gsdf_frame frame = frame_of(synth, 75 + i % 2, &truth);
        truth.translation[0] += 20; /* in another room */
        frame.pose = &truth;
        frame.time = 10 + i / 30.0;
        push(engine, frame);
    }
    PHOTOS after = photos_of(engine);
    NEAR(after.count, 1050, 50);
    ck_assert(earlier > 8 && after.items[earlier].keyframe->frame == own);
}
