#include "slam/track/references.h"

#include "base/spool.h"
#include "map/paging.h"

Keyframe *references_near(const Keyframes *keyframes, const History *history, Pose pose,
                          double range, double reach) {
    for (int i = 0; i < keyframes->count; i++) {
        Keyframe *keyframe = keyframes->items[i];
        const Record *record = record_of(keyframe, history);
        if (keyframe->uses & FOR_TRACKING && is_fused(record->state) &&
            vec_distance(pose_position(&record->pose), pose_position(&pose)) < reach * range &&
            twist_size(pose_difference(record->pose, pose), range) < reach * range)
            return keyframe;
    }
    return NULL;
}

/* Each reference is placed by the one before it, so their chain can drift from the map. That shows
 * in the colour offset, but so do two errors that are new in each frame, and that colour is right
 * to leave out: the depth pose's, and the velocity's over the delay. Drift is the share that the
 * last offset repeats and the delay does not explain. Unrelated offsets in six dimensions can have
 * a concordance of 0.4, so its fourth power is taken. */
static Twist drift_of(const Keyframe *newest, const Frame *frame, const Estimate *estimate) {
    const Twist now = estimate->colour_offset,
                last = newest ? newest->reference.offset : (Twist){{0}};
    const double range = estimate->range,
                 change = twist_size(twist_add(now, twist_scale(last, -1)), range) /
                          (hypot(twist_size(now, range), twist_size(last, range)) + TINY),
                 concordance = fmax(1 - change * change, 0),
                 delay = (frame->colour.delay + frame->rig.latency) / EVEN_DELAY;
    return twist_scale(twist_carry(&frame->rig.colour_from_depth, now),
                       pow(concordance, 4) / (1 + delay * delay));
}

static int cell_side(const Camera *depth) {
    return max_int(1, max_int(depth->width, depth->height) / COARSE_SIDE);
}

static int cell_columns(const Camera *depth) {
    return padded(divide_up(depth->width, cell_side(depth)));
}

int reference_cells(const Camera *depth) {
    return cell_columns(depth) * divide_up(depth->height, cell_side(depth));
}

/* Leaves out the cells that have no point, but for what pads the planes. The reference has room for
 * all of them, filled with zeros. */
static void keep_points(Reference *reference, const float *cells) {
    const int count = reference->count;
    const float *z = cells + area(2, count);
    int kept = 0;
    for (int i = 0; i < count; i++)
        kept += z[i] > 0;
    reference->count = padded(max_int(kept, 1));
    for (int i = 0, to = 0; to<kept; to += z[i++]> 0)
        for (int plane = 0; plane < REFERENCE_PLANES; plane++)
            reference->points[plane * reference->count + to] = cells[plane * count + i];
    float *fitted = realloc(reference->points, reference_bytes(reference));
    reference->points = fitted ? fitted : reference->points;
}

void references_collect(References *references) {
    Arrival *arrival = &references->arrival;
    if (!arrival->keyframe)
        return;
    if (arrival->waits == runtime_counters(arrival->runtime)->waits)
        runtime_wait(arrival->runtime);
    keep_points(&arrival->keyframe->reference, (const float *)arrival->cells.data);
    arrival->keyframe = NULL;
}

gsdf_status references_add(References *references, Keyframes *keyframes, const Capture *capture,
                           Map *map, DepthImage *depth, const GreyPyramid *grey,
                           gsdf_error *error) {
    const Frame *frame = capture->frame;
    const Estimate *estimate = capture->estimate;
    const Twist drift = drift_of(keyframes_newest(keyframes, FOR_TRACKING, 0), frame, estimate);
    const Pose pose = estimate->record.pose,
               colour_pose = pose_step(estimate->colour_pose, twist_scale(drift, -REFERENCE_DRIFT));
    Reference reference = {.viewing = {pose_between(pose, colour_pose), estimate->colour_shutter,
                                       estimate->colour_tracked},
                           .offset = estimate->colour_offset,
                           .camera = frame->rig.colour,
                           .shutter = estimate->colour_shutter,
                           .vignette = frame->rig.vignette};
    Arrival *arrival = &references->arrival;
    Keyframe *keyframe;
    references_collect(references);
    TRY(keyframes_take(keyframes, capture, &keyframe, error));

    const Pose depth_from_colour = pose_inverse(frame->rig.colour_from_depth);
    ReferenceArgs args = {
        .grid = map_grid_at(map, pose_position(&pose)),
        .depth = depth->pinhole,
        .lens = grey->lens,
        .shutter = to_shutter(estimate->shutter, &depth->camera),
        .colour_shutter = to_shutter(estimate->colour_shutter, &frame->rig.colour),
        .colour_camera =
            to_onlooker(pose_position(&depth_from_colour), &depth->camera, 0.4 * estimate->range),
        .least_contrast = LEAST_SLOPE * LEAST_SLOPE,
        .cell = cell_side(&depth->camera),
        .columns = cell_columns(&depth->camera),
        .count = reference_cells(&depth->camera)};
    memcpy(args.grey, grey->levels, sizeof args.grey);
    memcpy(args.grey_offset, grey->offsets, sizeof args.grey_offset);
    args.grid_from_depth = to_rigid(grid_pose(map, &args.grid, pose));
    args.colour_from_grid = to_rigid(pose_inverse(grid_pose(map, &args.grid, colour_pose)));
    reference.count = args.count;
    arrival->cells.size = 0;
    if (!bytes_extend(&arrival->cells, reference_bytes(&reference)))
        return OUT_OF_MEMORY(error);
    depth_complete(map->runtime, depth);
    buffer_reserve(map->runtime, &arrival->buffer, arrival->cells.size);
    map_begin_view(map, pose, &depth->camera, 2 * estimate->range);
    do
        LAUNCH_ON_MAP(map, track_reference, args.count, &args, depth->depth, depth->normals,
                      grey->pyramid, arrival->buffer);
    while (map_serve_faults(map));
    TRY(runtime_status(map->runtime, error));
    ALLOCATE(reference.points, area(args.count, REFERENCE_PLANES), error);
    keyframe->reference = reference;
    keyframe->uses |= FOR_TRACKING;
    arrival->keyframe = keyframe;
    arrival->runtime = map->runtime;
    arrival->waits = runtime_counters(map->runtime)->waits;
    buffer_fetch(map->runtime, arrival->buffer, 0, arrival->cells.data, arrival->cells.size);
    runtime_flush(map->runtime);
    return GSDF_OK;
}

/* Moves each point to where it keeps its pixel when the camera `before` becomes `now`. */
static void change_camera(Reference *reference, const Camera *before, const Camera *now) {
    float *x = reference->points, *y = x + reference->count, *z = y + reference->count;
    for (int i = 0; i < reference->count; i++) {
        if (z[i] <= 0)
            continue;
        const Vec pixel = camera_project(before, (Vec){x[i], y[i], z[i]}),
                  p = vec_scale(camera_ray(now, pixel.x, pixel.y), z[i]);
        x[i] = isnan(p.x) ? 0 : (float)p.x;
        y[i] = isnan(p.x) ? 0 : (float)p.y;
        z[i] = isnan(p.x) ? 0 : z[i];
    }
}

/* The same when the shutter's motion grows by `more`. */
WIDE_VECTORS static void roll_points(float *x, int count, ShutterMotion more) {
    float *y = x + count, *z = y + count;
    const float *shift = more.linear, *turn = more.angular;
    INDEPENDENT for (int i = 0; i < count; i++) {
        const float p[3] = {x[i], y[i], z[i]},
                    row = more.slope * p[1] / (p[2] + (float)TINY) + more.offset,
                    low = row > -1 ? row : -1, share = p[2] > 0 ? (low < 1 ? low : 1) : 0;
        x[i] += share * (shift[0] + turn[1] * p[2] - turn[2] * p[1]);
        y[i] += share * (shift[1] + turn[2] * p[0] - turn[0] * p[2]);
        z[i] += share * (shift[2] + turn[0] * p[1] - turn[1] * p[0]);
    }
}

void reference_mend(Keyframe *keyframe, const History *history, const Rig *before, const Rig *now) {
    Viewing *viewing = &keyframe->reference.viewing;
    if (now->colour.width == 0)
        return;
    const Moment moment = history_moment(history, keyframe->frame, keyframe->delay + now->latency);
    const Twist velocity = twist_carry(&now->colour_from_depth, moment.velocity);
    const Twist more = viewing->is_tracked
                           ? twist_scale(velocity, now->colour_readout - before->colour_readout)
                           : twist_add(twist_scale(velocity, now->colour_readout),
                                       twist_scale(viewing->shutter, -1));
    const Pose carrier = viewing->is_tracked
                             ? pose_multiply(viewing->pose, before->colour_from_depth)
                             : pose_between(record_of(keyframe, history)->pose, moment.pose);
    viewing->shutter = twist_add(viewing->shutter, more);
    viewing->pose = pose_multiply(carrier, pose_inverse(now->colour_from_depth));
}

void references_forget(References *references, Keyframes *keyframes, Keyframe *keyframe) {
    references_collect(references);
    references->resident = NULL;
    keyframes_drop(keyframes, keyframe, FOR_TRACKING);
}

void references_forget_all(References *references, Keyframes *keyframes) {
    references_collect(references);
    references->resident = NULL;
    keyframes_drop_all(keyframes, FOR_TRACKING);
}

static void change_vignette(Reference *reference, float vignette) {
    const int count = reference->count;
    for (float *x = reference->points; x < reference->points + count; x++) {
        const Vec p = {x[0], x[count], x[area(count, 2)]};
        if (p.z <= 0)
            continue;
        const Vec pixel = camera_project(&reference->camera, p);
        const float share = (float)fmin(corner_share(&reference->camera, pixel.x, pixel.y), 1),
                    gain = (1 - reference->vignette * share) / (1 - vignette * share);
        for (int plane = 3; plane < REFERENCE_PLANES; plane++)
            x[area(count, plane)] *= gain;
    }
    reference->vignette = vignette;
}

/* True if any point has changed. */
static bool follow_rig(Keyframe *keyframe, float vignette) {
    Reference *reference = &keyframe->reference;
    const Camera *camera = &keyframe->rig.colour;
    const Twist more = twist_add(reference->viewing.shutter, twist_scale(reference->shutter, -1));
    const bool zooms = reference->camera.k.fx != camera->k.fx, /* a camera is learnt whole */
        rolls = twist_size(more, 1) > 0, darkens = reference->vignette != vignette;
    if (zooms)
        change_camera(reference, &reference->camera, camera);
    if (rolls)
        roll_points(reference->points, reference->count, to_shutter(more, camera));
    reference->camera = *camera;
    reference->shutter = reference->viewing.shutter;
    if (darkens)
        change_vignette(reference, vignette);
    return zooms || rolls || darkens;
}

void references_activate(Runtime *runtime, References *references, Keyframe *keyframe,
                         const Rig *rig) {
    Reference *reference = &keyframe->reference;
    if (keyframe == references->arrival.keyframe)
        references_collect(references);
    if (reference->camera.width == 0) /* it is from an older map */
        reference->camera = keyframe->rig.colour = rig->colour;
    if (follow_rig(keyframe, rig->vignette)) {
        keyframe->stored = 0;
        references->resident = NULL;
    }
    if (references->resident != keyframe) {
        spool_touch(reference_bytes(reference));
        buffer_upload(runtime, &references->points, reference->points, reference_bytes(reference));
    }
    references->resident = references->points.handle ? keyframe : NULL;
}

void references_release(Runtime *runtime, References *references) {
    references_collect(references);
    buffer_release(runtime, &references->arrival.buffer);
    bytes_release(&references->arrival.cells);
    buffer_release(runtime, &references->points);
    *references = (References){0};
}
