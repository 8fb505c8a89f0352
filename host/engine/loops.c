/* The engine's side of the pose graph: new nodes, loops, and finding a camera that was lost. */
#include "engine/engine.h"

#include "slam/frame/grey_levels.h"
#include "slam/keyframes/sharpest.h"
#include "slam/loop/doubts.h"

gsdf_status follow_loops(Model *model, int held, const Pose *solved, gsdf_error *error) {
    TRY(follow_graph(&model->graph, &model->history, held, solved, error));
    tracker_follow(&model->tracker, &model->history);
    return GSDF_OK;
}

/* Nodes that have come since the search hang on the last one before it. */
gsdf_status follow_finding(Model *model, const Finding *finding, gsdf_error *error) {
    PoseGraph *graph = &model->graph;
    if (!graph->pending)
        return GSDF_OK;
    SCOPED Pose *solved = finding->solved ? graph_poses(graph, &model->history) : NULL;
    if (solved) {
        const int last = finding->count - 1;
        const Pose shift = pose_multiply(finding->solved[last], pose_inverse(solved[last]));
        for (int i = 0; i < graph->count; i++)
            solved[i] = i <= last ? finding->solved[i] : pose_multiply(shift, solved[i]);
    }
    TRY(follow_loops(model, 0, solved, error));
    graph->is_stale = true;
    graph->changes++;
    return GSDF_OK;
}

static gsdf_status search_at_once(Model *model, gsdf_error *error) {
    RELEASED_BY(finding_release) Finding finding = {0};
    TRY(find_loop(&model->graph, &model->history, model->graph.count - 1, model->settings.voxel,
                  &finding, error));
    return accept_loop(&model->graph, &model->history, &finding, error);
}

gsdf_status gsdf_engine_close_loops(gsdf_engine *engine, gsdf_error *error) {
    TRY(back_end_finish(&engine->model, error));
    TRY(engine_expect_frame(engine, false, error));
    return engine_fuse_nodes(engine, engine->model.graph.count, &engine->callbacks, error);
}

/* Only a map that its nodes can build again may be corrected. */
static bool closes_loops(const Model *model, const Frame *frame) {
    return model->settings.close_loops && !frame->pose && !model->is_fixed;
}

static bool is_calibrated(const Model *model, const Frame *frame) {
    return model->settings.calibrate || (!model->settings.depth_only && !frame->pose);
}

/* Makes the history's last frame a node. */
static gsdf_status add_node(gsdf_engine *engine, const Capture *capture, gsdf_error *error) {
    Model *model = &engine->model;
    const bool is_moved = (model->settings.close_loops || engine->will_adjust) && !model->is_fixed;
    Keyframe *keyframe;
    TRY(keyframes_take(&model->keyframes, capture, &keyframe, error));
    if (is_moved)
        TRY(keyframe_keep_depth(keyframe, capture->frame->pyramid.depth, error));
    if (is_moved || is_calibrated(model, capture->frame))
        TRY(keyframe_keep_grey(keyframe, capture->frame, error));
    return graph_add_node(&model->graph, &model->history, keyframe, capture->estimate, error);
}

/* Goes on from the last frame, which has just become part of the map. Its pose is from the coarse
 * images, and the map makes it finer. */
static gsdf_status resume_tracking(gsdf_engine *engine, const Frame *frame, Estimate *estimate,
                                   gsdf_error *error) {
    Model *model = &engine->model;
    Record *record = &model->history.items[model->history.count - 1];
    Estimate finer;
    tracker_restart(&model->tracker, &model->history, &engine->view->still, estimate->range);
    const TrackingContext context = engine_tracking(engine);
    tracker_prepare(&context, frame);
    TRY(tracker_estimate(&context, frame, &engine->view->still, &record->pose, &finer, error));
    estimate->colour_pose = pose_multiply(record->pose, pose_inverse(frame->rig.colour_from_depth));
    if (is_fused(finer.record.state)) {
        *estimate = finer;
        record->pose = finer.record.pose;
    }
    estimate->record = *record;
    return GSDF_OK;
}

gsdf_status engine_relocalise(gsdf_engine *engine, const Frame *frame, Estimate *estimate,
                              gsdf_error *error) {
    Model *model = &engine->model;
    PoseGraph *graph = &model->graph;
    History *history = &model->history;
    Record *record = &history->items[history->count - 1];
    const Record lost = *record;
    TRY(follow_submap(graph, history, frame, &engine->view->still, estimate, error));
    if (!record->submap || !graph_wants_node(graph, history, estimate, false))
        return GSDF_OK;
    const Capture capture = {frame, history, estimate, &engine->view->still};
    TRY(add_node(engine, &capture, error));
    TRY(search_at_once(model, error));
    if (!closes_loops(model, frame)) { /* neither a submap nor a loop may be kept */
        graph_pop(graph, &model->keyframes);
        if (is_fused(record->state))
            return resume_tracking(engine, frame, estimate, error);
        *record = estimate->record = lost;
        return GSDF_OK;
    }
    if (history->visit_count == 0 && promote_largest_submap(graph, history))
        warn(
            &engine->callbacks,
            "the camera was lost, and by frame %d has seen more since than before; the map goes on "
            "from the new part, and takes the old one back if the camera returns there",
            history->count - 1);
    if (is_fused(record->state)) {
        TRY(back_end_finish(model, error));
        TRY(engine_fuse_around(engine, record->pose, estimate->range, error));
        return resume_tracking(engine, frame, estimate, error);
    }
    estimate->colour_pose = pose_multiply(record->pose, pose_inverse(frame->rig.colour_from_depth));
    estimate->record = *record;
    return sharpest_offer(&model->keyframes, &capture, model->settings.keyframe_interval, error);
}

gsdf_status engine_extend_graph(gsdf_engine *engine, const Capture *capture, bool is_needed,
                                gsdf_error *error) {
    const Frame *frame = capture->frame;
    Model *model = &engine->model;
    PoseGraph *graph = &model->graph;
    const History *history = &model->history;
    if (frame->pose && history->count > 1 && !model->is_fixed) {
        round_drop(model->round);
        model->is_fixed = true;
        graph->unsearched = 0;
    }
    if (!model->settings.depth_only && !frame->pose)
        engine_watch_colour(engine);
    const bool calibrates = is_calibrated(model, frame);
    if (!graph_wants_node(graph, history, capture->estimate, calibrates && has_grey_image(frame)) &&
        (!is_needed || is_node(graph, history)))
        return GSDF_OK;
    TRY(add_node(engine, capture, error));
    graph->unsearched += closes_loops(model, frame);
    graph->uncalibrated += calibrates || graph->uncalibrated > 0;
    return GSDF_OK;
}

gsdf_status gsdf_engine_loop(const gsdf_engine *engine, int index, gsdf_loop *out,
                             gsdf_error *error) {
    gsdf_loop loop;
    const int count = graph_loop(&engine->model.graph, index, &loop);
    if (index < 0 || index >= count)
        return FAIL(error, GSDF_ERROR_ARGUMENT,
                    "there is no loop %d; the map has %d, counted from 0", index, count);
    sized_export(out, out->size, &loop, sizeof loop);
    return GSDF_OK;
}

int gsdf_engine_doubts(const gsdf_engine *engine, int (*runs)[2], int room) {
    return gsdf_engine_audit(engine, runs, room, &(double){0});
}

int gsdf_engine_audit(const gsdf_engine *engine, int (*runs)[2], int room, double *doubt) {
    return find_doubts(&engine->model.graph, &engine->model.history, runs, room, doubt);
}
