/* The engine's side of bundle adjustment. */
#include "engine/engine.h"

#include "slam/adjust/adjust.h"

/* The graph's edges then say what the adjustment found, or the next loop would undo it. */
static gsdf_status follow_adjustment(Model *model, int held, const Adjustment *found,
                                     gsdf_error *error) {
    PoseGraph *graph = &model->graph;
    Calibrator *calibrator = &model->calibrator;
    TRY(follow_loops(model, held, found->poses, error));
    for (int i = 0; i < graph->edge_count; i++) {
        Edge *edge = &graph->edges[i];
        if (is_fused(record_of(graph->nodes[edge->to], &model->history)->state))
            edge->motion = pose_between(found->poses[edge->from], found->poses[edge->to]);
    }
    const Rig before = calibrator_working_rig(calibrator);
    const Correction old = calibrator->adopted;
    const DepthBias bias = bias_add(&before.bias, &found->bias, 1);
    for (int term = 0; term < TERMS; term++) {
        calibrator->adopted.v[term] += found->lens.v[term];
        calibrator->estimate.v[term] += found->lens.v[term];
    }
    if (correction_parts(&found->lens))
        follow_correction(model, &old, &before);
    if (!bias_is_zero(&found->bias) && bias_is_valid(&bias)) {
        calibrator->bias = bias_add(&calibrator->bias, &found->bias, 1);
        follow_bias(model, &found->bias);
    }
    graph->is_stale |= held == 0;
    graph->changes += held == 0;
    graph->adjusted = model->history.count;
    return GSDF_OK;
}

/* Colour that has never moved as the depth does is of no use. */
static bool trusts_colour(const Model *model) {
    return !model->settings.depth_only &&
           (calibrator_trust(&model->calibrator) > 0 || model->calibrator.first_frame > 0);
}

gsdf_status engine_adjust(gsdf_engine *engine, int held, gsdf_error *error) {
    Model *model = &engine->model;
    const Calibrator *calibrator = &model->calibrator;
    if (model->is_fixed || model->settings.plain || held >= model->graph.count ||
        model->graph.adjusted == model->history.count ||
        !can_adjust(&model->graph, &model->history))
        return GSDF_OK;
    const double start = seconds_now();
    const bool learns = model->settings.calibrate && calibrator->first_frame == 0;
    const AdjustJob job = {.runtime = engine->runtime,
                           .graph = &model->graph,
                           .history = &model->history,
                           .settings = &model->settings,
                           .callbacks = &engine->callbacks,
                           .has_colour = trusts_colour(model),
                           .held = held,
                           .parts = learns ? EVERY_PART & ~calibrator->given.known : 0};
    RELEASED_BY(adjustment_release) Adjustment found = {0};
    TRY(engine_make_room(engine, error));
    TRY(adjust(&job, &found, error));
    engine->times.loop_seconds += seconds_now() - start;
    return follow_adjustment(model, held, &found, error);
}

gsdf_status gsdf_engine_adjust(gsdf_engine *engine, gsdf_error *error) {
    TRY(back_end_finish(&engine->model, error));
    TRY(engine_adjust(engine, 0, error));
    return gsdf_engine_close_loops(engine, error);
}
