/* The engine's side of tracking. */
#include "engine/engine.h"

/* From the last node. A failure is the runtime's, which tracking reports. */
static void propose_motion(void *owner, const Frame *frame, const CoarseImage *coarse,
                           Consensus *consensus) {
    const gsdf_engine *engine = owner;
    const Model *model = &engine->model;
    int last = model->graph.count - 1;
    while (last >= 0 && submap_of(&model->graph, &model->history, last))
        last--;
    consensus->count = 0;
    if (last < 0 || engine->trust == 0 || model->settings.depth_only)
        return;
    const Keyframe *keyframe = model->graph.nodes[last];
    gsdf_error error;
    const gsdf_status status = keyframe_consensus(keyframe, frame, coarse, consensus, &error);
    if (status != GSDF_OK)
        runtime_remember(engine->runtime, status, &error);
    if (consensus->count > 0)
        consensus_carry(consensus, pose_between(model->tracker.motion.pose,
                                                record_of(keyframe, &model->history)->pose));
}

TrackingContext engine_tracking(gsdf_engine *engine) {
    Model *model = &engine->model;
    return (TrackingContext){.tracker = &model->tracker,
                             .map = &model->map,
                             .fusion = &model->fusion,
                             .settings = &model->settings,
                             .history = &model->history,
                             .keyframes = &model->keyframes,
                             .depth = &engine->depth,
                             .scratch = &engine->scratch,
                             .trust = engine->trust,
                             .propose = propose_motion,
                             .owner = engine,
                             .tick = calibrator_tick(&model->calibrator)};
}

gsdf_status engine_locate(gsdf_engine *engine, Frame *frame, Estimate *estimate,
                          gsdf_error *error) {
    Model *model = &engine->model;
    if (!engine->view)
        ALLOCATE(engine->view, 1, error);
    if (!model->movers && !model->settings.is_static)
        ALLOCATE(model->movers, 1, error);
    if (model->graph.count == 0 && model->map.count > 0)
        TRY(recall_nodes(model, error));
    CoarseImage *whole = &engine->view->whole;
    *whole = *frame->pyramid.coarse;
    coarse_unbias(whole, &frame->rig.bias);
    const TrackingContext context = engine_tracking(engine);
    return track_among_movers(&context, model->settings.is_static ? NULL : model->movers, frame,
                              engine->view, estimate, error);
}

gsdf_status engine_remember_movers(gsdf_engine *engine, const Capture *capture, gsdf_error *error) {
    Model *model = &engine->model;
    const CoarseView *view = engine->view;
    if (model->settings.is_static)
        return GSDF_OK;
    const Record *record = &model->history.items[model->history.count - 1];
    const Present last = {&view->whole, &model->history, record->time,
                          calibrator_tick(&model->calibrator)};
    movers_remember(model->movers, &view->movers, &view->whole);
    model->moving_frames += view->movers.count > NOTABLE_SHARE * coarse_readings(&view->whole);
    return is_fused(record->state) ? recent_views_offer(&model->movers->recent, &model->keyframes,
                                                        capture, &last, error)
                                   : GSDF_OK;
}
