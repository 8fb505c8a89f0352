#include "slam/calibrate/calibrator.h"

void calibrator_release(Calibrator *calibrator) {
    free(calibrator->evidence);
    free(calibrator->bias_fit);
    *calibrator = (Calibrator){0};
}

gsdf_status calibrator_copy(const Calibrator *calibrator, Calibrator *copy, gsdf_error *error) {
    *copy = *calibrator;
    copy->evidence = malloc(MAX_EVIDENCE * sizeof *copy->evidence);
    copy->bias_fit = calibrator->bias_fit ? malloc(sizeof *copy->bias_fit) : NULL;
    if (!copy->evidence || !copy->bias_fit != !calibrator->bias_fit) {
        calibrator_release(copy);
        return OUT_OF_MEMORY(error);
    }
    for (int i = 0; i < min_int(calibrator->pairs, MAX_EVIDENCE); i++)
        copy->evidence[i] = calibrator->evidence[i];
    if (copy->bias_fit)
        *copy->bias_fit = *calibrator->bias_fit;
    return GSDF_OK;
}

/* Frames have gone on meanwhile. */
void calibrator_adopt(Calibrator *calibrator, Calibrator *copy) {
    const Calibrator old = *calibrator;
    *calibrator = *copy;
    calibrator->given = old.given;
    calibrator->counts_frames = old.counts_frames;
    calibrator->has_warned = old.has_warned;
    *copy = old;
}

/* A phone's focus changes its intrinsics a little from frame to frame. */
static bool is_another(const Camera *a, const Camera *b) {
    return a->width && b->width && fabs(a->k.fx * b->width / (b->k.fx * a->width) - 1) > 0.05;
}

bool calibrator_is_for_another(const Calibrator *calibrator, const Rig *rig) {
    return is_another(&calibrator->given.depth, &rig->depth) ||
           is_another(&calibrator->given.colour, &rig->colour) ||
           (calibrator_learnt(calibrator) & rig->known & ~calibrator->given.known);
}

void calibrator_meet(Calibrator *calibrator, const Frame *frame, const History *history) {
    const Camera colour = frame->rig.colour.width ? frame->rig.colour : calibrator->given.colour;
    calibrator->given = frame->rig;
    calibrator->given.colour = colour;
    calibrator->counts_frames =
        history->count > 0 &&
        are_frame_numbers(history->items[history->count - 1].time, frame->time);
}

double calibrator_tick(const Calibrator *calibrator) {
    return calibrator->counts_frames ? NOMINAL_TICK : 1;
}

Rig calibrator_rig(const Calibrator *calibrator) {
    Rig rig = rig_correct(calibrator->given, &calibrator->adopted);
    const float vignette = vignette_warranted(&calibrator->vignette_fit);
    rig.bias = bias_add(&rig.bias, &calibrator->bias, 1);
    rig.vignette = vignette > 0 ? vignette : rig.vignette;
    return rig;
}

Calibrator learnt_camera(const Calibrator *calibrator) {
    return (Calibrator){.given = calibrator->given,
                        .adopted = calibrator->adopted,
                        .estimate = calibrator->adopted,
                        .bias = calibrator->bias,
                        .vignette_fit = calibrator->vignette_fit,
                        .judged = calibrator->judged,
                        .trust = calibrator->trust};
}

unsigned calibrator_learnt(const Calibrator *calibrator) {
    return correction_parts(&calibrator->adopted) |
           (bias_is_zero(&calibrator->bias) ? 0u : GSDF_PART_DEPTH_BIAS) |
           (vignette_warranted(&calibrator->vignette_fit) > 0 ? GSDF_PART_VIGNETTE : 0u);
}

Rig calibrator_working_rig(const Calibrator *calibrator) {
    Rig rig = calibrator_rig(calibrator);
    rig.depth_readout /= calibrator_tick(calibrator);
    rig.colour_readout /= calibrator_tick(calibrator);
    rig.latency /= calibrator_tick(calibrator);
    return rig;
}

double calibrator_trust(const Calibrator *calibrator) {
    return calibrator->judged ? calibrator->trust : FIRST_TRUST;
}
