/* An engine's life, and what it tells of itself. */
#include "engine/engine.h"

#include "io/text/trajectory.h"
#include "map/access.h"
#include "map/paging.h"

void gsdf_engine_options_init(gsdf_engine_options *options, size_t size) {
    const gsdf_engine_options defaults = {.voxel_size = DEFAULT_VOXEL,
                                          .truncation = 5,
                                          .min_depth = 0.1,
                                          .max_depth = DEFAULT_MAX_DEPTH,
                                          .keyframe_interval = 8};
    sized_export(options, size, &defaults, sizeof defaults);
}

static gsdf_status read_settings(const gsdf_engine_options *options, Settings *settings,
                                 gsdf_error *error) {
    if ((unsigned)options->preset > GSDF_PRESET_PAPER ||
        (unsigned)options->tracker > GSDF_TRACKER_TRILINEAR)
        return FAIL(
            error, GSDF_ERROR_ARGUMENT,
            "the preset or the tracker is unknown; use a value of gsdf_preset and of gsdf_tracker");
    const bool plain = options->preset == GSDF_PRESET_PAPER;
    *settings = (Settings){options->voxel_size,
                           options->truncation,
                           options->min_depth,
                           options->max_depth,
                           plain,
                           options->tracker == GSDF_TRACKER_TRILINEAR,
                           plain || options->depth_only,
                           options->keyframe_interval,
                           !plain && !options->no_calibrate,
                           !plain && !options->no_loops,
                           plain || options->is_static,
                           {0},
                           options->is_object != 0,
                           options->open_settings & GSDF_CHOOSE_ANY};
    memcpy(settings->box, options->box, sizeof settings->box);
    return settings_check(settings, error);
}

static void forget_frames(gsdf_engine *engine) {
    gsdf_engine_withdraw(engine);
    free(engine->view);
    engine->view = NULL;
}

void engine_adopt(gsdf_engine *engine, Model *model) {
    forget_frames(engine);
    model_release(&engine->model);
    engine->model = *model;
    *model = (Model){0};
}

gsdf_status engine_init(gsdf_engine *engine, Runtime *runtime, const gsdf_engine_options *options,
                        gsdf_error *error) {
    *engine = (gsdf_engine){.runtime = runtime, .callbacks = options->callbacks};
    Settings settings;
    TRY(read_settings(options, &settings, error));
    return model_create(runtime, &engine->model, settings, error);
}

static void free_buffers(gsdf_engine *engine) {
    depth_release(engine->runtime, &engine->depth);
    fusion_release(engine->runtime, &engine->model.fusion);
    field_release(&engine->model.field);
    object_release(&engine->model.object);
    tracker_free_buffers(engine->runtime, &engine->model.tracker);
    if (engine->model.movers)
        recent_views_free_buffers(&engine->model.movers->recent, engine->runtime);
}

/* For outputs, and for a first frame, whose buffers are yet to be made. */
static size_t working_room(const Runtime *runtime) {
    return min_size(runtime_memory_limit(runtime) / 2, (size_t)256 << 20);
}

gsdf_status engine_make_room(gsdf_engine *engine, gsdf_error *error) {
    free_buffers(engine);
    return map_leave_free(&engine->model.map, working_room(engine->runtime), error);
}

gsdf_status engine_share_device(gsdf_engine *engine, gsdf_error *error) {
    free_buffers(engine);
    return map_free_memory(&engine->model.map, runtime_memory_limit(engine->runtime) / 8 * 7,
                           error);
}

gsdf_status engine_expect_frame(gsdf_engine *engine, bool is_tracked, gsdf_error *error) {
    const bool has_buffers = engine->depth.inverse.handle &&
                             (!is_tracked || engine->model.tracker.buffers.samples.handle);
    /* Even then a little is kept, for buffers that only some frames need, as for carving. */
    const size_t room = working_room(engine->runtime);
    return map_leave_free(&engine->model.map, has_buffers ? room / 16 : room, error);
}

gsdf_status engine_prepare_output(gsdf_engine *engine, gsdf_error *error) {
    TRY(engine_complete_map(engine, error));
    return engine_make_room(engine, error);
}

gsdf_status engine_prepare_model(gsdf_engine *engine, gsdf_error *error) {
    Model *model = &engine->model;
    Object *object = &model->object;
    TRY(engine_prepare_output(engine, error));
    if (!model->settings.is_object || model->map.count == 0)
        return GSDF_OK;
    TRY(engine_find_up(engine, error));
    TRY(map_create(engine->runtime, &object->map, &model->settings, error));
    TRY(map_leave_free(&object->map, working_room(engine->runtime) / 2, error));
    TRY(isolate_object(&model->map, &model->graph, &model->history, model->up, object, error));
    if (object->map.count == 0)
        warn(&engine->callbacks,
             "no object stands out at the middle of the views, so the model shows everything; keep "
             "the object in the middle, or cut it out with --box");
    return GSDF_OK;
}

void engine_release(gsdf_engine *engine) {
    forget_frames(engine);
    model_release(&engine->model);
    depth_release(engine->runtime, &engine->depth);
    frame_scratch_release(&engine->scratch);
}

static gsdf_status import_options(const gsdf_engine_options *given, gsdf_engine_options *options,
                                  gsdf_error *error) {
    gsdf_engine_options_init(options, sizeof *options);
    return sized_import(options, sizeof *options, given, error);
}

gsdf_status engine_settings(const gsdf_engine_options *given, Settings *settings,
                            gsdf_error *error) {
    gsdf_engine_options options;
    TRY(import_options(given, &options, error));
    return read_settings(&options, settings, error);
}

gsdf_status engine_create(const gsdf_engine_options *given, bool profile, gsdf_engine **created,
                          gsdf_error *error) {
    gsdf_engine_options options;
    TRY(import_options(given, &options, error));
    TRY(read_settings(&options, &(Settings){0}, error)); /* before the slow part */
    gsdf_engine *engine;
    ALLOCATE(engine, 1, error);
    gsdf_status status =
        open_device(options.device, profile, &options.callbacks, &engine->runtime, error);
    if (status == GSDF_OK) {
        runtime_limit_memory(engine->runtime, options.max_memory);
        runtime_clear_counters(engine->runtime);
        status = engine_init(engine, engine->runtime, &options, error);
    }
    if (status == GSDF_OK)
        *created = engine;
    else
        gsdf_engine_destroy(engine);
    return status;
}

gsdf_status gsdf_engine_create(const gsdf_engine_options *options, gsdf_engine **engine,
                               gsdf_error *error) {
    return engine_create(options, false, engine, error);
}

void gsdf_engine_destroy(gsdf_engine *engine) {
    if (!engine)
        return;
    engine_release(engine);
    runtime_destroy(engine->runtime);
    free(engine);
}

gsdf_status gsdf_engine_reset(gsdf_engine *engine, gsdf_error *error) {
    const Settings settings = engine->model.settings;
    forget_frames(engine);
    free_buffers(engine);
    model_release(&engine->model);
    return model_create(engine->runtime, &engine->model, settings, error);
}

const gsdf_device_info *gsdf_engine_device(const gsdf_engine *engine) {
    return runtime_device(engine->runtime);
}

void gsdf_engine_get_options(const gsdf_engine *engine, gsdf_engine_options *out) {
    const Settings *s = &engine->model.settings;
    gsdf_engine_options options = {.callbacks = engine->callbacks,
                                   .max_memory = runtime_memory_limit(engine->runtime),
                                   .voxel_size = s->voxel,
                                   .truncation = s->truncation,
                                   .min_depth = s->min_depth,
                                   .max_depth = s->max_depth,
                                   .preset = s->plain ? GSDF_PRESET_PAPER : GSDF_PRESET_DEFAULT,
                                   .tracker = s->trilinear ? GSDF_TRACKER_TRILINEAR
                                                           : GSDF_TRACKER_GRADIENT,
                                   .depth_only = s->depth_only,
                                   .keyframe_interval = s->keyframe_interval,
                                   .no_calibrate = !s->calibrate,
                                   .no_loops = !s->close_loops,
                                   .is_static = s->is_static,
                                   .is_object = s->is_object,
                                   .open_settings = s->open};
    memcpy(options.box, s->box, sizeof options.box);
    sized_export(out, out->size, &options, sizeof options);
}

void gsdf_engine_get_stats(const gsdf_engine *engine, gsdf_engine_stats *out) {
    const Model *model = &engine->model;
    gsdf_engine_stats stats = engine->times;
    int states[GSDF_FRAME_SKIPPED + 1] = {0};
    for (int i = 0; i < model->history.count; i++)
        states[model->history.items[i].state]++;
    stats.frames = model->history.count;
    stats.lost = states[GSDF_FRAME_LOST];
    stats.skipped = states[GSDF_FRAME_SKIPPED];
    stats.weak = states[GSDF_FRAME_WEAK];
    stats.relocalised = states[GSDF_FRAME_RELOCALISED];
    stats.colour_frames = model->colour_frames;
    stats.moving_frames = model->moving_frames;
    stats.odometry_frames = model->tracker.odometer.readings;
    stats.odometry_jumps = model->tracker.odometer.jumps;
    stats.odometry_noise = odometer_noise(&model->tracker.odometer);
    stats.loops = graph_loop(&model->graph, -1, NULL);
    stats.keyframes = photos_count(&model->keyframes, &model->history);
    stats.depth_latency = calibrator_rig(&model->calibrator).latency;
    stats.colour_trust = calibrator_trust(&model->calibrator);
    stats.blocks = model->map.count;
    Vec lower, upper;
    map_bounds(&model->map, &lower, &upper);
    vec_store(lower, stats.lower);
    vec_store(upper, stats.upper);
    stats.map_bytes = (uint64_t)model->map.count * BLOCK_BYTES;
    stats.peak_device_bytes = runtime_counters(engine->runtime)->peak_bytes;
    sized_export(out, out->size, &stats, sizeof stats);
}

gsdf_status gsdf_engine_frame(const gsdf_engine *engine, int index, gsdf_frame_result *out,
                              gsdf_error *error) {
    const History *history = &engine->model.history;
    if (index < 0 || index >= history->count)
        return FAIL(error, GSDF_ERROR_ARGUMENT,
                    "there is no frame %d; the map has %d, counted from 0", index, history->count);
    const Record record = model_record(&engine->model, index);
    const gsdf_frame_result result = {0, record.time, record.pose, record.state, record.iterations};
    sized_export(out, out->size, &result, sizeof result);
    return GSDF_OK;
}

gsdf_status append_visit_poses(const Model *model, int visit, Trajectory *poses,
                               gsdf_error *error) {
    const History *history = &model->history;
    const size_t first = poses->public.count;
    for (int i = visit < 0 ? history->count : visit_start(history, visit);
         i < history->count && i < visit_end(history, visit); i++)
        if (is_fused(history->items[i].state))
            TRY(trajectory_append(poses, history->items[i].time, model_record(model, i).pose,
                                  error));
    return trajectory_sort(&poses->public, first, error);
}

gsdf_status gsdf_engine_trajectory(const gsdf_engine *engine, gsdf_trajectory **published,
                                   gsdf_error *error) {
    RELEASED_BY(trajectory_release) Trajectory trajectory = {0};
    for (int visit = 0; visit < count_visits(&engine->model.history); visit++)
        TRY(append_visit_poses(&engine->model, visit, &trajectory, error));
    return trajectory_publish(&trajectory, published, error);
}

gsdf_status gsdf_engine_keyframes(const gsdf_engine *engine, gsdf_trajectory **published,
                                  gsdf_error *error) {
    RELEASED_BY(trajectory_release) Trajectory trajectory = {0};
    RELEASED_BY(photos_release) Photos photos = {0};
    TRY(model_photos(&engine->model, &photos, error));
    const History *history = &engine->model.history;
    for (int visit = 0, i = 0; visit < count_visits(history); visit++) {
        const size_t first = trajectory.public.count;
        const int end = visit_end(history, visit);
        for (; i < photos.count && photos.items[i].keyframe->frame < end; i++) {
            const Keyframe *keyframe = photos.items[i].keyframe;
            TRY(trajectory_append(&trajectory, record_of(keyframe, history)->time + keyframe->delay,
                                  photos.items[i].pose, error));
        }
        TRY(trajectory_sort(&trajectory.public, first, error));
    }
    return trajectory_publish(&trajectory, published, error);
}

gsdf_status gsdf_engine_query(gsdf_engine *engine, const double *points, size_t count,
                              float *distances, float *gradients, double *closest,
                              gsdf_error *error) {
    TRY(engine_complete_map(engine, error));
    return map_query(&engine->model.map, points, count, distances, gradients, closest, error);
}
