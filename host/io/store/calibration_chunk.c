/* The CALB and SENS chunks. */
#include "io/store/chunks.h"

void put_rig(Bytes *bytes, const Rig *rig) {
    put_stream(bytes, &rig->depth);
    put_stream(bytes, &rig->colour);
    put_pose(bytes, &rig->colour_from_depth);
    put_doubles(bytes, (double[]){rig->depth_readout, rig->colour_readout, rig->latency}, 3);
    put_int(bytes, (int32_t)rig->known);
}

Rig take_working_rig(Reader *reader) {
    Rig rig = {0};
    rig.depth = take_stream(reader);
    rig.colour = take_stream(reader);
    rig.colour_from_depth = take_pose(reader);
    rig.depth_readout = take_double(reader);
    rig.colour_readout = take_double(reader);
    rig.latency = take_double(reader);
    rig.known = (unsigned)take_int(reader, 0, EVERY_PART);
    Rig timeless = rig;
    timeless.depth_readout = timeless.colour_readout = timeless.latency = 0;
    reader->failed |= rig.depth.width == 0 || rig_fault(&timeless);
    return rig;
}

static Rig take_rig(Reader *reader) {
    const Rig rig = take_working_rig(reader);
    reader->failed |= rig_fault(&rig) != NULL;
    return rig;
}

void put_calibration(Bytes *bytes, const Model *model) {
    const Calibrator *c = &model->calibrator;
    put_rig(bytes, &c->given);
    put_doubles(bytes, c->estimate.v, TERMS);
    put_doubles(bytes, c->adopted.v, TERMS);
    put_doubles(bytes, (double[]){c->trust, model->screen.time}, 2);
    const int numbers[] = {(int)model->screen.checksum,
                           model->screen.frozen,
                           c->first_frame,
                           c->counts_frames,
                           c->judged,
                           c->hopeless,
                           c->has_warned,
                           0, /* retired */
                           c->taken,
                           c->pairs,
                           0, /* these two are retired */
                           0};
    for (int i = 0; i < COUNT_OF(numbers); i++)
        put_int(bytes, numbers[i]);
    for (int i = 0; i < min_int(c->pairs, MAX_EVIDENCE); i++) {
        const Evidence *e = &c->evidence[i];
        put_doubles(bytes, e->information.hessian, area(TERMS, TERMS));
        put_doubles(bytes, e->information.vector, TERMS);
        put_doubles(bytes, e->at.v, TERMS);
        put_doubles(bytes, (double[]){e->correlation, e->disagreement}, 2);
    }
}

gsdf_status take_calibration(Reader *reader, Model *model, gsdf_error *error) {
    Calibrator *c = &model->calibrator;
    calibrator_release(c);
    c->given = take_rig(reader);
    take_doubles(reader, c->estimate.v, TERMS);
    take_doubles(reader, c->adopted.v, TERMS);
    c->trust = take_double(reader);
    model->screen.time = take_double(reader);
    model->screen.checksum = (uint32_t)take_int(reader, INT32_MIN, INT32_MAX);
    model->screen.frozen = take_int(reader, 0, 1);
    c->first_frame = take_int(reader, 0, model->history.count);
    c->counts_frames = take_int(reader, 0, 1);
    c->judged = take_int(reader, 0, 1);
    c->hopeless = take_int(reader, 0, 2 * model->history.count);
    c->has_warned = take_int(reader, 0, 1);
    take_int(reader, 0, model->history.count); /* retired */
    c->taken = take_int(reader, 0, model->history.count);
    c->pairs = take_int(reader, 0, 2 * model->history.count);
    take_bytes(reader, 2 * sizeof(int32_t)); /* retired */
    const Rig rig = calibrator_rig(c);
    reader->failed |= c->trust < 0 || c->trust > 1 || rig_fault(&rig);
    ALLOCATE(c->evidence, MAX_EVIDENCE, error);
    for (int i = 0; i < min_int(c->pairs, MAX_EVIDENCE); i++) {
        Evidence *e = &c->evidence[i];
        take_doubles(reader, e->information.hessian, area(TERMS, TERMS));
        take_doubles(reader, e->information.vector, TERMS);
        take_doubles(reader, e->at.v, TERMS);
        e->correlation = take_double(reader);
        e->disagreement = take_double(reader);
    }
    return GSDF_OK;
}

void put_sensor_errors(Bytes *bytes, const Calibrator *c) {
    const VignetteFit *v = &c->vignette_fit;
    const BiasFit *fit = c->bias_fit;
    put_floats(bytes, c->given.bias.nodes, BIAS_NODES);
    put_floats(bytes, c->bias.nodes, BIAS_NODES);
    put_floats(bytes, &c->given.vignette, 1);
    put_doubles(bytes, (double[]){v->pairs, v->weight, v->sum, v->squares}, 4);
    put_int(bytes, c->zoom.pairs);
    put_doubles(bytes, c->zoom.costs, ZOOMS);
    put_double(bytes, c->zoom.focal);
    if (!fit)
        return;
    put_floats(bytes, fit->estimate.nodes, BIAS_NODES);
    put_doubles(bytes, (double[]){fit->cell_error, fit->promised, fit->kept}, 3);
    put_doubles(bytes, fit->cost.vector, BIAS_NODES);
    for (size_t i = 0; i < BIAS_NODES; i++)
        put_doubles(bytes, fit->cost.hessian[i], i + 1);
}

gsdf_status take_sensor_errors(Reader *reader, Calibrator *c, gsdf_error *error) {
    double sums[4];
    take_floats(reader, c->given.bias.nodes, BIAS_NODES);
    take_floats(reader, c->bias.nodes, BIAS_NODES);
    take_floats(reader, &c->given.vignette, 1);
    take_doubles(reader, sums, 4);
    c->zoom.pairs = take_int(reader, 0, ZOOM_PAIRS);
    take_doubles(reader, c->zoom.costs, ZOOMS);
    c->zoom.focal = take_double(reader);
    c->vignette_fit = (VignetteFit){sums[0], sums[1], sums[2], sums[3]};
    const Rig rig = calibrator_rig(c);
    reader->failed |=
        rig_fault(&c->given) || rig_fault(&rig) || c->bias_fit || fabs(c->zoom.focal) > 1;
    if (reader->failed || !reader->left)
        return GSDF_OK;
    ALLOCATE(c->bias_fit, 1, error);
    BiasFit *fit = c->bias_fit;
    take_floats(reader, fit->estimate.nodes, BIAS_NODES);
    fit->cell_error = take_double(reader);
    fit->promised = take_double(reader);
    fit->kept = take_double(reader);
    reader->failed |= fit->cell_error < 0;
    take_doubles(reader, fit->cost.vector, BIAS_NODES);
    for (size_t i = 0; i < BIAS_NODES; i++)
        take_doubles(reader, fit->cost.hessian[i], i + 1);
    return GSDF_OK;
}
