#include "slam/model/model.h"

gsdf_status model_create(Runtime *runtime, Model *model, Settings settings, gsdf_error *error) {
    *model = (Model){.settings = settings};
    return map_create(runtime, &model->map, &settings, error);
}

void model_release(Model *model) {
    model_release_from(model->map.runtime, model);
}

Record model_record(const Model *model, int frame) {
    const History *history = &model->history;
    const int visit = visit_of(history, frame);
    return history_at(history, frame,
                      visit < history->visit_count ? history->visits[visit].clock_shift
                                                   : model->clock_shift);
}

void model_forget_movers(Runtime *runtime, Model *model) {
    if (model->movers)
        recent_views_free_buffers(&model->movers->recent, runtime);
    free(model->movers);
    model->movers = NULL;
    keyframes_drop_all(&model->keyframes, FOR_MOVERS);
}

void model_release_from(Runtime *runtime, Model *model) {
    round_destroy(&model->round);
    field_release(&model->field);
    object_release(&model->object);
    map_release(&model->map);
    fusion_release(runtime, &model->fusion);
    tracker_release(runtime, &model->tracker);
    calibrator_release(&model->calibrator);
    keyframes_release(&model->keyframes);
    graph_release(&model->graph);
    source_release(&model->source);
    model_forget_movers(runtime, model);
    history_release(&model->history);
    *model = (Model){0};
}
