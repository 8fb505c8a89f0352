/* Fusing recordings again, at the poses of the history. */
#include "engine/scan.h"

/* With a retracker, the history gets the poses that it finds. */
static gsdf_status fuse_frames(gsdf_engine *engine, const gsdf_recording *recording, int first,
                               int count, const Calibrator *camera, Retracker *retracker,
                               gsdf_error *error) {
    Model *model = &engine->model;
    const History history = {.items = model->history.items + first, .count = count};
    gsdf_recording posed = *recording;
    SCOPED Entry *entries = NULL;
    ALLOCATE(entries, count, error);
    for (int i = 0; i < count; i++) {
        entries[i] = recording->entries[i];
        entries[i].has_pose = entries[i].has_velocity = is_fused(history.items[i].state);
        entries[i].pose = history.items[i].pose;
        entries[i].velocity = history_moment(&history, i, 0).velocity;
    }
    posed.entries = entries;
    posed.count = count;
    posed.use_poses = true;
    posed.use_odometry = false;

    gsdf_engine other = {.runtime = engine->runtime,
                         .retracker = retracker,
                         .callbacks = engine->callbacks,
                         .model = {.settings = model->settings,
                                   .map = model->map,
                                   .calibrator = learnt_camera(camera),
                                   .colour_frames = model->colour_frames,
                                   .is_fixed = true}};
    other.callbacks.warn = NULL; /* the first pass has said it all */
    other.model.settings.calibrate = false;
    const gsdf_status status =
        scan_frames(&other, &posed, 0, &(gsdf_scan_options){.ignore_colour = 1}, error);
    for (int i = 0; retracker && status == GSDF_OK && i < count; i++)
        if (is_fused(history.items[i].state))
            history.items[i].pose = other.model.history.items[i].pose;
    model->map = other.model.map;
    model->up_state = 0;
    other.model.map = (Map){0};
    model_release_from(engine->runtime, &other.model);
    engine_release(&other);
    return status;
}

gsdf_status engine_fuse_recording(gsdf_engine *engine, const gsdf_recording *recording, int first,
                                  int count, const Calibrator *camera, gsdf_error *error) {
    TRY(engine_make_room(engine, error));
    return fuse_frames(engine, recording, first, count, camera, NULL, error);
}

static void note_every_frame_fused(PoseGraph *graph) {
    for (int i = 0; i < graph->count; i++)
        graph->nodes[i]->presence = KEYFRAME_FUSED;
    graph->is_stale = false;
    graph->changes = 0;
}

/* The nodes can still give the voxels, so the old ones need not be kept meanwhile. */
gsdf_status engine_replace_voxels(gsdf_engine *engine, const gsdf_recording *recording,
                                  gsdf_error *error) {
    Model *model = &engine->model;
    model->graph.is_stale = true;
    map_clear(&model->map);
    TRY(engine_make_room(engine, error));
    const bool retracks = model->graph.adjusted == model->history.count;
    RELEASED_BY(retracker_release) Retracker retracker = {0};
    if (retracks)
        TRY(retracker_create(&retracker, engine->runtime, &model->graph, &model->history,
                             &model->settings, &recording->rig.depth, error));
    TRY(fuse_frames(engine, recording, 0, model->history.count, &model->calibrator,
                    retracks ? &retracker : NULL, error));
    note_every_frame_fused(&model->graph);
    tracker_follow(&model->tracker, &model->history);
    return GSDF_OK;
}

static gsdf_status fuse_beside(gsdf_engine *engine, const gsdf_recording *recording,
                               gsdf_error *error) {
    Model *model = &engine->model;
    RELEASED_BY(map_release) Map spare = {0};
    TRY(engine_share_device(engine, error));
    TRY(map_create(engine->runtime, &spare, &model->settings, error));
    const Map old = model->map;
    model->map = spare;
    const gsdf_status status = engine_fuse_recording(engine, recording, 0, model->history.count,
                                                     &model->calibrator, error);
    spare = status == GSDF_OK ? old : model->map;
    model->map = status == GSDF_OK ? model->map : old;
    return status;
}

gsdf_status gsdf_engine_fuse_again(gsdf_engine *engine, gsdf_error *error) {
    Model *model = &engine->model;
    if (!model->source.folder)
        return FAIL(error, GSDF_ERROR_INPUT,
                    "the map was not scanned from one recording, so it cannot be fused again; scan "
                    "each recording with --poses and the refined trajectory");
    round_drop(model->round);
    gsdf_recording_options options = source_options(&model->source);
    if (!options.poses) { /* the odometry has done its work, and its file may be gone */
        options.odometry = "none";
        options.invert_poses = 0;
        options.pose_axes = GSDF_AXES_OPENCV;
    }
    RELEASED_BY(recording_release) gsdf_recording *recording = NULL;
    TRY(gsdf_recording_open(model->source.folder, &options, &recording, error));
    TRY(check_same_frames(&model->history, recording, error));
    TRY(fuse_beside(engine, recording, error));
    note_every_frame_fused(&model->graph);
    /* The references' points go with the poses that were there before. */
    references_forget_all(&model->tracker.references, &model->keyframes);
    model->tracker.motion.pose = model->tracker.motion.at_colour =
        history_last_pose(&model->history);
    return GSDF_OK;
}
