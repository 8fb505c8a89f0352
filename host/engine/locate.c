/* The engine's side of tracking. */
#include "engine/engine.h"

#include "frame/sparse.h"
#include "surface/render.h"

void engine_preprocess(const Frame *frame, const void *settings, void *preprocessed) {
    Frame dense = *frame;
    RELEASED_BY(bytes_release) Bytes pixels = {0};
    ((Preprocessed *)preprocessed)->is_made = false;
    if (densify(&dense, &pixels))
        preprocess(&dense, settings, preprocessed);
}

TrackingContext engine_tracking(gsdf_engine *engine) {
    Model *model = &engine->model;
    return (TrackingContext){.tracker = &model->tracker,
                             .map = &model->map,
                             .fusion = &model->fusion,
                             .settings = &model->settings,
                             .history = &model->history,
                             .depth = &engine->depth,
                             .scratch = &engine->scratch,
                             .trust = calibrator_trust(&model->calibrator),
                             .tick = calibrator_tick(&model->calibrator)};
}

/* What the map shows from a pose, in place of a frame that was not kept. */
static gsdf_status picture_map(const Model *model, Pose pose, CoarseImage *coarse, double *range,
                               gsdf_error *error) {
    const Camera *camera = &model->camera;
    RELEASED_BY(picture_release)
    Picture picture = {.camera = camera_reduce(
                           *camera, divide_up(max_int(camera->width, camera->height), COARSE_SIDE)),
                       .pose = pose};
    TRY(render(&model->map, GSDF_VIEW_DEPTH, &picture, error));
    *coarse = (CoarseImage){.camera = picture.camera, .metres = coarse_unit(&model->settings)};
    double sum = 1, count = 1;
    for (int i = 0; i < coarse_cells(coarse); i++) {
        coarse->depth[i] = (uint16_t)fminf(picture.depth[i] / coarse->metres, UINT16_MAX);
        sum += picture.depth[i];
        count += picture.depth[i] > 0;
    }
    *range = sum / count;
    return GSDF_OK;
}

/* A map from a release or a preset that kept no places gets them from its voxels, so that a camera
 * can be found in it. */
static gsdf_status recall_places(gsdf_engine *engine, gsdf_error *error) {
    Model *model = &engine->model;
    Estimate estimate = {.range = 1};
    for (History past = {model->history.items, 1, 0}; past.count <= model->history.count;
         past.count++) {
        const Record *record = &past.items[past.count - 1];
        if (!is_fused(record->state) || !places_want(&model->places, &past, &estimate))
            continue;
        TRY(picture_map(model, record->pose, &engine->view->still, &estimate.range, error));
        TRY(places_add(&model->places, &past, NULL, &engine->view->still, &estimate, error));
    }
    return GSDF_OK;
}

gsdf_status engine_locate(gsdf_engine *engine, Frame *frame, const Preprocessed *ahead,
                          Estimate *estimate, gsdf_error *error) {
    Model *model = &engine->model;
    if (!engine->view)
        ALLOCATE(engine->view, 1, error);
    if (!model->movers && !model->settings.is_static)
        ALLOCATE(model->movers, 1, error);
    if (model->places.count == 0 && model->map.count > 0 && model->camera.width > 0)
        TRY(recall_places(engine, error));
    Preprocessed *whole = &engine->view->whole;
    if (ahead && ahead->is_made)
        *whole = *ahead;
    else
        preprocess(frame, &model->settings, whole);
    coarse_unbias(&whole->coarse, &frame->rig.bias);
    const TrackingContext context = engine_tracking(engine);
    return track_among_movers(&context, model->settings.is_static ? NULL : model->movers, frame,
                              engine->view, estimate, error);
}

void engine_remember_movers(gsdf_engine *engine, double range) {
    Model *model = &engine->model;
    const CoarseView *view = engine->view;
    if (model->settings.is_static)
        return;
    const Present last = {&view->whole.coarse, &view->whole.regions, &model->history,
                          model->history.items[model->history.count - 1].time,
                          calibrator_tick(&model->calibrator)};
    movers_remember(model->movers, &view->movers, &last, range);
    model->moving_frames += view->movers.count > NOTABLE_SHARE * view->whole.regions.readings;
}
