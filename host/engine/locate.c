/* Tracking among things that move. */
#include "engine/engine.h"

#include "frame/sparse.h"

enum { LONGEST_PAUSE = 8 }; /* frames for which a thing counts as moving without new evidence */
/* Doing without whatever could move costs accuracy, so it lasts only for these frames after the
 * start and after something did. Later, only what is nearly as tall as the view is suspected. */
enum { WARY_FRAMES = 30 };
#define LEAP 0.15                 /* radians of view: a step this large needs all of the frame */
#define WORTH_TRACKING_AGAIN 0.03 /* the share of a frame that turns out to have moved */

/* Takes the marked cells out of the frame, and prepares its depth on the device. */
static gsdf_status prepare(gsdf_engine *engine, const Frame *whole, Frame *frame,
                           gsdf_error *error) {
    const Preprocessed *scene = engine->scene;
    bool masked = scene->movers.count > 0;
    for (int i = 0; i < coarse_cells(&scene->coarse); i++)
        masked |= scene->coarse.depth[i] == MASKED;
    depth_let_go(engine->runtime, &engine->depth); /* the masked images are about to change */
    *frame = *whole;
    if (masked && !movers_mask(&scene->movers, &scene->coarse, frame, &engine->scratch))
        return OUT_OF_MEMORY(error);
    depth_prepare(engine->runtime, &engine->depth, frame, &engine->model.settings);
    return GSDF_OK;
}

static void hide_movers(const Movers *movers, CoarseImage *coarse) {
    for (int i = 0; movers->count && i < coarse_cells(coarse); i++)
        coarse->depth[i] = movers->marked[i] ? MASKED : coarse->depth[i];
}

static gsdf_status track(gsdf_engine *engine, const Frame *whole, Frame *frame, Estimate *estimate,
                         gsdf_error *error) {
    Model *model = &engine->model;
    CoarseImage still = engine->scene->coarse;
    hide_movers(&engine->scene->movers, &still);
    TRY(prepare(engine, whole, frame, error));
    engine_foresee_snapshot(engine, frame);
    return tracker_estimate(&model->tracker, &model->map, &model->fusion, &model->settings, frame,
                            &engine->depth, &still, calibrator_trust(&model->calibrator), estimate,
                            error);
}

/* The last place, and the oldest recent one with much the same view. */
static void convict(gsdf_engine *engine, const Estimate *estimate) {
    const Model *model = &engine->model;
    const Places *places = &model->places;
    const int indices[2] = {places->count - 1, places_near(places, &model->history,
                                                           estimate->record.pose, estimate->range)};
    Witness witnesses[MAX_WITNESSES];
    int count = 0;
    for (int i = 0; i < (indices[0] == indices[1] ? 1 : 2); i++) {
        const Record *record =
            indices[i] >= 0 ? record_of(&places->items[indices[i]], &model->history) : NULL;
        if (record && is_fused(record->state))
            witnesses[count++] = (Witness){places->items[indices[i]].coarse,
                                           pose_between(record->pose, estimate->record.pose)};
    }
    movers_convict(&engine->scene->movers, &engine->scene->coarse, witnesses, count);
}

static bool is_firm(const Estimate *estimate) {
    return estimate->record.state == GSDF_FRAME_TRACKED && !estimate->doubtful;
}

static Suspicion usual_suspicion(const Frame *frame) {
    return frame->pose ? SUSPECT_NONE : SUSPECT_TALL;
}

static Suspicion suspicion_now(const Model *model, const Frame *frame) {
    const Motion *motion = &model->tracker.motion;
    const bool leaps = twist_size(motion->motion, motion->range) > LEAP * motion->range;
    if (frame->pose || !motion->started || motion->lost || leaps)
        return SUSPECT_NONE;
    return model->unproven < WARY_FRAMES ? SUSPECT_ANY : SUSPECT_TALL;
}

void preprocess(const Frame *frame, const void *settings, void *scenery) {
    Preprocessed *scene = scenery;
    Frame dense = *frame;
    RELEASED_BY(bytes_release) Bytes pixels = {0};
    scene->is_drawn = !((const Settings *)settings)->plain && densify(&dense, &pixels);
    if (!scene->is_drawn)
        return;
    coarse_make(&scene->coarse, &dense, settings);
    movers_begin(&scene->movers, &scene->coarse, usual_suspicion(frame));
}

/* Draws the coarse image and marks its suspects, as far as that has not been done. */
static void survey(Preprocessed *scene, const Preprocessed *ahead, const Model *model,
                   const Frame *frame) {
    const bool is_drawn = ahead && ahead->is_drawn;
    const Suspicion suspicion = suspicion_now(model, frame);
    if (is_drawn)
        *scene = *ahead;
    else
        coarse_make(&scene->coarse, frame, &model->settings);
    if (!model->settings.plain && !(is_drawn && suspicion == usual_suspicion(frame)))
        movers_begin(&scene->movers, &scene->coarse, suspicion);
}

gsdf_status engine_locate(gsdf_engine *engine, Frame *frame, const Preprocessed *ahead,
                          Estimate *estimate, gsdf_error *error) {
    Model *model = &engine->model;
    if (!engine->scene)
        ALLOCATE(engine->scene, 1, error);
    CoarseImage *coarse = &engine->scene->coarse;
    Movers *movers = &engine->scene->movers;
    const Frame whole = *frame;
    survey(engine->scene, ahead, model, &whole);
    if (model->settings.plain)
        return track(engine, &whole, frame, estimate, error);

    /* First without all that moved or could, if the rest is enough. */
    movers_carry_on(movers, coarse, model->moving);
    bool tracked_without[MAX_COARSE_CELLS];
    TRY(track(engine, &whole, frame, estimate, error));
    if (movers->count > 0 && !is_firm(estimate)) {
        const int doubted = movers->count;
        movers_clear(movers);
        if (is_fused(estimate->record.state))
            movers_carry_on(movers, coarse, model->moving);
        if (movers->count < doubted)
            TRY(track(engine, &whole, frame, estimate, error));
    }
    memcpy(tracked_without, movers->marked, sizeof tracked_without);

    /* With the pose known, earlier frames tell what really moved. */
    movers_clear(movers);
    if (is_fused(estimate->record.state) && !estimate->doubtful)
        convict(engine, estimate);
    const int convicted = movers->count;
    movers_carry_on(movers, coarse, model->moving);
    model->unproven = convicted ? 0 : min_int(model->unproven + 1, WARY_FRAMES);
    int overlooked = 0, changed = 0;
    for (int i = 0; i < coarse_cells(coarse); i++) {
        overlooked += movers->marked[i] && !tracked_without[i];
        changed += movers->marked[i] != tracked_without[i];
        model->moving[i] =
            movers->marked[i] && model->unproven < LONGEST_PAUSE ? coarse->depth[i] : 0;
    }
    if (!whole.pose && overlooked > WORTH_TRACKING_AGAIN * movers->regions.readings)
        TRY(track(engine, &whole, frame, estimate, error));
    else if (changed)
        TRY(prepare(engine, &whole, frame, error));
    hide_movers(movers, coarse);
    return GSDF_OK;
}
