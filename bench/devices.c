/* The same frames on each device. */
#include "clip.h"

#include "cli/cli.h"
#include "products/surface/extract.h"

typedef struct {
    const Request *request;
    Clip clip;
    gsdf_trajectory *first; /* the first device's poses */
} Comparison;

static void comparison_release(Comparison *comparison) {
    clip_release(&comparison->clip);
    gsdf_trajectory_destroy(comparison->first);
}

static void set_number(json_t *object, const char *key, double value) {
    json_object_set_new(object, key, json_real(value));
}

/* The calling thread's, outside kernels and waits. */
static double host_seconds(const gsdf_engine *engine) {
    return thread_seconds() - runtime_counters(engine->runtime)->device_seconds;
}

/* The first run is not timed: it lets the driver finish compiling. */
static gsdf_status time_runs(const Comparison *comparison, const Player *player, json_t *result,
                             gsdf_error *error) {
    gsdf_engine *engine = player->engine;
    const int runs = comparison->request->runs;
    SCOPED double *frames = NULL;
    SCOPED double *meshes = NULL;
    SCOPED double *hosts = NULL;
    ALLOCATE(frames, runs + 1, error);
    ALLOCATE(hosts, runs + 1, error);
    ALLOCATE(meshes, runs + 1, error);
    for (int run = 0; run <= runs; run++) {
        RELEASED_BY(geometry_release) Geometry mesh = {0};
        TRY(gsdf_engine_reset(engine, error));
        const double start = seconds_now(), used = host_seconds(engine);
        TRY(play(player, error));
        const double middle = seconds_now();
        hosts[run] = 1000 * (host_seconds(engine) - used) / max_int(1, engine->model.history.count);
        TRY(extract_mesh(&engine->model.map, engine->model.settings.plain, &mesh, error));
        frames[run] = 1000 * (middle - start) / max_int(1, engine->model.history.count);
        meshes[run] = 1000 * (seconds_now() - middle);
        json_object_set_new(result, "triangles", json_integer(mesh.triangle_count));
    }
    const double median = median_of(frames + 1, runs);
    set_number(result, "frames_per_second", 1000 / median);
    json_object_set_new(
        result, "ms_per_frame",
        json_pack("{sf sf sf}", "median", median, "min", frames[1], "max", frames[runs]));
    const double host = median_of(hosts + 1, runs);
    set_number(result, "host_ms_per_frame", host);
    set_number(result, "most_frames_per_second", 1000 / fmax(host, TINY));
    set_number(result, "mesh_ms", median_of(meshes + 1, runs));
    return GSDF_OK;
}

static gsdf_status measure_agreement(Comparison *comparison, const gsdf_engine *engine,
                                     json_t *result, gsdf_error *error) {
    gsdf_trajectory *own;
    TRY(gsdf_engine_trajectory(engine, &own, error));
    const gsdf_trajectory *first = comparison->first ? comparison->first : own;
    double worst = 0;
    for (size_t i = 0; i < min_size(own->count, first->count); i++)
        worst = fmax(worst,
                     vec_distance(pose_position(&own->poses[i]), pose_position(&first->poses[i])));
    set_number(result, "mm_from_first_device", 1000 * worst);
    set_number(result, "lost", stats_of(engine).lost);
    set_number(result, "blocks", stats_of(engine).blocks);
    if (comparison->first)
        gsdf_trajectory_destroy(own);
    else
        comparison->first = own;
    return GSDF_OK;
}

/* Events cost time, so kernel times come from a run of their own. */
static gsdf_status profile(const Comparison *comparison, const gsdf_engine_options *settings,
                           json_t *result, gsdf_error *error) {
    RELEASED_BY(player_release) Player player = {0};
    TRY(player_create(&player, &comparison->clip, settings, true, error));
    TRY(play(&player, error));
    const gsdf_engine *engine = player.engine;
    const RuntimeCounters *counters = runtime_counters(engine->runtime);
    const double frames = max_int(1, engine->model.history.count);
    json_t *stages = json_object(), *kernels = json_object();
    double launches = 0;
    for (int i = 0; i < KERNEL_COUNT; i++) {
        const double ms = 1000 * counters->kernel_seconds[i] / frames;
        if (counters->launches[i] == 0)
            continue;
        set_number(kernels, KERNELS[i].name, ms);
        set_number(stages, KERNELS[i].stage,
                   ms + json_number_value(json_object_get(stages, KERNELS[i].stage)));
        launches += (double)counters->launches[i];
    }
    json_object_set_new(result, "stage_ms", stages);
    json_object_set_new(result, "kernel_ms", kernels);
    set_number(result, "launches_per_frame", launches / frames);
    set_number(result, "waits_per_frame", (double)counters->waits / frames);
    set_number(result, "bytes_sent_per_frame", (double)counters->bytes_sent / frames);
    set_number(result, "bytes_received_per_frame", (double)counters->bytes_received / frames);
    set_number(result, "device_mb", (double)counters->peak_bytes / 0x1p20);
    return GSDF_OK;
}

static gsdf_status measure(Comparison *comparison, const gsdf_device_info *device, json_t *result,
                           gsdf_error *error) {
    char selector[16];
    snprintf(selector, sizeof selector, "%d", device->index);
    gsdf_engine_options settings = comparison->request->settings;
    settings.device = device->type == GSDF_DEVICE_NATIVE ? "native" : selector;
    RELEASED_BY(player_release) Player player = {0};
    TRY(player_create(&player, &comparison->clip, &settings, false, error));
    const gsdf_engine *engine = player.engine;
    set_number(result, "compile_seconds", runtime_counters(engine->runtime)->compile_seconds);
    json_object_set_new(result, "from_cache",
                        json_boolean(runtime_counters(engine->runtime)->from_cache));
    TRY(time_runs(comparison, &player, result, error));
    TRY(measure_agreement(comparison, engine, result, error));
    return profile(comparison, &settings, result, error);
}

gsdf_status bench_devices(const Request *request, json_t **result, gsdf_error *error) {
    RELEASED_BY(comparison_release) Comparison comparison = {.request = request};
    SCOPED gsdf_devices *devices = NULL;
    const char *selector =
        request->settings.device ? request->settings.device : getenv("GSDF_DEVICE");
    int only = -1, worked = 0;
    TRY(gsdf_devices_create(NULL, &devices, error));
    if (selector && *selector && strcasecmp(selector, "all") != 0)
        TRY(gsdf_devices_select(devices, selector, &only, error));
    TRY(clip_load(&comparison.clip, request, error));
    json_t *list = json_array();
    *result = json_pack("{ss si so si si sf so}", "version", gsdf_version(), "cores",
                        available_cores(), "dataset",
                        json_text(request->dataset ? basename(request->dataset) : "synthetic room"),
                        "frames", comparison.clip.count, "runs", request->runs, "voxel_size",
                        request->settings.voxel_size, "devices", list);
    for (int i = 0; i < gsdf_devices_count(devices); i++) {
        const gsdf_device_info *device = gsdf_devices_get(devices, i);
        if (only >= 0 && i != only)
            continue;
        json_t *item = json_pack("{si ss sI si so so so}", "index", i, "type", device->type_name,
                                 "memory", (json_int_t)device->memory, "compute_units",
                                 device->compute_units, "name", json_text(device->name), "platform",
                                 json_text(device->platform), "driver", json_text(device->driver));
        json_array_append_new(list, item);
        if (test_device_once(devices, i, error) != GSDF_OK)
            json_object_set_new(item, "error", json_text(error->message));
    }
    /* Measuring loads the drivers, after which no device could be tested in a trial. */
    for (size_t i = 0; i < json_array_size(list); i++) {
        json_t *item = json_array_get(list, i);
        const int index = (int)json_integer_value(json_object_get(item, "index"));
        if (json_object_get(item, "error"))
            continue;
        if (measure(&comparison, gsdf_devices_get(devices, index), item, error) == GSDF_OK)
            worked++;
        else
            json_object_set_new(item, "error", json_text(error->message));
    }
    return worked ? GSDF_OK : GSDF_ERROR_DEVICE;
}
