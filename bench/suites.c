/* Measurements for bench/targets.py. */
#include "bench.h"

#include "io/codec/image.h"

/* One thread reading and decoding every depth image, with libpng and with the fast path. */
gsdf_status bench_decode(const Request *request, json_t **result, gsdf_error *error) {
    RELEASED_BY(recording_release) gsdf_recording *recording = NULL;
    RELEASED_BY(decoder_release) Decoder decoder = {0};
    RELEASED_BY(image_release) Image image = {0};
    TRY(open_dataset(request, &recording, error));
    double seconds[2];
    for (int fast = 0; fast < 2; fast++) {
        const double start = seconds_now();
        for (int i = 0; i < recording->count; i++) {
            const char *path = recording->entries[i].depth.path;
            if (!path)
                return FAIL(error, GSDF_ERROR_ARGUMENT,
                            "the decode suite times PNG files; give a folder of them");
            TRY(decoder_read(&decoder, path, error));
            TRY(fast ? decoder_decode(&decoder, path, PIXELS_DEPTH, &image, error)
                     : png_decode(&decoder.file, path, PIXELS_DEPTH, &image, error));
        }
        seconds[fast] = seconds_now() - start;
    }
    *result = json_pack("{si sf sf}", "frames", recording->count, "libpng_seconds", seconds[0],
                        "fast_seconds", seconds[1]);
    return GSDF_OK;
}

/* A full decoupled iteration on the finest level, with 30 keyframes and with 300. */
gsdf_status bench_refine(const Request *request, json_t **result, gsdf_error *error) {
    RELEASED_BY(recording_release) gsdf_recording *recording = NULL;
    TRY(open_dataset(request, &recording, error));
    gsdf_engine_options settings = request->settings;
    settings.keyframe_interval = 1;
    *result = json_array();
    for (int keyframes = 30; keyframes <= 300; keyframes *= 10) {
        RELEASED_BY(close_engine) gsdf_engine *engine = NULL;
        gsdf_refine_options options;
        gsdf_refine_result refined = {.size = sizeof refined};
        gsdf_refine_options_init(&options, sizeof options);
        options.keyframes = keyframes;
        TRY(gsdf_engine_create(&settings, &engine, error));
        TRY(gsdf_engine_scan(engine, recording, NULL, error));
        TRY(gsdf_engine_refine(engine, &options, &refined, error));
        json_array_append_new(*result, json_pack("{si si sf}", "keyframes", refined.keyframes,
                                                 "points", refined.points, "iteration_ms",
                                                 1000 * refined.iteration_seconds));
    }
    return GSDF_OK;
}

/* Tracks along 50 m of the synthetic hall, and gives the time and memory for each tenth. */
gsdf_status bench_walk(const Request *request, json_t **result, gsdf_error *error) {
    RELEASED_BY(close_engine) gsdf_engine *engine = NULL;
    RELEASED_BY(close_synth) gsdf_synth *synth = NULL;
    gsdf_synth_options options;
    gsdf_synth_options_init(&options, sizeof options);
    options.scene = "hall";
    TRY(gsdf_synth_create(&options, &synth, error));
    TRY(gsdf_engine_create(&request->settings, &engine, error));
    const int frames = gsdf_synth_frame_count(synth), tenth = frames / 10;
    double seconds = 0;
    *result = json_array();
    for (int i = 0; i < frames; i++) {
        gsdf_frame frame = {.size = sizeof frame};
        gsdf_synth_render(synth, i, &frame, NULL);
        const double start = seconds_now();
        TRY(gsdf_engine_push(engine, &frame, NULL, error));
        TRY(runtime_finish(engine->runtime, error));
        seconds += seconds_now() - start;
        if ((i + 1) % tenth != 0)
            continue;
        gsdf_surface *cloud;
        gsdf_engine_stats stats = {.size = sizeof stats};
        gsdf_engine_get_stats(engine, &stats);
        TRY(gsdf_engine_extract(engine,
                                &(gsdf_extract_options){.size = sizeof(gsdf_extract_options),
                                                        .cloud = 1,
                                                        .upsample = 1},
                                &cloud, error));
        json_array_append_new(*result,
                              json_pack("{si si sf sI sI}", "frames", i + 1, "lost", stats.lost,
                                        "ms_per_frame", 1000 * seconds / tenth, "map_bytes",
                                        (json_int_t)stats.map_bytes, "surface_points",
                                        (json_int_t)cloud->vertex_count));
        gsdf_surface_destroy(cloud);
        seconds = 0;
    }
    return GSDF_OK;
}
