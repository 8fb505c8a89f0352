/* What happens to one frame. */
#include "engine/engine.h"

#include "slam/keyframes/sharpest.h"

static void lap(double *clock, double *total) {
    const double now = seconds_now();
    *total += now - *clock;
    *clock = now;
}

/* A tracked frame that shows little but what the map has is fused only now and then. */
static bool adds_to_map(const Model *model, int index, const Estimate *estimate) {
    const Twist step = pose_difference(model->tracker.motion.pose, estimate->record.pose);
    return model->settings.plain || estimate->overlap < MOSTLY_MAPPED ||
           twist_size(step, estimate->range) > SMALL_STEP * estimate->range ||
           index < SETTLING_FRAMES || index % FUSE_INTERVAL == 0;
}

static gsdf_status fuse_estimate(gsdf_engine *engine, const Frame *frame, Estimate *estimate,
                                 gsdf_error *error) {
    Model *model = &engine->model;
    const int index = model->history.count - 1;
    Record *record = &estimate->record;
    if (!map_reaches(&model->map, pose_position(&record->pose)))
        return FAIL(
            error, GSDF_ERROR_INPUT,
            "the pose at time %.6f is too far from the origin for voxels of %g m; shift the poses, "
            "and give them in metres",
            record->time, model->settings.voxel);
    if (!model->settings.is_static && model->history.count % CARVE_INTERVAL == 0)
        carve(&model->fusion, &model->map, &engine->view->still, record->pose,
              view_change(model->tracker.motion.pose, record->pose, 1) < 1e-6);
    int blocks = 1;
    if (adds_to_map(model, index, estimate))
        TRY(fuse(&model->fusion, &model->map, &engine->depth, &model->settings, record->pose,
                 estimate->shutter, &blocks, error));
    if (blocks == 0) {
        model->history.items[index].state = record->state = GSDF_FRAME_LOST;
        return GSDF_OK;
    }
    model->camera = camera_undistorted(frame->pyramid.camera);
    if (frame->odometry && !model->odometry.is_made)
        model->odometry = (OdometryTie){true, index, *frame->odometry};
    model->gravity = vec_add(model->gravity, pose_rotate(&record->pose, vec_unit(frame->up)));
    return GSDF_OK;
}

/* A frame that the map cannot take leaves no record, so that it can be pushed again; unless
 * relocalisation has made it a node. */
static gsdf_status fuse_or_forget(gsdf_engine *engine, const Frame *frame, Estimate *estimate,
                                  gsdf_error *error) {
    History *history = &engine->model.history;
    const gsdf_status status = fuse_estimate(engine, frame, estimate, error);
    history->count -= status != GSDF_OK && !is_node(&engine->model.graph, history);
    return status;
}

/* After a loop, each frame brings back a little of the map around it. */
static gsdf_status fuse_around(gsdf_engine *engine, gsdf_error *error) {
    const Motion *motion = &engine->model.tracker.motion;
    return motion->started ? engine_fuse_around(engine, motion->pose, motion->range, error)
                           : GSDF_OK;
}

/* A camera that is lost is looked for in the map at once, so the back end must not lag then. */
static gsdf_status track(gsdf_engine *engine, Frame *frame, Estimate *estimate, gsdf_error *error) {
    Model *model = &engine->model;
    if (engine->retracker) {
        TRY(retrack(engine->retracker, frame, model->history.count, error));
        frame->pose = &engine->retracker->pose;
    }
    TRY(engine_locate(engine, frame, estimate, error));
    if (engine->retracker)
        estimate->overlap = engine->retracker->overlap;
    const bool is_lost = !is_fused(estimate->record.state);
    TRY(is_lost ? back_end_finish(model, error) : GSDF_OK);
    estimate->record.hash = frame->pyramid.hash;
    TRY(history_append(&model->history, estimate->record, error));
    return is_lost ? engine_relocalise(engine, frame, estimate, error) : GSDF_OK;
}

/* Keeps the frame for whichever of the search for movers, colouring, the graph and tracking wants
 * it. */
static gsdf_status keep(gsdf_engine *engine, const Frame *frame, const Estimate *estimate,
                        gsdf_error *error) {
    Model *model = &engine->model;
    Tracker *tracker = &model->tracker;
    const TrackingContext tracking = engine_tracking(engine);
    const Capture capture = {frame, &model->history, estimate, &engine->view->still};
    tracker_advance(&tracking, frame, estimate);
    TRY(engine_remember_movers(engine, &capture, error));
    if (!is_fused(estimate->record.state))
        return GSDF_OK;
    tracker->last = engine->view->still;
    model->colour_frames += frame->colour.grey != NULL;
    if (!estimate->colour_refused)
        TRY(sharpest_offer(&model->keyframes, &capture, model->settings.keyframe_interval, error));
    TRY(engine_extend_graph(engine, &capture,
                            tracker_lacks_reference(&tracking, estimate, REFERENCE_REACH), error));
    return is_node(&model->graph, &model->history) &&
                   tracker_lacks_reference(&tracking, estimate, REFERENCE_GAP)
               ? references_add(&tracker->references, &model->keyframes, &capture, &model->map,
                                &engine->depth, &tracker->grey, error)
               : GSDF_OK;
}

gsdf_status engine_process(gsdf_engine *engine, const Frame *given, gsdf_error *error) {
    gsdf_engine_stats *times = &engine->times;
    double clock = seconds_now();
    Frame frame;
    Estimate estimate;
    TRY(back_end_advance(&engine->model, error));
    TRY(engine_correct_frame(engine, given, &frame, error));
    lap(&clock, &times->calibrate_seconds);

    TRY(engine_expect_frame(engine, !frame.pose, error));
    TRY(fuse_around(engine, error));
    lap(&clock, &times->loop_seconds);

    TRY(track(engine, &frame, &estimate, error));
    lap(&clock, &times->track_seconds);

    TRY(is_fused(estimate.record.state) ? fuse_or_forget(engine, &frame, &estimate, error)
                                        : GSDF_OK);
    runtime_flush(engine->runtime);
    lap(&clock, &times->fuse_seconds);

    TRY(keep(engine, &frame, &estimate, error));
    runtime_end_loans(engine->runtime);
    lap(&clock, &times->keyframe_seconds);
    return GSDF_OK;
}
