/* The engine's side of self-calibration: correcting frames, and keeping some to learn from. */
#include "engine/engine.h"

#include "frame/sparse.h"

gsdf_status engine_correct_frame(gsdf_engine *engine, const Frame *given, Frame *frame,
                                 gsdf_error *error) {
    Model *model = &engine->model;
    *frame = *given;
    calibrator_meet(&model->calibrator, given, &model->history);
    frame->rig = calibrator_working_rig(&model->calibrator);
    engine->trust = calibrator_trust(&model->calibrator);
    if (frame->colour.grey && !colour_is_sound(&model->screen, frame))
        frame->colour = (Colour){0};
    return densify(frame, &engine->scratch.dense) ? GSDF_OK : OUT_OF_MEMORY(error);
}

gsdf_status engine_calibrate(gsdf_engine *engine, const Frame *frame, const Estimate *estimate,
                             gsdf_error *error) {
    Model *model = &engine->model;
    Calibrator *calibrator = &model->calibrator;
    const bool tracks_colour = !model->settings.depth_only && !frame->pose;
    if (model->settings.calibrate || tracks_colour)
        TRY(calibrator_offer(calibrator, frame, &engine->view->still, &model->history,
                             estimate->range, error));
    /* A stamp is never earlier than its image, so the stream with less delay has the truer clock.
     */
    if (tracks_colour)
        model->clock_shift = fmax(calibrator_working_rig(calibrator).latency, 0);
    if (tracks_colour && calibrator->hopeless >= max_int(HOPELESS_PAIRS, calibrator->pairs / 2) &&
        !calibrator->has_warned) {
        calibrator->has_warned = true;
        warn(&engine->callbacks,
             "by frame %d the colour images do not move as the depth does, %s, so tracking uses "
             "depth alone "
             "while that lasts, and colours may be misplaced; check that the streams belong "
             "together, "
             "or give their calibration with --camera",
             model->history.count - 1,
             model->settings.calibrate ? "whatever the calibration" : "as they are calibrated");
    }
    return GSDF_OK;
}

void gsdf_engine_get_camera(const gsdf_engine *engine, gsdf_camera *camera) {
    const Calibrator *calibrator = &engine->model.calibrator;
    const Rig rig =
        calibrator->given.depth.width ? calibrator_rig(calibrator) : rig_of(engine->model.camera);
    gsdf_camera whole = {.size = sizeof whole};
    rig_export(&rig, 0, calibrator_learnt(calibrator), &whole);
    whole.from_scan = 1;
    sized_export(camera, camera->size, &whole, sizeof whole);
}
