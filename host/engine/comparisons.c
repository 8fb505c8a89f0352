/* Learning about the camera beside the work on a frame, and mending what was kept of earlier ones.
 */
#include "engine/engine.h"

#define SMALL_CHANGE 0.3 /* a correction_gap that the tracker's references can follow */
/* A place is compared with the oldest of the few before it that is still near. Early evidence helps
 * most frames, so after each THINNING places one more is passed over. */
enum { PLACES_BACK = 4, THINNING = 32 };

/* Earlier frames are compared on other threads: two snapshots while a frame is tracked, and two
 * places while it is fused. Until that is done the calibrator is theirs, and earlier frames' poses
 * and places must not change. */
struct Comparisons {
    Task of_snapshots, of_places;
    Calibrator *calibrator;
    History histories[2]; /* as each task found it; they own nothing */
    double range;
    bool learns;
    unsigned parts; /* that the places are to show, if there are any */
    const CoarseImage *views[2];
    int frames[2];
    bool has_compared;
    CalibratorCopy before; /* if so */
    Rig rig;               /* of the frame */
    gsdf_status status;
    gsdf_error error;
    Pyramid pyramids[2];
    Overlap overlap;
};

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
    places_correct(&model->places, calibrator->first_frame, &rig, &change);
    const int mapped = model->keyframes.count;
    for (int i = 0; i < mapped + model->waiting.count; i++) {
        Keyframe *keyframe =
            i < mapped ? &model->keyframes.items[i] : &model->waiting.items[i - mapped];
        if (keyframe->frame < calibrator->first_frame)
            continue;
        keyframe->camera = correct_colour(keyframe->camera, &change);
        keyframe->tracked &= !correction_parts(&geometry);
        keyframe_place(keyframe, &model->history, &rig);
    }
    References *references = &model->tracker.references;
    for (int i = 0; i < references->count; i++)
        if (far_out || i < references->count - MENDED)
            reference_forget_points(&references->items[i]);
        else if (references->items[i].frame >= calibrator->first_frame)
            references_mend(references, i, &model->history, before, &rig);
}

static void set_vignettes(Keyframes *keyframes, int first_frame, float vignette) {
    for (int i = 0; i < keyframes->count; i++)
        if (keyframes->items[i].frame >= first_frame)
            keyframes->items[i].vignette = vignette;
}

/* What was kept of earlier frames, and the view of this one, follow the bias and the vignette. */
static void apply_sensor_errors(Model *model, const DepthBias *before, CoarseView *view) {
    const Calibrator *calibrator = &model->calibrator;
    const Rig rig = calibrator_working_rig(calibrator);
    const DepthBias change = bias_add(&rig.bias, before, -1);
    if (!bias_is_zero(&change)) {
        places_unbias(&model->places, calibrator->first_frame, &rig.bias, &change);
        coarse_unbias(&view->still, &change);
    }
    places_correct(&model->places, calibrator->first_frame, &rig, &(Correction){{0}});
    set_vignettes(&model->keyframes, calibrator->first_frame, rig.vignette);
    set_vignettes(&model->waiting, calibrator->first_frame, rig.vignette);
}

/* The earlier place that `place` is compared with, or NULL. */
static const Place *choose_earlier_place(const Model *model, const Place *place) {
    const Record *now = record_of(place, &model->history);
    const int index = (int)(place - model->places.items);
    for (const Place *other = place - min_int(PLACES_BACK, index); other < place; other++) {
        const Record *then = record_of(other, &model->history);
        if (other->frame >= model->calibrator.first_frame && then->submap == now->submap &&
            view_change(then->pose, now->pose, place->range) <=
                (PLACES_BACK + 0.5) * KEYFRAME_SPACING)
            return other;
    }
    return NULL;
}

static void keep_copy(Comparisons *c) {
    if (!c->has_compared)
        calibrator_copy(c->calibrator, &c->before);
    c->has_compared = true;
}

static void compare_snapshots(void *context, int item) {
    (void)item;
    Comparisons *c = context;
    keep_copy(c);
    c->status = calibrator_advance(c->calibrator, &c->histories[0], c->range, c->learns,
                                   c->pyramids, &c->error);
}

gsdf_status engine_compare_snapshots(gsdf_engine *engine, const Frame *frame, gsdf_error *error) {
    Model *model = &engine->model;
    History *history = &model->history;
    if (!engine->comparisons)
        ALLOCATE(engine->comparisons, 1, error);
    RESERVE(history->items, history->capacity, history->count + 1, error); /* so that they stay */
    Comparisons *c = engine->comparisons;
    c->calibrator = &model->calibrator;
    c->histories[0] = *history;
    c->range = model->tracker.motion.range;
    c->learns = model->settings.calibrate;
    c->parts = 0;
    c->has_compared = false;
    c->rig = frame->rig;
    c->status = GSDF_OK;
    if (calibrator_is_due(c->calibrator, history))
        task_start(&c->of_snapshots, compare_snapshots, c, 0, BESIDE);
    return GSDF_OK;
}

static void compare_places(void *context, int item) {
    (void)item;
    Comparisons *c = context;
    task_wait(&c->of_snapshots);
    keep_copy(c);
    if (c->status == GSDF_OK)
        c->status = calibrator_compare(c->calibrator, c->views, c->frames, c->parts,
                                       &c->histories[1], c->pyramids, &c->overlap, &c->error);
}

/* The newest place is compared one frame after it was made, when its motion is known. */
void engine_compare_places(gsdf_engine *engine, const Frame *frame) {
    const Model *model = &engine->model;
    const Places *places = &model->places;
    const int newest = places->count - 1;
    /* Given poses were found for the depth as it was read, and parts at such poses get merged. */
    const unsigned parts = ((frame->rig.colour.width ? GSDF_PART_VIGNETTE : 0u) |
                            (frame->pose ? 0u : GSDF_PART_DEPTH_BIAS)) &
                           ~frame->rig.known;
    if (!model->settings.calibrate || !parts || newest < 1 ||
        places->items[newest].frame != model->history.count - 2 || newest % (1 + newest / THINNING))
        return;
    const Place *b = &places->items[newest], *a = choose_earlier_place(model, b);
    if (!a)
        return;
    Comparisons *c = engine->comparisons;
    c->parts = parts;
    c->histories[1] = model->history;
    memcpy(c->views, (const CoarseImage *[]){a->coarse, b->coarse}, sizeof c->views);
    memcpy(c->frames, (int[]){a->frame, b->frame}, sizeof c->frames);
    task_start(&c->of_places, compare_places, c, 0, BESIDE);
}

void engine_end_comparing(gsdf_engine *engine) {
    task_wait(&engine->comparisons->of_places);
    task_wait(&engine->comparisons->of_snapshots);
}

gsdf_status engine_adopt_camera(gsdf_engine *engine, gsdf_status status, gsdf_error *error) {
    Model *model = &engine->model;
    const Comparisons *c = engine->comparisons;
    engine_end_comparing(engine);
    if (!c->has_compared)
        return status;
    if (status != GSDF_OK || c->status != GSDF_OK) {
        calibrator_restore(&model->calibrator, &c->before);
        return status != GSDF_OK ? status : FAIL(error, c->status, "%s", c->error.message);
    }
    const Correction *old = &c->before.calibrator.adopted;
    if (correction_gap(old, &model->calibrator.adopted) > 0)
        follow_correction(model, old, &c->rig);
    if (c->parts)
        apply_sensor_errors(model, &c->rig.bias, engine->view);
    return GSDF_OK;
}
