/* What goes to the device and comes back. */
#include "support.h"

#include "runtime/sums.h"

/* More of them than the stage holds, in sizes on both sides of its own. */
DEVICE_TEST(transfers_arrive_whole_through_any_memory) {
    enum { BYTES_IN_ALL = 1 << 20, PIECES = 200, ROUNDS = 6 };
    ENGINE engine = make_engine(0.04);
    Runtime *runtime = engine->runtime;
    uint8_t *pinned = runtime_pin(runtime, BYTES_IN_ALL);
    ck_assert(!pinned == !runtime_has_gpu_shape(runtime));
    SCOPED uint8_t *sent = allocate(ROUNDS, BYTES_IN_ALL);
    SCOPED uint8_t *found = allocate(ROUNDS, BYTES_IN_ALL);
    Random random = {3};
    for (int i = 0; i < ROUNDS * BYTES_IN_ALL; i++)
        sent[i] = (uint8_t)random_between(&random, 0, 256);
    Buffer buffer = {0};
    for (int round = 0; round < ROUNDS; round++) {
        const uint8_t *from = sent + round * BYTES_IN_ALL;
        buffer_upload(runtime, &buffer,
                      pinned && round == 1 ? memcpy(pinned, from, BYTES_IN_ALL) : from,
                      BYTES_IN_ALL);
        for (int piece = 0, pieces = round ? 1 : PIECES; piece < pieces; piece++) {
            const int start = piece * BYTES_IN_ALL / pieces,
                      end = (piece + 1) * BYTES_IN_ALL / pieces;
            buffer_fetch(runtime, buffer, start, found + round * BYTES_IN_ALL + start, end - start);
        }
    }
    OK(runtime_finish(runtime, &failure));
    ck_assert(memcmp(sent, found, ROUNDS * BYTES_IN_ALL) == 0);
    runtime_unpin(runtime, pinned);
    buffer_release(runtime, &buffer);
}

DEVICE_TEST(sums_take_little_memory_however_large_the_device) {
    ENGINE engine = make_engine(0.04);
    const uint64_t before = runtime_counters(engine->runtime)->bytes_held;
    Sums sums = {0};
    OK(sums_create(engine->runtime, &sums, 300, &failure));
    BELOW(runtime_counters(engine->runtime)->bytes_held - before, 1 << 20);
    sums_release(engine->runtime, &sums);
}

TEST(a_scan_takes_the_frames_that_were_decoded_early_if_they_suit) {
    RUN(0, "gsdf synth room -o room --width 160 --height 120 --frames 6");
    const gsdf_engine_options options = usual_options(0.04);
    const gsdf_scan_options grey = {.size = sizeof grey, .ignore_colour = 1};
    for (int way = 0; way < 3; way++) {
        RECORDING recording = NULL;
        ENGINE engine = NULL;
        OK(gsdf_recording_open("room", NULL, &recording, &failure));
        OK(way ? gsdf_engine_create_for(recording, way == 2 ? &grey : NULL, &options, &engine,
                                        &failure)
               : gsdf_engine_create(&options, &engine, &failure));
        ck_assert(!way || *recording->ahead);
        OK(gsdf_engine_scan(engine, recording, NULL, &failure));
        OK(gsdf_engine_save(engine, text_of("%d.gsdf", way), &failure));
    }
    RUN(0, "cmp 0.gsdf 1.gsdf && cmp 0.gsdf 2.gsdf");
}
