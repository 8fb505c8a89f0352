#include "io/store/chunks.h"

#include "base/spool.h"
#include "io/codec/image.h"

enum { MAX_POINTS = 1 << 20, RETIRED_FLOATS = 384 };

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

static Lens take_lens(Reader *reader) {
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

static void put_images(Bytes *bytes, const Keyframe *keyframe) {
    const size_t count = area(keyframe->depth_camera.width, keyframe->depth_camera.height);
    uint8_t *planes = bytes_extend(bytes, 2 * count);
    for (size_t i = 0; planes && i < count; i++) {
        planes[i] = (uint8_t)keyframe->depth[i];
        planes[count + i] = (uint8_t)(keyframe->depth[i] >> 8);
    }
    RELEASED_BY(bytes_release) Bytes scratch = {0};
    const Bytes *jpeg = keyframe_jpeg(keyframe, &scratch);
    if (!jpeg) {
        bytes->failed = true;
        return;
    }
    put_int(bytes, (int32_t)jpeg->size);
    put_bytes(bytes, jpeg->data, jpeg->size);
}

void put_keyframe(Bytes *bytes, Bytes *images, const Keyframe *keyframe) {
    put_int(bytes, keyframe->frame);
    put_double(bytes, keyframe->delay);
    put_pose(bytes, &keyframe->pose);
    put_doubles(bytes, keyframe->shutter.v, 6);
    put_camera(bytes, &keyframe->camera);
    put_double(bytes, keyframe->sharpness);
    put_floats(bytes, keyframe->gain, 3);
    put_pose(bytes, &keyframe->depth_pose);
    put_camera(bytes, &keyframe->depth_camera);
    put_double(bytes, keyframe->depth_scale);
    if (images)
        put_images(images, keyframe);
    put_lens(bytes, &keyframe->camera.lens);
    put_lens(bytes, &keyframe->depth_camera.lens);
    put_doubles(bytes, (double[]){keyframe->offset.x, keyframe->offset.y, keyframe->offset.z}, 3);
    put_int(bytes, keyframe->tracked);
    put_floats(bytes, &keyframe->vignette, 1);
}

/* Older chunks end before it. */
static float take_vignette(Reader *reader) {
    float vignette = 0;
    if (reader->left)
        take_floats(reader, &vignette, 1);
    reader->failed |= vignette < 0 || vignette > LARGEST_VIGNETTE;
    return vignette;
}

gsdf_status take_keyframe(Reader *reader, Reader *images, Keyframe *keyframe, gsdf_error *error) {
    keyframe->frame = take_int(reader, 0, INT32_MAX);
    keyframe->delay = take_double(reader);
    keyframe->pose = take_pose(reader);
    take_doubles(reader, keyframe->shutter.v, 6);
    keyframe->camera = take_camera(reader);
    keyframe->sharpness = take_double(reader);
    take_floats(reader, keyframe->gain, 3);
    keyframe->depth_pose = take_pose(reader);
    const Camera depth = keyframe->depth_camera = take_camera(reader);
    keyframe->depth_scale = take_double(reader);
    const size_t count = area(depth.width, depth.height);
    const uint8_t *planes = take_bytes(images, 2 * count);
    const size_t size = (size_t)take_int(images, 4, INT32_MAX);
    const uint8_t *jpeg = take_bytes(images, size);
    reader->failed |= images->failed;
    keyframe->tracked = true;
    if (reader->left) {
        double offset[3];
        keyframe->camera.lens = take_lens(reader);
        keyframe->depth_camera.lens = take_lens(reader);
        take_doubles(reader, offset, 3);
        keyframe->offset = vec_from(offset);
        keyframe->tracked = take_int(reader, 0, 1);
        reader->failed |= vec_length(keyframe->offset) > 2;
    }
    keyframe->vignette = take_vignette(reader);
    reader->failed |=
        min_int(min_int(depth.width, depth.height),
                min_int(keyframe->camera.width, keyframe->camera.height)) < MIN_IMAGE_SIDE ||
        !(keyframe->depth_scale > 0);
    if (reader->failed)
        return GSDF_OK;
    ALLOCATE(keyframe->depth, count, error);
    for (size_t i = 0; i < count; i++)
        keyframe->depth[i] = (uint16_t)(planes[i] | planes[count + i] << 8);
    jpeg_strip(&(Bytes){(uint8_t *)jpeg, size, size, false}, &keyframe->jpeg);
    return keyframe->jpeg.failed ? OUT_OF_MEMORY(error) : GSDF_OK;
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

void put_reference(Bytes *bytes, Bytes *images, const Reference *reference) {
    put_pose(bytes, &reference->pose);
    if (images) {
        spool_touch(area(reference->count, REFERENCE_PLANES) * sizeof(float));
        put_floats(images, (float[RETIRED_FLOATS]){0}, RETIRED_FLOATS);
        put_int(images, reference->count);
        put_floats(images, reference->points, area(reference->count, REFERENCE_PLANES));
    }
    put_int(bytes, reference->frame);
    put_double(bytes, reference->delay);
    put_doubles(bytes, reference->shutter.v, 6);
    put_int(bytes, reference->tracked);
    put_floats(bytes, &reference->vignette, 1);
    put_doubles(bytes, reference->offset.v, 6);
}

gsdf_status take_reference(Reader *reader, Reader *images, Model *model, gsdf_error *error) {
    Reference reference = {.pose = take_pose(reader)};
    take_bytes(images, RETIRED_FLOATS * sizeof(float));
    reference.count = take_int(images, 0, MAX_POINTS);
    const size_t floats = area(reference.count, REFERENCE_PLANES);
    reader->failed |= reference.count % MAX_LANES != 0 || floats * sizeof(float) > images->left;
    if (reader->failed)
        return GSDF_OK;
    SCOPED float *points = NULL;
    ALLOCATE(points, floats, error);
    take_floats(images, points, floats);
    reference.frame = -1;
    if (reader->left) {
        reference.frame = take_int(reader, -1, model->history.count - 1);
        reference.delay = take_double(reader);
        take_doubles(reader, reference.shutter.v, 6);
        reference.tracked = take_int(reader, 0, 1);
    }
    reference.vignette = take_vignette(reader);
    if (reader->left)
        take_doubles(reader, reference.offset.v, 6);
    if (reference.frame >= 0 && !reader->failed)
        reference.anchor = model->history.items[reference.frame].pose;
    return references_append(&model->tracker.references, &reference, &points, error);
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
