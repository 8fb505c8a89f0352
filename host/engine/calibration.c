/* The engine's side of self-calibration: correcting frames, and mending what was kept of earlier
 * ones. */
#include "engine/engine.h"

#include "slam/keyframes/sharpest.h"

gsdf_status engine_correct_frame(gsdf_engine *engine, const Frame *given, Frame *frame,
                                 gsdf_error *error) {
    Model *model = &engine->model;
    *frame = *given;
    if (!frame->pyramid.coarse && !frame_build_pyramid(frame, &model->settings, &engine->scratch))
        return OUT_OF_MEMORY(error);
    if (calibrator_is_for_another(&model->calibrator, &given->rig)) {
        TRY(back_end_finish(model, error));
        calibrator_release(&model->calibrator);
        model->calibrator.first_frame = model->history.count;
    }
    calibrator_meet(&model->calibrator, given, &model->history);
    frame->rig = calibrator_working_rig(&model->calibrator);
    engine->trust = calibrator_trust(&model->calibrator);
    if (frame->colour.grey && !colour_is_sound(&model->screen, frame))
        frame->colour = (Colour){0};
    return GSDF_OK;
}

/* Tracked colour poses made up for the old geometry, so they go with it if it was far out. */
void follow_correction(Model *model, const Correction *old, const Rig *before) {
    const Calibrator *calibrator = &model->calibrator;
    const Rig rig = calibrator_working_rig(calibrator);
    Correction change, geometry = {{0}};
    for (int i = 0; i < TERMS; i++) {
        change.v[i] = calibrator->adopted.v[i] - old->v[i];
        geometry.v[i] = term_part(i) & PARTS_OF_GEOMETRY ? change.v[i] : 0;
    }
    const bool far_out = correction_gap(&geometry, &(Correction){{0}}) > SMALL_CHANGE;
    Keyframes *keyframes = &model->keyframes;
    References *references = &model->tracker.references;
    keyframes_correct(keyframes, calibrator->first_frame, &rig, &change);
    for (int i = keyframes->count - 1; i >= 0; i--) {
        Keyframe *keyframe = keyframes->items[i];
        const bool is_affected = keyframe->frame >= calibrator->first_frame;
        if (keyframe->uses & FOR_COLOUR && is_affected) {
            keyframe->viewing.is_tracked &= !correction_parts(&geometry);
            aim_colour(keyframe, &model->history);
        }
        if (!(keyframe->uses & FOR_TRACKING))
            continue;
        if (far_out)
            references_forget(references, keyframes, keyframe);
        else if (is_affected)
            reference_mend(keyframe, &model->history, before, &rig);
    }
}

void follow_bias(Model *model, const DepthBias *change) {
    const Rig rig = calibrator_working_rig(&model->calibrator);
    keyframes_unbias(&model->keyframes, model->calibrator.first_frame, &rig.bias, change);
    if (model->movers)
        recent_views_renew(&model->movers->recent);
}

void adopt_camera(Model *model, Calibrator *learnt) {
    Calibrator *calibrator = &model->calibrator;
    const Rig before = calibrator_working_rig(calibrator);
    const Correction old = calibrator->adopted;
    calibrator_adopt(calibrator, learnt);
    if (correction_gap(&old, &calibrator->adopted) > 0)
        follow_correction(model, &old, &before);
    const Rig rig = calibrator_working_rig(calibrator);
    const DepthBias change = bias_add(&rig.bias, &before.bias, -1);
    if (!bias_is_zero(&change))
        follow_bias(model, &change);
    if (rig.vignette != before.vignette)
        keyframes_correct(&model->keyframes, calibrator->first_frame, &rig, &(Correction){{0}});
}

void engine_watch_colour(gsdf_engine *engine) {
    Model *model = &engine->model;
    Calibrator *calibrator = &model->calibrator;
    /* A stamp is never earlier than its image, so the stream with less delay has the truer clock.
     */
    model->clock_shift = fmax(calibrator_working_rig(calibrator).latency, 0);
    if (calibrator->hopeless < max_int(HOPELESS_PAIRS, calibrator->pairs / 2) ||
        calibrator->has_warned)
        return;
    calibrator->has_warned = true;
    warn(&engine->callbacks,
         "by frame %d the colour images do not move as the depth does, %s, so tracking uses depth "
         "alone while that lasts, and colours may be misplaced; check that the streams belong "
         "together, or give their calibration with --camera",
         model->history.count - 1,
         model->settings.calibrate ? "whatever the calibration" : "as they are calibrated");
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
