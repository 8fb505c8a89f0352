/* The CALB, SENS and SNAP chunks. */
#include "store/chunks.h"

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

void put_snapshot(Bytes *bytes, const Snapshot *snapshot) {
    put_int(bytes, snapshot->frame);
    put_double(bytes, snapshot->delay);
    put_rig(bytes, &snapshot->rig);
    put_coarse(bytes, &snapshot->depth);
    put_bytes(bytes, snapshot->grey.data, snapshot->grey.size);
}

/* Snapshots in the CALB chunk have float depth at the rig's size, and a normal for each reading. */
static gsdf_status take_fine_depth(Reader *reader, const Settings *settings, Snapshot *snapshot,
                                   gsdf_error *error) {
    const size_t pixels = area(snapshot->rig.depth.width, snapshot->rig.depth.height);
    reader->failed |= 8 * pixels > reader->left || snapshot->rig.depth.lens.model;
    if (reader->failed)
        return GSDF_OK;
    SCOPED uint16_t *units = NULL;
    ALLOCATE(units, pixels, error);
    const Frame frame = {
        .rig = snapshot->rig, .depth = units, .depth_scale = 1 / coarse_unit(settings)};
    for (size_t i = 0; i < pixels; i++) {
        float metres = 0;
        take_floats(reader, &metres, 1);
        units[i] = (uint16_t)clamp_double(fabsf(metres) * frame.depth_scale + 0.5, 0, UINT16_MAX);
    }
    take_bytes(reader, 4 * pixels);
    coarse_make(&snapshot->depth, &frame, settings);
    return GSDF_OK;
}

static gsdf_status take_any_snapshot(Reader *reader, Model *model, bool is_fine,
                                     gsdf_error *error) {
    Calibrator *calibrator = &model->calibrator;
    reader->failed |= calibrator->snapshot_count == MAX_SNAPSHOTS;
    if (reader->failed)
        return GSDF_OK;
    Snapshot *snapshot = &calibrator->snapshots[calibrator->snapshot_count++];
    snapshot->frame = take_int(reader, 0, model->history.count - 1);
    snapshot->delay = take_double(reader);
    snapshot->rig = take_rig(reader);
    if (is_fine)
        TRY(take_fine_depth(reader, &model->settings, snapshot, error));
    else
        take_coarse(reader, &snapshot->depth);
    reader->failed |= snapshot->depth.camera.width == 0;
    const size_t size =
        reader->failed ? 0 : snapshot_level_start(&snapshot->rig.colour, PYRAMID_LEVELS);
    const uint8_t *levels = take_bytes(reader, size);
    put_bytes(&snapshot->grey, levels, levels ? size : 0);
    return snapshot->grey.failed ? OUT_OF_MEMORY(error) : GSDF_OK;
}

gsdf_status take_snapshot(Reader *reader, Model *model, gsdf_error *error) {
    return take_any_snapshot(reader, model, false, error);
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
                           c->last_colour,
                           c->taken,
                           c->pairs,
                           0, /* snapshots in this chunk */
                           c->pending};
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
    c->last_colour = take_int(reader, 0, model->history.count);
    c->taken = take_int(reader, 0, model->history.count);
    c->pairs = take_int(reader, 0, 2 * model->history.count);
    const int snapshots = take_int(reader, 0, MAX_SNAPSHOTS);
    c->pending = take_int(reader, 0, 1);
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
    for (int i = 0; i < snapshots; i++)
        TRY(take_any_snapshot(reader, model, true, error));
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
