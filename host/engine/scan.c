/* Feeding a whole recording to the engine. */
#include "engine/scan.h"

#include "io/recording/platter.h"
#include "io/recording/pose_check.h"
#include "io/recording/reader.h"
#include "io/recording/survey.h"
#include "io/store/journal.h"

void gsdf_scan_options_init(gsdf_scan_options *options, size_t size) {
    const gsdf_scan_options defaults = {.checkpoint_seconds = 30};
    sized_export(options, size, &defaults, sizeof defaults);
}

static int colour_interval(const gsdf_recording *recording, const Settings *settings,
                           const gsdf_scan_options *options) {
    return options->ignore_colour                         ? 0
           : settings->depth_only || recording->use_poses ? settings->keyframe_interval
                                                          : 1;
}

/* Takes over the reader that has started early, if it suits. */
static gsdf_status start_reading(const gsdf_recording *recording, int first,
                                 const Settings *settings, const gsdf_scan_options *options,
                                 FrameReader **reader, gsdf_error *error) {
    const int interval = colour_interval(recording, settings, options);
    FrameReader *early = NULL;
    if (recording->ahead) {
        early = *recording->ahead;
        *recording->ahead = NULL;
    }
    if (early && reader_is_for(early, first, interval, settings)) {
        *reader = early;
        return GSDF_OK;
    }
    reader_release(&early);
    return reader_create(recording, first, interval, settings, reader, error);
}

gsdf_status gsdf_engine_create_for(gsdf_recording *recording, const gsdf_scan_options *scan,
                                   const gsdf_engine_options *given, gsdf_engine **engine,
                                   gsdf_error *error) {
    gsdf_scan_options options = {0};
    Settings settings;
    TRY(sized_import(&options, sizeof options, scan, error));
    TRY(engine_settings(given, &settings, error));
    if (!recording->ahead)
        ALLOCATE(recording->ahead, 1, error);   /* NOLINT(bugprone-sizeof-expression) */
    if (!options.resume && !settings.is_object) /* whose frames are masked as they are read */
        TRY(start_reading(recording, 0, &settings, &options, recording->ahead, error));
    return gsdf_engine_create(given, engine, error);
}

static gsdf_status take_frame(gsdf_engine *engine, const gsdf_recording *recording,
                              const LoadedFrame *loaded, Repeats troubles[2], gsdf_error *error) {
    History *history = &engine->model.history;
    if (loaded->troubled && is_news(&troubles[loaded->has_depth]))
        warn(&engine->callbacks, "%s: %s",
             loaded->has_depth ? "a frame has no colour" : "skipped a frame",
             loaded->trouble.message);
    if (loaded->has_depth && (!recording->use_poses || loaded->frame.pose))
        return engine_process(engine, &loaded->frame, error);
    TRY(back_end_advance(&engine->model, error));
    return history_append(
        history,
        (Record){loaded->frame.time, history_last_pose(history), .state = GSDF_FRAME_SKIPPED},
        error);
}

static gsdf_status take_frames(gsdf_engine *engine, const gsdf_recording *recording,
                               FrameReader *reader, int first, const gsdf_scan_options *options,
                               gsdf_error *error) {
    double saved = seconds_now();
    RELEASED_BY(journal_release) Journal journal = {0};
    Repeats troubles[2] = {0}; /* with depth, and with colour */
    for (int index = first; index < recording->count; index++) {
        TRY(report_progress(&engine->callbacks, "scan", index, recording->count, error));
        const double start = seconds_now();
        const LoadedFrame *loaded = reader_next(reader);
        engine->times.read_seconds += seconds_now() - start;
        TRY(take_frame(engine, recording, loaded, troubles, error));
        if (options->checkpoint && seconds_now() - saved >= options->checkpoint_seconds) {
            const double due = seconds_now();
            TRY(journal_write(&journal, &engine->model, options->checkpoint, error));
            saved = seconds_now();
            engine->times.output_seconds += saved - due;
        }
    }
    warn_of_repeats(&engine->callbacks, &troubles[0], "frames were skipped");
    warn_of_repeats(&engine->callbacks, &troubles[1], "frames have no colour");
    return report_progress(&engine->callbacks, "scan", recording->count, recording->count, error);
}

gsdf_status scan_frames(gsdf_engine *engine, const gsdf_recording *recording, int first,
                        const gsdf_scan_options *options, gsdf_error *error) {
    gsdf_recording masked = *recording;
    if (engine->model.settings.is_object)
        TRY(find_platter(recording, !options->ignore_colour || engine->model.colour_frames > 0,
                         &masked.platter, error));
    FrameReader *reader;
    TRY(start_reading(&masked, first, &engine->model.settings, options, &reader, error));
    uint8_t *pinned = runtime_pin(engine->runtime, reader_room(reader));
    reader_use_room(reader, pinned);
    const gsdf_status status = take_frames(engine, recording, reader, first, options, error);
    const gsdf_status finished = runtime_finish(engine->runtime, status == GSDF_OK ? error : NULL);
    reader_release(&reader);
    runtime_unpin(engine->runtime, pinned);
    return status == GSDF_OK ? finished : status;
}

gsdf_status check_same_frames(const History *history, const gsdf_recording *recording,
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

/* What the frames depend on besides their times and poses. It is never 0. */
static int fingerprint(const gsdf_recording *recording, const gsdf_scan_options *options) {
    const Rig *rig = &recording->rig;
    const Vec corner = {0.4, 0.3, 1}, depth = camera_project(&rig->depth, corner),
              centre = camera_project(&rig->depth, (Vec){0, 0, 1}),
              colour =
                  options->ignore_colour
                      ? corner
                      : camera_project(&rig->colour, pose_apply(&rig->colour_from_depth, corner));
    const float facts[] = {(float)depth.x,
                           (float)depth.y,
                           (float)centre.x,
                           (float)centre.y,
                           (float)colour.x,
                           (float)colour.y,
                           (float)rig->depth_readout,
                           (float)rig->colour_readout,
                           (float)rig->latency,
                           (float)rig->known,
                           (float)recording->depth_scale,
                           recording->use_poses,
                           (float)(recording->source.masks != NULL),
                           recording->use_odometry,
                           recording->has_ray_depth,
                           rig->vignette};
    uint64_t hash = hash_bytes(recording->first_depth, facts, sizeof facts);
    hash = hash_bytes(hash, &rig->bias, sizeof rig->bias);
    hash = hash_bytes(hash, &recording->entries->pose, recording->use_odometry ? sizeof(Pose) : 0);
    return (int)(hash >> 33) | 1;
}

gsdf_status can_resume(const Model *model, const gsdf_recording *recording,
                       const gsdf_scan_options *options, gsdf_error *error) {
    const Source *ours = &model->source;
    const History *history = &model->history;
    if (history->count == 0)
        return GSDF_OK;
    TRY(check_same_frames(history, recording, error));
    bool same = ours->folder && ours->fingerprint == fingerprint(recording, options);
    for (int i = 0; same && recording->use_poses && i < history->count; i++)
        same = !is_fused(history->items[i].state) ||
               (recording->entries[i].has_pose &&
                twist_size(pose_difference(history->items[i].pose, recording->entries[i].pose), 1) <
                    1e-6);
    return same ? GSDF_OK
                : FAIL(error, GSDF_ERROR_INPUT,
                       "the map was scanned from %s with other images, camera, poses or input "
                       "flags, or by another version of gsdf; resume with the same ones, or scan "
                       "afresh",
                       ours->folder ? ours->folder : "several sources");
}

gsdf_status gsdf_engine_can_resume(const gsdf_engine *engine, const gsdf_recording *recording,
                                   const gsdf_scan_options *given, gsdf_error *error) {
    gsdf_scan_options options = {0};
    TRY(sized_import(&options, sizeof options, given, error));
    return can_resume(&engine->model, recording, &options, error);
}

gsdf_status gsdf_engine_scan(gsdf_engine *engine, const gsdf_recording *recording,
                             const gsdf_scan_options *given, gsdf_error *error) {
    Model *model = &engine->model;
    gsdf_scan_options options;
    gsdf_scan_options_init(&options, sizeof options);
    TRY(sized_import(&options, sizeof options, given, error));
    const int first = options.resume ? model->history.count : 0;
    if (first > 0)
        TRY(gsdf_engine_can_resume(engine, recording, &options, error));
    TRY(check_depth_range(recording, &model->settings, &engine->callbacks, error));
    if (source_poses(&recording->source))
        check_poses(recording, &engine->callbacks);
    source_release(&model->source);
    if (model->history.count == first) {
        TRY(source_copy(&model->source, &recording->source, error));
        model->source.fingerprint = fingerprint(recording, &options);
    }
    engine->will_adjust = !options.no_refine && !model->settings.plain;
    TRY(scan_frames(engine, recording, first, &options, error));
    TRY(back_end_finish(model, error));
    TRY(options.no_refine ? GSDF_OK : engine_adjust(engine, 0, error));
    /* Nodes hold only some of the frames, and the recording has them all. */
    TRY(model->graph.changes > 0 && model->source.folder
            ? engine_replace_voxels(engine, recording, error)
            : gsdf_engine_close_loops(engine, error));
    if (2 * model->moving_frames > model->history.count)
        warn(&engine->callbacks,
             "something moved in %d of the %d frames, and is left out of the model or smeared; if "
             "it is what you meant to scan, as on a turntable, give --object, or hide the rest "
             "with --masks",
             model->moving_frames, model->history.count);
    if (!odometer_is_of_use(&model->tracker.odometer))
        warn(&engine->callbacks,
             "the odometry differs from the tracked motion by %.0f%% of it, so it was not used; it "
             "must be the depth camera's, in metres: check --pose-axes, or give --odometry none",
             100 * odometer_noise(&model->tracker.odometer));
    if (model->map.count == 0)
        return FAIL(
            error, GSDF_ERROR_INPUT,
            "no frame of %s has usable depth within %g to %g m; check the images with gsdf info, "
            "and --depth-scale, --max-depth and --intrinsics",
            recording->folder, model->settings.min_depth, model->settings.max_depth);
    return GSDF_OK;
}
