#include "scan.h"

gsdf_status save_results(Scan *scan, bool complete, gsdf_error *error) {
    const gsdf_scan_facts facts = {.size = sizeof facts,
                                   .recordings = (const gsdf_recording *const *)scan->recordings,
                                   .count = scan->count,
                                   .visits = has_visits(scan) ? scan->visits : NULL,
                                   .numbers = scan->numbers,
                                   .dataset = scan->datasets[0],
                                   .earlier_frames = scan->resumed,
                                   .seconds = clock_seconds() - scan->started,
                                   .is_partial = !complete,
                                   .keep_debris = scan->keep_debris,
                                   .poses_only = scan->locate_only};
    TRY(gsdf_engine_save_results(scan->engine, scan->results, &facts, error));
    if (scan->locate_only)
        return GSDF_OK;
    forget_progress(scan);
    gsdf_camera camera = {.size = sizeof camera};
    gsdf_engine_get_camera(scan->engine, &camera);
    if (!scan->console.quiet)
        describe_camera(stdout, "learnt", &camera, camera.learnt);
    return GSDF_OK;
}

/* From the report, since finding them again would take as long as it did there. */
void warn_of_doubts(const Scan *scan) {
    json_auto_t *report = json_load_file(path_in(scan->folder, "report.json").text, 0, NULL);
    const json_t *runs = json_object_get(report, "doubtful_frames");
    if (json_array_size(runs) == 0)
        return;
    fprintf(stderr,
            "gsdf: warning: do not trust this result: the camera may be up to %.2f m out of place "
            "at frames",
            json_number_value(json_object_get(report, "doubt")));
    int first, last;
    for (size_t i = 0; json_unpack(json_array_get(runs, i), "[ii]", &first, &last) == 0; i++)
        fprintf(stderr, "%s %d-%d", i ? "," : "", first, last);
    fputs(
        scan->input.poses
            ? "; the given poses contradict the depth there, so mend them or leave out --poses\n"
            : "; scan those places more slowly, with corners or texture in view, or give --poses\n",
        stderr);
}

void summarise(const Scan *scan) {
    const gsdf_engine_stats stats = stats_of(scan->engine);
    const double seconds = clock_seconds() - scan->started;
    if (!scan->console.quiet)
        printf("%d frames in %.2f s (%.0f a second): %d lost, %d skipped, %d poorly constrained; "
               "%d loops, %d blocks, %d keyframes\n"
               "mesh     %s\npreview  %s\n",
               stats.frames, seconds, (stats.frames - scan->resumed) / seconds, stats.lost,
               stats.skipped, stats.weak, stats.loops, stats.blocks, stats.keyframes,
               path_in(scan->folder, "mesh.ply").text, path_in(scan->folder, "preview.png").text);
    warn_of_doubts(scan);
    if (2 * stats.lost > stats.frames)
        fprintf(stderr, "gsdf: warning: most frames were lost; check the intrinsics and the depth "
                        "scale, or give --poses\n");
}

/* Part of a scan never replaces a whole one, and is never lost: it becomes the checkpoint. */
static gsdf_status finish(Scan *scan, gsdf_status status, const gsdf_error *stop,
                          gsdf_error *error) {
    const bool spare = status != GSDF_OK && has_complete_result(scan);
    const gsdf_status saved = spare ? GSDF_OK : save_results(scan, status == GSDF_OK, error);
    if (spare || saved == GSDF_ERROR_MEMORY)
        TRY(gsdf_engine_save(scan->engine, scan->options.checkpoint, error));
    TRY(saved);
    if (!spare)
        summarise(scan);
    if (status == GSDF_OK)
        return GSDF_OK;
    return fail(error, status,
                "%s\nThe first %d frames are saved in %s%s; --resume goes on from there.",
                stop->message, stats_of(scan->engine).frames,
                spare ? scan->options.checkpoint : scan->folder,
                spare ? ", beside the earlier, complete result" : "");
}

/* What no flag has set is left to the recording. */
static gsdf_status choose_settings(Scan *scan, gsdf_error *error) {
    gsdf_engine_options *settings = &scan->settings;
    const bool always = settings->voxel_size == AUTOMATIC;
    if (always)
        settings->voxel_size = default_engine_options(&scan->console).voxel_size;
    return gsdf_recording_choose_settings(
        scan->recordings[0],
        (always ? GSDF_CHOOSE_ALWAYS : 0u) |
            (always || !was_given(&settings->voxel_size) ? GSDF_CHOOSE_VOXEL : 0u) |
            (was_given(&settings->min_depth) ? 0u : GSDF_CHOOSE_MIN_DEPTH) |
            (was_given(&settings->max_depth) ? 0u : GSDF_CHOOSE_MAX_DEPTH),
        settings, error);
}

void describe_settings(Scan *scan) {
    gsdf_engine_options used = {.size = sizeof used};
    gsdf_engine_get_options(scan->engine, &used);
    console_note(&scan->console, "settings     --voxel %g --min-depth %g --max-depth %g\n",
                 used.voxel_size, used.min_depth, used.max_depth);
}

static gsdf_status run(Scan *scan, gsdf_error *error) {
    for (int i = 0; i < scan->count; i++) {
        TRY(gsdf_recording_open(scan->datasets[i], &scan->input, &scan->recordings[i], error));
        if (!scan->console.quiet)
            describe_recording(stderr, scan->recordings[i]);
    }
    TRY(gsdf_results_open(scan->folder, GSDF_RESULTS_SCAN, &scan->results, error));
    TRY(choose_settings(scan, error));
    TRY(has_visits(scan) ? gsdf_engine_create(&scan->settings, &scan->engine, error)
                         : gsdf_engine_create_for(scan->recordings[0], &scan->options,
                                                  &scan->settings, &scan->engine, error));
    const gsdf_device_info *device = gsdf_engine_device(scan->engine);
    console_note(&scan->console, "device       %s (%s)\n", device->name,
                 device->type == GSDF_DEVICE_NATIVE ? device->driver : device->platform);
    if (has_visits(scan))
        return scan_visits(scan, error);
    TRY(start_or_resume(scan, error));
    describe_settings(scan);

    gsdf_error stop;
    const gsdf_status status =
        gsdf_engine_scan(scan->engine, scan->recordings[0], &scan->options, &stop);
    const gsdf_engine_stats stats = stats_of(scan->engine);
    if (status != GSDF_OK &&
        (status == GSDF_ERROR_DEVICE || stats.frames == stats.lost + stats.skipped ||
         stats.frames == scan->resumed))
        return fail(error, status, "%s", stop.message);
    return finish(scan, status, &stop, error);
}

int scan_command(int argc, char **argv) {
    Scan scan = {.started = clock_seconds()};
    gsdf_recording_options_init(&scan.input, sizeof scan.input);
    gsdf_scan_options_init(&scan.options, sizeof scan.options);
    scan.settings = default_engine_options(&scan.console);
    scan.input.callbacks = scan.settings.callbacks;
    const Flag flags[] = {
        {"-o", "DIR", FLAG_TEXT, &scan.folder, "the output folder"},
        DEVICE_FLAGS(scan.settings),
        {"--voxel", "M|auto", FLAG_AUTO_NUMBER, &scan.settings.voxel_size,
         "the voxel size in metres; a close-up or a hall gets auto unasked"},
        {"--object", NULL, FLAG_SWITCH, &scan.settings.is_object,
         "keep only the thing at the middle of the view, walked round or on a turntable"},
        METHOD_FLAGS(scan.settings),
        {"--no-refine", NULL, FLAG_SWITCH, &scan.options.no_refine,
         "do not end with bundle adjustment"},
        {"--trunc", "VOXELS", FLAG_NUMBER, &scan.settings.truncation,
         "how far from the surface distances are kept"},
        {"--min-depth", "M", FLAG_NUMBER, &scan.settings.min_depth, "ignore nearer readings"},
        {"--max-depth", "M", FLAG_NUMBER, &scan.settings.max_depth, "ignore farther readings"},
        FRAME_FLAGS(scan.input),
        {"--odometry", "FILE|dataset|none", FLAG_TEXT, &scan.input.odometry,
         "poses that guide tracking, which corrects them (default a phone's or a robot's own)"},
        {"--no-colour", NULL, FLAG_SWITCH, &scan.options.ignore_colour,
         "read no colour image at all"},
        INPUT_FLAGS(scan.input),
        {"--box", "x0,y0,z0,x1,y1,z1", FLAG_BOX, scan.settings.box,
         "track and fuse only this volume of the world"},
        {"--masks", "PATH", FLAG_TEXT, &scan.input.masks,
         "an image a frame, or one for all; not 0 where pixels are to be left out"},
        {"--keep-debris", NULL, FLAG_SWITCH, &scan.keep_debris,
         "leave mesh.ply raw, with its crumbs and pinholes"},
        {"--readout-time", "S", FLAG_NUMBER, &scan.input.readout_time,
         "a rolling shutter's seconds an image, or 0 (default learnt)"},
        {"--keyframe-every", "N", FLAG_INT, &scan.settings.keyframe_interval,
         "keep the sharpest of each N frames"},
        {"--checkpoint-every", "S", FLAG_NUMBER, &scan.options.checkpoint_seconds,
         "seconds between checkpoints"},
        {"--resume", NULL, FLAG_SWITCH, &scan.options.resume,
         "go on from what an earlier run saved in DIR"},
        {"--start-from", "MAP", FLAG_TEXT, &scan.start,
         "go on in this map, with its settings, from wherever the camera is"},
        {"--locate-only", NULL, FLAG_SWITCH, &scan.locate_only,
         "only write the poses in that map, and the report"},
        QUIET_FLAG(scan.console),
        {0}};
    const Usage usage = {
        "gsdf scan",
        "RECORDING... -o DIR [OPTIONS]",
        "Tracks and fuses a recording. Writes trajectory.txt, mesh.ply, "
        "cloud.ply, map.gsdf, preview.png,\n"
        "camera.json and report.json into DIR. Ctrl-C finishes the frame and saves them all.\n"
        "Several recordings, each with its own camera, become one model where they overlap.",
        "rgbd_dataset_freiburg1_desk -o out --voxel 0.01",
        1,
        argc,
        &scan.folder,
        flags};
    PARSE(&usage, argc, argv);
    if (scan.locate_only && !scan.start)
        return usage_error(usage.command, "--locate-only needs a map; give it with --start-from");
    scan.datasets = argv;
    scan.count = argc;
    scan.recordings = calloc((size_t)argc, sizeof(gsdf_recording *));
    scan.visits = calloc((size_t)argc, sizeof *scan.visits);
    scan.numbers = calloc((size_t)argc, sizeof *scan.numbers);
    const Path checkpoint = path_in(scan.folder, "checkpoint.gsdf");
    scan.options.checkpoint = checkpoint.text;
    catch_interruptions();
    gsdf_error error;
    const gsdf_status status =
        scan.recordings && scan.visits && scan.numbers ? run(&scan, &error) : lack_memory(&error);
    leave_engine(scan.engine);
    for (int i = 0; scan.recordings && i < scan.count; i++)
        gsdf_recording_destroy(scan.recordings[i]);
    free(scan.recordings);
    free(scan.visits);
    free(scan.numbers);
    gsdf_results_destroy(scan.results);
    return console_finish(&scan.console, status, &error);
}
