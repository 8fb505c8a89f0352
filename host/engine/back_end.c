/* Starting the back end's rounds, and adopting what they find. */
#include "engine/engine.h"

static bool has_work(const PoseGraph *graph, const History *history) {
    return graph->unsearched > 0 ||
           (graph->uncalibrated > 0 &&
            graph->nodes[graph->count - graph->uncalibrated]->frame + MOTION_FRAMES <=
                history->count);
}

/* Starts the round that began with so many frames. The `last` takes nodes that have not settled.
 */
static gsdf_status start_round(Model *model, int frames, bool is_last, gsdf_error *error) {
    PoseGraph *graph = &model->graph;
    History *history = &model->history;
    if (!model->round)
        ALLOCATE(model->round, 1, error);
    TRY(keyframes_put_away(&model->keyframes, error));
    RESERVE(history->items, history->capacity, history->count + ROUND_FRAMES, error);
    RESERVE(graph->nodes, graph->capacity, graph->count + ROUND_FRAMES, error);
    RESERVE(graph->edges, graph->edge_capacity, graph->edge_count + ROUND_FRAMES, error);
    Round *round = model->round;
    round_rewind(round, graph, history, frames);
    RoundPart *search = &round->search, *calibration = &round->calibration;
    search->first = graph->count - graph->unsearched;
    search->end = clamp_int(round->graph.count, search->first, search->first + ROUND_FRAMES);
    calibration->first = calibration->end = graph->count - graph->uncalibrated;
    while (calibration->end < round->graph.count &&
           (is_last || graph->nodes[calibration->end]->frame + MOTION_FRAMES <= frames))
        calibration->end++;
    round->voxel = model->settings.voxel;
    /* Given poses were found for the depth as it was read, and parts at such poses get merged. */
    round->input =
        (CalibrationInput){&round->graph, &round->history,
                           !model->settings.calibrate ? 0u
                           : model->is_fixed          ? EVERY_PART & ~(unsigned)GSDF_PART_DEPTH_BIAS
                                                      : EVERY_PART};
    if (calibration->first < calibration->end)
        TRY(calibrator_copy(&model->calibrator, &round->learnt, error));
    round_start(round);
    return GSDF_OK;
}

static gsdf_status adopt_loops(Model *model, const Round *round, gsdf_error *error) {
    const RoundPart *search = &round->search;
    for (int i = 0; i < search->end - search->first; i++) {
        const Finding *finding = &round->findings[i];
        TRY(accept_loop(&model->graph, &model->history, finding, error));
        model->graph.unsearched--;
        TRY(follow_finding(model, finding, error));
    }
    return GSDF_OK;
}

static gsdf_status end_round(Model *model, gsdf_error *error) {
    Round *round = model->round;
    gsdf_status status = round_finish(round, error);
    const int compared = round->calibration.end - round->calibration.first;
    if (status == GSDF_OK && compared > 0) {
        adopt_camera(model, &round->learnt);
        model->graph.uncalibrated -= compared;
    }
    if (status == GSDF_OK)
        status = adopt_loops(model, round, error);
    model->graph.round_start *= status != GSDF_OK;
    round_drop(round);
    return status;
}

static gsdf_status resume_round(Model *model, gsdf_error *error) {
    return model->graph.round_start == 0 || (model->round && model->round->is_running)
               ? GSDF_OK
               : start_round(model, model->graph.round_start, false, error);
}

/* Where frames are far apart, a few of them are a long way. So new nodes end a round too. */
static bool is_due(const Model *model) {
    return model->history.count >= model->graph.round_start + ROUND_FRAMES ||
           model->graph.count >= model->round->graph.count + ROUND_NODES;
}

gsdf_status back_end_advance(Model *model, gsdf_error *error) {
    PoseGraph *graph = &model->graph;
    TRY(resume_round(model, error));
    if (graph->round_start > 0 && is_due(model))
        TRY(end_round(model, error));
    if (graph->round_start > 0)
        return GSDF_OK;
    graph->round_start = has_work(graph, &model->history) ? model->history.count : 0;
    return graph->round_start ? resume_round(model, error)
                              : keyframes_put_away(&model->keyframes, error);
}

gsdf_status back_end_finish(Model *model, gsdf_error *error) {
    const PoseGraph *graph = &model->graph;
    TRY(resume_round(model, error));
    TRY(graph->round_start > 0 ? end_round(model, error) : GSDF_OK);
    while (graph->unsearched + graph->uncalibrated > 0) {
        TRY(start_round(model, model->history.count, true, error));
        TRY(end_round(model, error));
    }
    return follow_finding(model, &(Finding){0}, error);
}
