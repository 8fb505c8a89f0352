#include "model/model.h"

gsdf_status model_create(Runtime *runtime, Model *model, Settings settings, gsdf_error *error) {
    *model = (Model){.settings = settings};
    return map_create(runtime, &model->map, &settings, error);
}

void model_release(Model *model) {
    Runtime *runtime = model->map.runtime;
    map_release(&model->map);
    fusion_release(runtime, &model->fusion);
    tracker_release(runtime, &model->tracker);
    calibrator_release(&model->calibrator);
    keyframes_release(&model->keyframes);
    keyframes_release(&model->waiting);
    places_release(&model->places);
    source_release(&model->source);
    free(model->movers);
    free(model->history.items);
    *model = (Model){0};
}
