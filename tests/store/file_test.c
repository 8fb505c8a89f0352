#include "support.h"

static const char *released_map(void) {
    return text_of("%s/tests/maps/version-1.gsdf", source_folder);
}

DEVICE_TEST(a_loaded_map_goes_on_like_the_original) {
    SYNTH synth = make_synth("room", 160, 1);
    ENGINE first = make_engine(0.04);
    ENGINE second = make_engine(0.01);
    track_frames(first, synth, 12);
    OK(gsdf_engine_save(first, "start", &failure));
    OK(gsdf_engine_load(second, "start", &failure));
    for (int i = 12; i < 18; i++) {
        push(first, frame_of(synth, i, NULL));
        push(second, frame_of(synth, i, NULL));
    }
    OK(gsdf_engine_save(first, "first", &failure));
    OK(gsdf_engine_save(second, "second", &failure));
    RUN(0, "cmp first second && ! cmp -s first start");
}

/* In round 1 a loop has outdated the voxels, which the mesh needs and the map file does not. */
LOOP_TEST(an_export_writes_the_map_as_saving_does, 2) {
    SYNTH synth = make_synth("room", 160, 1);
    ENGINE engine = make_engine(0.04);
    track_frames(engine, synth, 12);
    engine->model.graph.is_stale = _i;
    OK(gsdf_engine_save(engine, "saved", &failure));
    gsdf_export_options files = {.size = sizeof files, .mesh = "mesh.ply", .map = "exported"};
    OK(gsdf_engine_export(engine, &files, &failure));
    RUN(0, "cmp saved exported && test -s mesh.ply");
    files.map = "nowhere/map";
    FAILS(gsdf_engine_export(engine, &files, &failure), GSDF_ERROR_OUTPUT, "nowhere/map");
}

/* The file is three noise-free frames of the synthetic corner, as the first release stored them. */
TEST(a_version_1_map_opens_whole) {
    ENGINE engine = make_engine(0.02);
    SYNTH synth = make_synth("corner", 64, 0);
    OK(gsdf_engine_load(engine, released_map(), &failure));
    const gsdf_engine_stats stats = stats_of(engine);
    ck_assert(stats.frames == 3 && stats.keyframes == 3 && stats.blocks == 10 &&
              engine->model.settings.voxel == 0.1);
    SURFACE mesh = extract(engine, false, 1);
    ck_assert(mesh->vertex_count == 206 && mesh->triangle_count == 357 && mesh->colours);
    Pose world;
    frame_of(synth, 0, &world);
    int coloured = 0;
    for (size_t i = 0; i < mesh->vertex_count; i++) {
        BELOW(
            fabs(scene_distance(&synth->scene, pose_apply(&world, vertex_of(mesh, i)), &(Vec){0})),
            0.04);
        coloured += mesh->colours[3 * i] > mesh->colours[3 * i + 2];
    }
    ABOVE(coloured, 150);
    ck_assert_int_eq(push(engine, frame_of(synth, 3, NULL)).state, GSDF_FRAME_TRACKED);
}

TEST(a_cut_or_flipped_map_is_refused_by_name) {
    ENGINE engine = make_engine(0.02);
    BYTES file = {0};
    OK(read_file(released_map(), 1 << 20, &file, &failure));
    OK(gsdf_engine_load(engine, released_map(), &failure));
    Random random = {11};
    for (size_t round = 0; round < 300; round++) {
        const size_t at = round < 60   ? round
                          : round < 90 ? file.size - (round - 59)
                                       : random_bits(&random) % file.size;
        OK(gsdf_write_file("cut.gsdf", file.data, at, &failure));
        FAILS(gsdf_engine_load(engine, "cut.gsdf", &failure), GSDF_ERROR_INPUT, "cut.gsdf");
        file.data[at] ^= 1 << round % 8;
        OK(write_bytes("flipped.gsdf", FILE_PRIVATE, &file, &failure));
        file.data[at] ^= 1 << round % 8;
        FAILS((round % 2 ? gsdf_engine_load : gsdf_engine_merge)(engine, "flipped.gsdf", &failure),
              GSDF_ERROR_INPUT, "flipped.gsdf");
    }
    OK(gsdf_engine_save(engine, "kept", &failure));
    OK(gsdf_engine_load(engine, released_map(), &failure));
    OK(gsdf_engine_save(engine, "fresh", &failure));
    RUN(0, "cmp kept fresh");
}

/* Which of two opposite faces a voxel belongs to depends on the order, so the sums are exact only
 * without sides. With them, all but the few voxels near such faces agree. */
TAGGED_TEST(two_merged_halves_equal_the_whole, "device", 2) {
    SYNTH synth = make_synth("room", 160, 1);
    ENGINE whole = make_engine(0.04);
    ENGINE half = make_engine(0.04);
    whole->model.map.sided = half->model.map.sided = _i;
    fuse_frames(whole, synth, 0, 80, 8);
    fuse_frames(half, synth, 40, 80, 8);
    OK(gsdf_engine_save(half, "second", &failure));
    OK(gsdf_engine_reset(half, &failure));
    half->model.map.sided = _i;
    fuse_frames(half, synth, 0, 40, 8);
    OK(gsdf_engine_merge(half, "second", &failure));
    ck_assert(stats_of(half).frames == 10 && stats_of(half).blocks == stats_of(whole).blocks);

    SCOPED Block *ours = NULL;
    SCOPED Block *theirs = NULL;
    OK(map_sorted_blocks(&half->model.map, &ours, &failure));
    OK(map_sorted_blocks(&whole->model.map, &theirs, &failure));
    int different = 0;
    for (int b = 0; b < half->model.map.count; b++) {
        int32_t x[BLOCK_WORDS], y[BLOCK_WORDS];
        OK(map_read_blocks(&half->model.map, ours + b, 1, x, &failure));
        OK(map_read_blocks(&whole->model.map, theirs + b, 1, y, &failure));
        for (int i = 0; i < BLOCK_WORDS; i++) /* in 16-bit steps, or the last bits of a weight */
            different +=
                (i >= 2 * BLOCK_VOXELS ? abs(x[i] - y[i])
                                       : max_int(abs(HIGH_HALF(x[i]) - HIGH_HALF(y[i])),
                                                 abs(LOW_HALF(x[i]) - LOW_HALF(y[i])))) > 5;
    }
    ck_assert_int_le(different, _i * half->model.map.count * BLOCK_WORDS / 1000);
    FAILS(gsdf_engine_merge(half, released_map(), &failure), GSDF_ERROR_INPUT, "the same --voxel");
}

/* The file is the first 30 frames of the synthetic room at 64 by 48. */
TEST(a_version_2_map_opens_whole) {
    ENGINE engine = make_engine(0.02);
    SYNTH synth = make_synth("room", 64, 1);
    OK(gsdf_engine_load(engine, text_of("%s/tests/maps/version-2.gsdf", source_folder), &failure));
    const Model *model = &engine->model;
    ck_assert(model->history.count == 30 && model->settings.voxel == 0.1 && !model->is_fixed);
    ck_assert(model->graph.count == 3 && stats_of(engine).keyframes == 4 && model->map.count == 41);
    ABOVE(model->calibrator.pairs, 0);
    ck_assert(model->calibrator.given.depth.width == 64 && vec_length(model->up) > 0.99);
    SURFACE mesh = extract(engine, false, 1);
    ck_assert(mesh->vertex_count == 746 && mesh->colours);
    ck_assert(is_fused(push(engine, frame_of(synth, 30, NULL)).state));
}
