/* How long each push of a live scan takes, on the synthetic loop. */
#include "bench.h"

gsdf_status bench_pauses(const Request *request, json_t **result, gsdf_error *error) {
    const gsdf_synth_options scene = {
        .size = sizeof scene, .scene = "loop", .noise = 1, .width = 320, .height = 240, .seed = 1};
    RELEASED_BY(close_synth) gsdf_synth *synth = NULL;
    RELEASED_BY(close_engine) gsdf_engine *engine = NULL;
    TRY(gsdf_synth_create(&scene, &synth, error));
    TRY(gsdf_engine_create(&request->settings, &engine, error));
    const int count = gsdf_synth_frame_count(synth);
    SCOPED double *times = NULL;
    ALLOCATE(times, count, error);
    int slowest = 0;
    for (int i = 0; i < count; i++) {
        gsdf_frame frame = {.size = sizeof frame};
        gsdf_synth_render(synth, i, &frame, NULL);
        const double start = seconds_now();
        TRY(gsdf_engine_push(engine, &frame, NULL, error));
        TRY(runtime_finish(engine->runtime, error));
        times[i] = 1000 * (seconds_now() - start);
        slowest = times[i] > times[slowest] ? i : slowest;
    }
    gsdf_engine_stats stats = {.size = sizeof stats};
    gsdf_engine_get_stats(engine, &stats);
    const double median = median_of(times, count);
    *result = json_pack("{si si si sf sf sf si}", "frames", count, "loops", stats.loops, "lost",
                        stats.lost, "median_ms", median, "99_percent_ms", times[count * 99 / 100],
                        "most_ms", times[count - 1], "slowest_frame", slowest);
    return GSDF_OK;
}
