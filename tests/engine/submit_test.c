/* Frames that are submitted ahead. */
#include "support.h"

enum { WIDTH = 640, HEIGHT = 480 };

/* The synth draws every frame into the same memory. */
static gsdf_frame copy_of(gsdf_frame frame, Bytes *pixels) {
    put_bytes(pixels, frame.depth, area(2 * WIDTH, HEIGHT));
    put_bytes(pixels, frame.colour, area(3 * WIDTH, HEIGHT));
    frame.depth = pixels->data;
    frame.colour = pixels->data + area(2 * WIDTH, HEIGHT);
    return frame;
}

DEVICE_TEST(submitted_frames_give_the_map_that_pushed_ones_do) {
    SYNTH synth = make_synth("room", WIDTH, 1);
    ENGINE pushed = make_engine(0.05);
    ENGINE ahead = make_engine(0.05);
    enum { AHEAD_BY = 3, COUNT = GSDF_MOST_SUBMITTED + AHEAD_BY };
    Bytes pixels[COUNT] = {0};
    gsdf_frame_result result = {.size = sizeof result};
    for (int i = 0; i < COUNT + AHEAD_BY; i++) {
        if (i < COUNT) {
            const gsdf_frame frame = copy_of(frame_of(synth, i, NULL), &pixels[i]);
            push(pushed, frame);
            OK(gsdf_engine_submit(ahead, &frame, &failure));
        }
        if (i < AHEAD_BY)
            continue;
        OK(gsdf_engine_collect(ahead, &result, &failure));
        ck_assert(result.time == pushed->model.history.items[i - AHEAD_BY].time);
        bytes_release(&pixels[i - AHEAD_BY]);
    }
    OK(gsdf_engine_save(pushed, "pushed", &failure));
    OK(gsdf_engine_save(ahead, "ahead", &failure));
    RUN(0, "cmp pushed ahead");
}

TEST(the_queue_of_frames_refuses_misuse_and_loses_nothing) {
    SYNTH synth = make_synth("room", 64, 1);
    ENGINE engine = make_engine(0.05);
    const gsdf_frame frame = frame_of(synth, 0, NULL), bad = {.size = sizeof bad};
    FAILS(gsdf_engine_collect(engine, NULL, &failure), GSDF_ERROR_ARGUMENT, "submit one first");
    OK(gsdf_engine_submit(engine, &bad, &failure));
    for (int i = 1; i < GSDF_MOST_SUBMITTED; i++)
        OK(gsdf_engine_submit(engine, &frame, &failure));
    FAILS(gsdf_engine_submit(engine, &frame, &failure), GSDF_ERROR_ARGUMENT, "collect one");
    FAILS(gsdf_engine_push(engine, &frame, NULL, &failure), GSDF_ERROR_ARGUMENT, "collect them");
    FAILS(gsdf_engine_collect(engine, NULL, &failure), GSDF_ERROR_ARGUMENT, "needs a depth image");
    OK(gsdf_engine_collect(engine, NULL, &failure));
    gsdf_engine_withdraw(engine);
    push(engine, frame);
    ck_assert_int_eq(stats_of(engine).frames, 2);
    OK(gsdf_engine_submit(engine, &frame, &failure)); /* it is still waiting at the engine's end */
}
