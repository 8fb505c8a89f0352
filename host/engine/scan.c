/* Feeding a whole recording to the engine. */
#include "engine/engine.h"

#include "recording/reader.h"
#include "recording/survey.h"

void gsdf_scan_options_init(gsdf_scan_options *options, size_t size) {
    const gsdf_scan_options defaults = {.checkpoint_seconds = 30};
    sized_export(options, size, &defaults, sizeof defaults);
}

/* Decoding takes about as long as the kernels do on a CPU, so each gets half the cores. */
static int decoding_threads(const Runtime *runtime) {
    const int cores = available_cores();
    return runtime_is_cpu(runtime) ? cores / 2 : max_int(1, cores - 1);
}

static gsdf_status take_frame(gsdf_engine *engine, const gsdf_recording *recording,
                              const LoadedFrame *loaded, gsdf_error *error) {
    History *history = &engine->model.history;
    if (loaded->troubled)
        warn(&engine->callbacks, "%s: %s",
             loaded->has_depth ? "a frame has no colour" : "skipped a frame",
             loaded->trouble.message);
    if (!loaded->has_depth || (recording->use_poses && !loaded->frame.pose))
        return history_append(
            history,
            (Record){loaded->frame.time, history_last_pose(history), GSDF_FRAME_SKIPPED, 0}, error);
    return engine_process(engine, &loaded->frame, error);
}

static gsdf_status take_frames(gsdf_engine *engine, const gsdf_recording *recording,
                               FrameReader *reader, int first, const gsdf_scan_options *options,
                               gsdf_error *error) {
    double saved = seconds_now();
    for (int index = first; index < recording->count; index++) {
        TRY(report_progress(&engine->callbacks, "scan", index, recording->count, error));
        const double start = seconds_now();
        const LoadedFrame *loaded = reader_next(reader);
        engine->times.read_seconds += seconds_now() - start;
        TRY(take_frame(engine, recording, loaded, error));
        if (options->checkpoint && seconds_now() - saved >= options->checkpoint_seconds) {
            TRY(gsdf_engine_save(engine, options->checkpoint, error));
            saved = seconds_now();
        }
    }
    return report_progress(&engine->callbacks, "scan", recording->count, recording->count, error);
}

static gsdf_status run(gsdf_engine *engine, const gsdf_recording *recording, int first,
                       const gsdf_scan_options *options, gsdf_error *error) {
    RELEASED_BY(reader_release) FrameReader *reader = NULL;
    const int threads = decoding_threads(engine->runtime);
    const Settings *settings = &engine->model.settings;
    const int colour_interval =
        settings->depth_only || recording->use_poses ? settings->keyframe_interval : 1;
    TRY(reader_create(recording, first, options->ignore_colour ? 0 : colour_interval, threads,
                      &reader, error));
    runtime_leave_cores(engine->runtime, threads);
    const gsdf_status status = take_frames(engine, recording, reader, first, options, error);
    const gsdf_status finished = runtime_finish(engine->runtime, status == GSDF_OK ? error : NULL);
    runtime_leave_cores(engine->runtime, 0);
    return status == GSDF_OK ? finished : status;
}

static gsdf_status check_same_frames(const History *history, const gsdf_recording *recording,
                                     gsdf_error *error) {
    bool same = history->count <= recording->count;
    for (int i = 0; same && i < history->count; i++)
        same = history->items[i].time == recording->entries[i].time;
    if (!same)
        return FAIL(error, GSDF_ERROR_INPUT,
                    "the map's %d frames are not the first ones of %s; give the recording and the "
                    "--first and --step that it was scanned with, or scan afresh",
                    history->count, recording->folder);
    return GSDF_OK;
}

static gsdf_status check_same_source(const Source *ours, const gsdf_recording *recording,
                                     gsdf_error *error) {
    const Source *theirs = &recording->source;
    const bool same =
        ours->folder && !ours->poses == !theirs->poses &&
        !ours->intrinsics == !theirs->intrinsics && !ours->camera == !theirs->camera &&
        ours->depth_scale == theirs->depth_scale && ours->readout_time == theirs->readout_time &&
        ours->invert_poses == theirs->invert_poses &&
        strcmp(basename(ours->folder), basename(theirs->folder)) == 0; /* it may have moved */
    return same ? GSDF_OK
                : FAIL(error, GSDF_ERROR_INPUT,
                       "the map was scanned from %s, or with other input flags; resume with the "
                       "same recording and flags, or scan afresh",
                       ours->folder ? ours->folder : "several sources");
}

gsdf_status gsdf_engine_scan(gsdf_engine *engine, const gsdf_recording *recording,
                             const gsdf_scan_options *given, gsdf_error *error) {
    Model *model = &engine->model;
    gsdf_scan_options options;
    gsdf_scan_options_init(&options, sizeof options);
    TRY(sized_import(&options, sizeof options, given, error));
    const int first = options.resume ? model->history.count : 0;
    if (first > 0) {
        TRY(check_same_source(&model->source, recording, error));
        TRY(check_same_frames(&model->history, recording, error));
    }
    TRY(check_depth_range(recording, &model->settings, &engine->callbacks, error));
    if (recording->use_poses)
        check_pose_convention(recording, &engine->callbacks);
    source_release(&model->source);
    if (model->history.count == first)
        TRY(source_copy(&model->source, &recording->source, error));
    TRY(run(engine, recording, first, &options, error));
    if (model->map.count == 0)
        return FAIL(
            error, GSDF_ERROR_INPUT,
            "no frame of %s has usable depth within %g to %g m; check the images with gsdf info, "
            "and --depth-scale, --max-depth and --intrinsics",
            recording->folder, model->settings.min_depth, model->settings.max_depth);
    return GSDF_OK;
}

/* Cuts the recording to the frames of the history, and gives it their poses. */
static void impose_history(gsdf_recording *recording, const History *history) {
    while (recording->count > history->count)
        entry_release(&recording->entries[--recording->count]);
    recording->use_poses = true;
    for (int i = 0; i < history->count; i++) {
        const Record *own = &history->items[i];
        const Record *before = i > 0 && is_fused(own[-1].state) ? own - 1 : own;
        const Record *after = i + 1 < history->count && is_fused(own[1].state) ? own + 1 : own;
        Entry *entry = &recording->entries[i];
        entry->has_pose = entry->has_velocity = is_fused(own->state);
        entry->pose = own->pose;
        entry->velocity =
            twist_scale(pose_difference(before->pose, after->pose),
                        after->time != before->time ? 1 / (after->time - before->time) : 0);
    }
}

gsdf_status gsdf_engine_fuse_again(gsdf_engine *engine, gsdf_error *error) {
    Model *model = &engine->model;
    if (!model->source.folder)
        return FAIL(error, GSDF_ERROR_INPUT,
                    "the map was not scanned from one recording, so it cannot be fused again; scan "
                    "each recording with --poses and the refined trajectory");
    const gsdf_recording_options options = source_options(&model->source);
    RELEASED_BY(recording_release) gsdf_recording *recording = NULL;
    TRY(gsdf_recording_open(model->source.folder, &options, &recording, error));
    TRY(check_same_frames(&model->history, recording, error));
    impose_history(recording, &model->history);

    engine_make_room(engine);
    RELEASED_BY(engine_release)
    gsdf_engine fresh = {.runtime = engine->runtime, .callbacks = engine->callbacks};
    TRY(model_create(engine->runtime, &fresh.model, model->settings, error));
    fresh.model.settings.calibrate = false;
    fresh.model.calibrator =
        (Calibrator){.given = model->calibrator.given, .adopted = model->calibrator.adopted};
    TRY(run(&fresh, recording, 0, &(gsdf_scan_options){.ignore_colour = 1}, error));

    const Model old = *model;
    model->map = fresh.model.map;
    model->tracker = fresh.model.tracker;

    fresh.model.map = old.map;
    fresh.model.tracker = old.tracker;
    for (int i = 0; i < model->keyframes.count; i++)
        model->keyframes.items[i].depth_pose =
            model->history.items[model->keyframes.items[i].frame].pose;
    return GSDF_OK;
}
