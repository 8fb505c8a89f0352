#include "io/store/chunks.h"

void put_camera(Bytes *bytes, const Camera *camera) {
    put_int(bytes, camera->width);
    put_int(bytes, camera->height);
    put_doubles(bytes, (double[]){camera->k.fx, camera->k.fy, camera->k.cx, camera->k.cy}, 4);
}

Camera take_camera(Reader *reader) {
    Camera camera = {0};
    double k[4];
    camera.width = take_int(reader, 1, MAX_IMAGE_SIDE);
    camera.height = take_int(reader, 1, MAX_IMAGE_SIDE);
    take_doubles(reader, k, 4);
    camera.k = (gsdf_intrinsics){k[0], k[1], k[2], k[3]};
    reader->failed |= !camera_is_valid(&camera);
    return camera;
}

static void put_lens(Bytes *bytes, const Lens *lens) {
    put_int(bytes, (int32_t)lens->model);
    put_doubles(bytes, lens->k, 6);
    put_doubles(bytes, lens->p, 2);
}

Lens take_lens(Reader *reader) {
    Lens lens = {.model = (gsdf_lens_model)take_int(reader, 0, GSDF_LENS_KANNALA_BRANDT)};
    take_doubles(reader, lens.k, 6);
    take_doubles(reader, lens.p, 2);
    reader->failed |= !lens_is_valid(&lens);
    return lens;
}

/* A camera with its lens, or none. */
void put_stream(Bytes *bytes, const Camera *camera) {
    put_int(bytes, camera->width > 0);
    if (camera->width > 0) {
        put_camera(bytes, camera);
        put_lens(bytes, &camera->lens);
    }
}

Camera take_stream(Reader *reader) {
    if (!take_int(reader, 0, 1))
        return (Camera){0};
    Camera camera = take_camera(reader);
    camera.lens = take_lens(reader);
    return camera;
}

void put_settings(Bytes *bytes, const Settings *s) {
    put_doubles(bytes, (double[]){s->voxel, s->truncation, s->min_depth, s->max_depth}, 4);
    put_int(bytes, s->plain);
    put_int(bytes, s->trilinear);
    put_int(bytes, s->depth_only);
    put_int(bytes, s->keyframe_interval);
}

Settings take_settings(Reader *reader) {
    double lengths[4];
    take_doubles(reader, lengths, 4);
    Settings s = {.voxel = lengths[0],
                  .truncation = lengths[1],
                  .min_depth = lengths[2],
                  .max_depth = lengths[3]};
    s.plain = take_int(reader, 0, 1);
    s.trilinear = take_int(reader, 0, 1);
    s.depth_only = take_int(reader, 0, 1);
    s.keyframe_interval = take_int(reader, 1, INT32_MAX);
    reader->failed |= settings_check(&s, NULL) != GSDF_OK;
    return s;
}

void put_source(Bytes *bytes, const Source *source) {
    put_string(bytes, source->folder);
    put_string(bytes, source->intrinsics);
    put_string(bytes, source->poses);
    put_double(bytes, source->depth_scale);
    put_double(bytes, source->readout_time);
    const int numbers[] = {source->invert_poses, source->first, source->frames, source->step};
    for (int i = 0; i < COUNT_OF(numbers); i++)
        put_int(bytes, numbers[i]);
}

Source take_source(Reader *reader) {
    Source source = {0};
    source.folder = take_string(reader);
    source.intrinsics = take_string(reader);
    source.poses = take_string(reader);
    source.depth_scale = take_double(reader);
    source.readout_time = take_double(reader);
    int *numbers[] = {&source.invert_poses, &source.first, &source.frames, &source.step};
    for (int i = 0; i < COUNT_OF(numbers); i++)
        *numbers[i] = take_int(reader, -INT32_MAX, INT32_MAX);
    return source;
}

void put_record(Bytes *bytes, const Record *record) {
    put_double(bytes, record->time);
    put_pose(bytes, &record->pose);
    put_int(bytes, (int32_t)record->state);
    put_int(bytes, record->iterations);
}

Record take_record(Reader *reader) {
    Record record = {0};
    record.time = take_double(reader);
    record.pose = take_pose(reader);
    record.state = (gsdf_frame_state)take_int(reader, GSDF_FRAME_TRACKED, GSDF_FRAME_SKIPPED);
    record.iterations = take_int(reader, 0, INT32_MAX);
    return record;
}

void put_motion(Bytes *bytes, const Motion *motion) {
    put_int(bytes, motion->lost);
    put_double(bytes, motion->time);
    put_pose(bytes, &motion->pose);
    put_doubles(bytes, motion->motion.v, 6);
    put_doubles(bytes, (double[]){motion->interval, motion->range, 0, 0}, 4);
    put_int(bytes, motion->refusals);
    put_pose(bytes, &motion->at_colour);
    put_double(bytes, motion->colour_delay);
    put_double(bytes, motion->spread);
}

Motion take_motion(Reader *reader, double *latency) {
    Motion motion = {.started = true};
    motion.lost = take_int(reader, 0, INT32_MAX);
    motion.time = take_double(reader);
    motion.pose = take_pose(reader);
    take_doubles(reader, motion.motion.v, 6);
    motion.interval = take_double(reader);
    motion.range = take_double(reader);
    *latency = take_double(reader);
    take_double(reader);
    motion.at_colour = motion.pose;
    if (reader->left) {
        motion.refusals = take_int(reader, 0, INT32_MAX);
        motion.at_colour = take_pose(reader);
        motion.colour_delay = take_double(reader);
    }
    if (reader->left)
        motion.spread = take_double(reader);
    reader->failed |= !(motion.range > 0) || motion.spread < 0 ||
                      !(twist_size(motion.motion, 1) < 1e12) || fabs(*latency) > 1;
    return motion;
}

void put_visits(Bytes *bytes, const History *history) {
    for (int i = 0; i < history->visit_count; i++) {
        const Visit *visit = &history->visits[i];
        put_int(bytes, visit->end);
        put_double(bytes, visit->clock_shift);
        put_int(bytes, visit->identity);
    }
}

gsdf_status take_visits(Reader *reader, History *history, gsdf_error *error) {
    while (reader->left && !reader->failed) {
        Visit visit = {.end = take_int(reader, visit_start(history, history->visit_count) + 1,
                                       history->count)};
        visit.clock_shift = take_double(reader);
        visit.identity = take_int(reader, 0, INT32_MAX);
        TRY(history_end_visit(history, visit, error));
    }
    return GSDF_OK;
}
