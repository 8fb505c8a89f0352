/* The order of a map file's chunks. */
#include "io/store/map_file.h"

#include "io/store/chunks.h"
#include "io/store/journal.h"
#include "io/store/voxel_chunks.h"

enum { RECORDS_PER_CHUNK = 4096 };

static void put_vec(Bytes *bytes, Vec v) {
    put_doubles(bytes, (double[]){v.x, v.y, v.z}, 3);
}

static Vec take_vec(Reader *reader) {
    double v[3];
    take_doubles(reader, v, 3);
    reader->failed |= !(vec_length(vec_from(v)) < 1e12);
    return vec_from(v);
}

static void put_head(Bytes *bytes, const Model *model) {
    put_settings(bytes, &model->settings);
    put_int(bytes, model->camera.width > 0);
    if (model->camera.width > 0)
        put_camera(bytes, &model->camera);
    put_source(bytes, &model->source);
    put_int(bytes, 0); /* retired */
    put_int(bytes, model->settings.calibrate);
    put_double(bytes, model->clock_shift);
    put_string(bytes, model->source.camera);
    put_string(bytes, model->source.depth_topic);
    put_string(bytes, model->source.colour_topic);
    put_int(bytes, model->source.pose_axes);
    put_int(bytes, model->source.fingerprint);
    put_int(bytes, model->colour_frames);
    put_int(bytes, model->settings.close_loops);
    put_doubles(bytes, model->settings.box, 6);
    put_string(bytes, model->source.masks);
    put_vec(bytes, model->gravity);
    put_vec(bytes, model->up);
    put_int(bytes, model->settings.is_static);
    put_int(bytes, model->moving_frames);
    put_string(bytes, model->source.odometry);
    put_int(bytes, model->settings.is_object);
    put_int(bytes, (int)model->settings.open);
    put_int(bytes, model->source.depth_kind);
}

static void take_head(Reader *reader, Model *model) {
    model->settings = take_settings(reader);
    if (take_int(reader, 0, 1))
        model->camera = take_camera(reader);
    model->source = take_source(reader);
    model->source.depth_kind = GSDF_DEPTH_KIND_Z;
    take_int(reader, 0, 16); /* retired */
    model->settings.calibrate = model->settings.close_loops = !model->settings.plain;
    model->settings.is_static = model->settings.plain;
    model->is_fixed = true; /* until a LOOP chunk says otherwise */
    if (reader->left == 0)  /* version 1 */
        return;
    model->settings.calibrate = take_int(reader, 0, 1);
    model->clock_shift = take_double(reader);
    model->source.camera = take_string(reader);
    model->source.depth_topic = take_string(reader);
    model->source.colour_topic = take_string(reader);
    model->source.pose_axes = take_int(reader, GSDF_AXES_OPENCV, GSDF_AXES_ROS);
    model->source.fingerprint = take_int(reader, 0, INT32_MAX);
    model->colour_frames = take_int(reader, 0, 1 << 26);
    model->settings.close_loops = take_int(reader, 0, 1);
    take_doubles(reader, model->settings.box, 6);
    model->source.masks = take_string(reader);
    model->gravity = take_vec(reader);
    model->up = take_vec(reader);
    if (reader->left) {
        model->settings.is_static = take_int(reader, 0, 1);
        model->moving_frames = take_int(reader, 0, 1 << 26);
    }
    if (reader->left)
        model->source.odometry = take_string(reader);
    if (reader->left)
        model->settings.is_object = take_int(reader, 0, 1);
    /* Where the file does not say, fine voxels with a short range were chosen for a close-up. */
    if (model->settings.voxel < DEFAULT_VOXEL && model->settings.max_depth < DEFAULT_MAX_DEPTH)
        model->settings.open = GSDF_CHOOSE_ANY;
    if (reader->left) {
        model->settings.open = (unsigned)take_int(reader, 0, GSDF_CHOOSE_ANY);
        model->source.depth_kind = take_int(reader, GSDF_DEPTH_KIND_AUTO, GSDF_DEPTH_KIND_RAY);
    }
    reader->failed |= settings_check(&model->settings, NULL) != GSDF_OK;
}

void put_image_chunks(ContainerWriter *writer, Model *model, bool all) {
    RELEASED_BY(bytes_release) Bytes rest = {0};
    RELEASED_BY(bytes_release) Bytes images = {0};
    for (int i = 0; i < model->keyframes.count; i++) {
        Keyframe *keyframe = model->keyframes.items[i];
        if (keyframe->stored && !all)
            continue;
        keyframe->stored = container_position(writer);
        put_keyframe(&rest, &images, keyframe);
        container_put(writer, "IMAG", &images);
    }
}

void put_state_chunks(ContainerWriter *writer, const Model *model, bool are_stored) {
    RELEASED_BY(bytes_release) Bytes bytes = {0};
    put_head(&bytes, model);
    container_put(writer, "HEAD", &bytes);
    for (int i = 0; i < model->history.count; i++) {
        put_record(&bytes, &model->history.items[i]);
        if ((i + 1) % RECORDS_PER_CHUNK == 0 || i + 1 == model->history.count)
            container_put(writer, "POSE", &bytes);
    }
    for (int i = 0; i < model->history.count; i++)
        put_int(&bytes, model->history.items[i].hash);
    container_put(writer, "HASH", &bytes);
    if (model->history.visit_count) {
        put_visits(&bytes, &model->history);
        container_put(writer, "VIST", &bytes);
    }
    for (int i = 0; i < model->keyframes.count; i++) {
        const Keyframe *keyframe = model->keyframes.items[i];
        if (are_stored) {
            put_int(&bytes, (int32_t)(uint32_t)keyframe->stored);
            put_int(&bytes, (int32_t)(keyframe->stored >> 32));
        }
        put_keyframe(&bytes, are_stored ? NULL : &bytes, keyframe);
        container_put(writer, "KFRM", &bytes);
    }
    put_loops(&bytes, model);
    container_put(writer, "LOOP", &bytes);
    if (model->movers) {
        put_movers(&bytes, model->movers);
        container_put(writer, "MOVE", &bytes);
    }
    if (model->tracker.motion.started) {
        put_motion(&bytes, &model->tracker.motion);
        container_put(writer, "MOTN", &bytes);
    }
    if (model->tracker.odometer.readings) {
        put_odometer(&bytes, &model->tracker.odometer);
        container_put(writer, "ODOM", &bytes);
    }
    if (model->odometry.is_made) {
        put_int(&bytes, model->odometry.frame);
        put_pose(&bytes, &model->odometry.reading);
        container_put(writer, "OTIE", &bytes);
    }
    if (model->calibrator.given.depth.width) {
        put_calibration(&bytes, model);
        container_put(writer, "CALB", &bytes);
        put_sensor_errors(&bytes, &model->calibrator);
        container_put(writer, "SENS", &bytes);
    }
}

static void write_state(void *context, int item) {
    (void)item;
    MapWriter *w = context;
    put_state_chunks(&w->container, w->model, false);
}

gsdf_status map_writer_begin(MapWriter *writer, Model *model, const char *path, gsdf_error *error) {
    references_collect(&model->tracker.references);
    writer->model = model;
    TRY(container_create(&writer->container, path, error));
    task_start(&writer->task, write_state, writer, 0, BESIDE);
    return GSDF_OK;
}

static void commit(void *context, int item) {
    (void)item;
    MapWriter *w = context;
    w->status = container_commit(&w->container, &w->error);
    container_writer_release(&w->container);
}

gsdf_status map_writer_add_voxels(MapWriter *writer, gsdf_error *error) {
    const Model *model = writer->model;
    if (!model)
        return GSDF_OK;
    task_wait(&writer->task);
    writer->model = NULL;
    TRY(put_voxel_chunks(&writer->container, &model->map, error));
    task_start(&writer->task, commit, writer, 0, BESIDE);
    return GSDF_OK;
}

gsdf_status map_writer_end(MapWriter *writer, gsdf_error *error) {
    TRY(map_writer_add_voxels(writer, error));
    task_wait(&writer->task);
    return writer->status == GSDF_OK ? GSDF_OK
                                     : FAIL(error, writer->status, "%s", writer->error.message);
}

void map_writer_release(MapWriter *writer) {
    task_wait(&writer->task);
    container_writer_release(&writer->container);
}

/* A version 1 map has learnt its latency and nothing else. */
static void take_motion_chunk(Reader *reader, Model *model) {
    double latency;
    model->tracker.motion = take_motion(reader, &latency);
    if (latency == 0 || model->camera.width == 0)
        return;
    model->clock_shift = latency;
    model->calibrator.given = rig_of(model->camera);
    model->calibrator.first_frame = model->history.count;
    model->calibrator.adopted.v[TERM_LATENCY] = model->calibrator.estimate.v[TERM_LATENCY] =
        latency;
}

typedef gsdf_status (*FrameTaker)(Reader *reader, Reader *images, Model *model, gsdf_error *error);

/* NULL for a chunk that holds no frame. */
static FrameTaker taker_of(const char *tag) {
    static const struct {
        const char *tag;
        FrameTaker take;
    } TAKERS[] = {{"KFRM", take_keyframe},
                  {"KEYF", take_old_photo},
                  {"KEYW", take_old_photo},
                  {"PLAC", take_old_node},
                  {"REFR", take_old_reference}};
    for (int i = 0; i < COUNT_OF(TAKERS); i++)
        if (strcmp(tag, TAKERS[i].tag) == 0)
            return TAKERS[i].take;
    return NULL;
}

/* In a journal, the chunk starts with the offset of another that has its images. */
static gsdf_status take_stored_item(ContainerReader *file, Reader *reader, Model *model,
                                    gsdf_error *error) {
    const int64_t next = container_offset(file);
    const FrameTaker take = taker_of(file->tag);
    RELEASED_BY(bytes_release) Bytes own = file->contents; /* which `reader` points into */
    (void)own;
    file->contents = (Bytes){0};
    Reader images;
    container_seek(file, (int64_t)take_unsigned(reader, 8));
    TRY(container_next(file, &images, error));
    reader->failed |= strcmp(file->tag, "IMAG") != 0;
    container_seek(file, next);
    return reader->failed ? GSDF_OK : take(reader, &images, model, error);
}

/* Voxels go to `map`, or are only checked when that is NULL. */
static gsdf_status take_chunk(const char *tag, Reader *reader, Model *model, Map *map,
                              gsdf_error *error) {
    if (strcmp(tag, "VOXL") == 0)
        return take_voxel_chunk(reader, map, error);
    if (taker_of(tag))
        return taker_of(tag)(reader, reader, model, error);
    if (strcmp(tag, "VIST") == 0)
        return take_visits(reader, &model->history, error);
    if (strcmp(tag, "LOOP") == 0)
        return take_loops(reader, model, error);
    if (strcmp(tag, "MOVE") == 0)
        return take_movers(reader, model, error);
    if (strcmp(tag, "CALB") == 0)
        return take_calibration(reader, model, error);
    if (strcmp(tag, "SENS") == 0)
        return take_sensor_errors(reader, &model->calibrator, error);
    if (strcmp(tag, "MOTN") == 0)
        take_motion_chunk(reader, model);
    if (strcmp(tag, "ODOM") == 0)
        model->tracker.odometer = take_odometer(reader);
    if (strcmp(tag, "OTIE") == 0) {
        const int frame = take_int(reader, 0, model->history.count - 1);
        model->odometry = (OdometryTie){true, frame, take_pose(reader)};
    }
    for (int i = 0; strcmp(tag, "HASH") == 0 && i < model->history.count; i++)
        model->history.items[i].hash = take_int(reader, 0, INT32_MAX);
    while (strcmp(tag, "POSE") == 0 && reader->left && !reader->failed)
        TRY(history_append(&model->history, take_record(reader), error));
    return GSDF_OK;
}

gsdf_status model_read(const char *path, Model *model, Runtime *runtime, Map *map,
                       gsdf_error *error) {
    RELEASED_BY(container_reader_release) ContainerReader file = {0};
    Reader chunk;
    TRY(container_open(&file, path, error));
    TRY(container_next(&file, &chunk, error));
    RELEASED_BY(journal_index_release) JournalIndex index = {0};
    const bool is_journal = strcmp(file.tag, "JRNL") == 0;
    if (is_journal) {
        TRY(journal_index(&file, &index, error));
        container_seek(&file, index.state);
        TRY(container_next(&file, &chunk, error));
    }
    take_head(&chunk, model);
    if (chunk.failed || strcmp(file.tag, "HEAD") != 0)
        return container_damaged(&file, "its settings are unreadable", error);
    if (runtime)
        TRY(map_create(runtime, &model->map, &model->settings, error));
    map = runtime ? &model->map : map;
    while (strcmp(file.tag, is_journal ? "MORE" : "DONE") != 0) {
        TRY(container_next(&file, &chunk, error));
        TRY(is_journal && taker_of(file.tag) ? take_stored_item(&file, &chunk, model, error)
                                             : take_chunk(file.tag, &chunk, model, map, error));
        if (chunk.failed)
            return container_damaged(&file, "a chunk holds impossible values", error);
    }
    /* Before version 3, only the calibration had the nodes' bias. */
    const DepthBias bias = calibrator_rig(&model->calibrator).bias;
    for (int i = 0; file.version < 3 && i < model->graph.count; i++)
        if (model->graph.nodes[i]->frame >= model->calibrator.first_frame)
            model->graph.nodes[i]->rig.bias = bias;
    return is_journal ? journal_take_voxels(&file, &index, map, error) : GSDF_OK;
}
