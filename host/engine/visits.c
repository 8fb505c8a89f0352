/* Several recordings in one model. Each is scanned by itself into a file, and the files are joined.
 * So the order does not matter, and a scan that was killed needs only those files to go on. */
#include "base/file_set.h"
#include "engine/join.h"
#include "engine/scan.h"
#include "slam/model/append.h"

#include <dirent.h>
#include <unistd.h>

void gsdf_visit_options_init(gsdf_visit_options *options, size_t size) {
    const gsdf_visit_options defaults = {.checkpoint_seconds = 30};
    sized_export(options, size, &defaults, sizeof defaults);
}

gsdf_status gsdf_engine_begin_visit(gsdf_engine *engine, gsdf_error *error) {
    Model *model = &engine->model;
    TRY(back_end_finish(model, error));
    TRY(model_end_visit(model, error));
    model_lose_camera(model);
    calibrator_release(&model->calibrator);
    model->calibrator.first_frame = model->history.count;
    model->screen = (ColourScreen){0};
    model->clock_shift = 0;
    return GSDF_OK;
}

gsdf_status gsdf_engine_visit(const gsdf_engine *engine, int index, gsdf_visit *out,
                              gsdf_error *error) {
    const History *history = &engine->model.history;
    const int count = count_visits(history);
    if (index < 0 || index >= count)
        return FAIL(error, GSDF_ERROR_ARGUMENT,
                    "there is no visit %d; the map has %d, counted from 0", index, count);
    const int first = visit_start(history, index), end = visit_end(history, index);
    int fused = first;
    while (fused < end - 1 && !is_fused(history->items[fused].state))
        fused++;
    const gsdf_visit visit = {0, first, end - first, model_record(&engine->model, fused).pose};
    sized_export(out, out->size, &visit, sizeof visit);
    return GSDF_OK;
}

enum { MAX_NUMBER = 100000 }; /* of a visit's file */

typedef struct {
    const gsdf_recording *const *recordings;
    int count;
    FileSet lock; /* of the folder's visits */
    int *numbers;
    char **paths;
    Calibrator *cameras;
    int *visits;
} Tour;

static void tour_release(Tour *tour) {
    for (int i = 0; tour->paths && i < tour->count; i++)
        free(tour->paths[i]);
    set_release(&tour->lock);
    free(tour->numbers);
    free(tour->paths);
    free(tour->cameras);
    free(tour->visits);
}

char *visit_path(const char *folder, int number) {
    return format_string("%s/visit-%d.gsdf", folder, number);
}

static bool is_scan_of(const char *path, const gsdf_recording *recording, const Settings *settings,
                       const gsdf_scan_options *options) {
    RELEASED_BY(model_release) Model stored = {0};
    return is_file(path) && model_read(path, &stored, NULL, NULL, NULL) == GSDF_OK &&
           settings_are_same(settings, &stored.settings) &&
           can_resume(&stored, recording, options, NULL) == GSDF_OK;
}

static int last_number(const char *folder) {
    DIR *listing = opendir(folder);
    long last = 0;
    for (const struct dirent *item; listing && (item = readdir(listing));) {
        const long number =
            strncmp(item->d_name, "visit-", 6) == 0 ? strtol(item->d_name + 6, NULL, 10) : 0;
        last = number > last && number < MAX_NUMBER ? number : last;
    }
    if (listing)
        closedir(listing);
    return (int)last;
}

/* A visit takes the file of an earlier run of the same scan, or else the first free name from its
 * own place on. Every other file may be a visit that was kept to be joined later. */
static gsdf_status choose_file(Tour *tour, int index, const Settings *settings,
                               const gsdf_scan_options *options, gsdf_error *error) {
    const char *folder = tour->lock.folder;
    const int last = last_number(folder);
    int *chosen = &tour->numbers[index];
    for (int number = 1; number <= last || !*chosen; number++) {
        SCOPED char *path = visit_path(folder, number);
        bool is_taken = false;
        if (!path)
            return OUT_OF_MEMORY(error);
        for (int i = 0; i < index; i++)
            is_taken |= tour->numbers[i] == number;
        if (!is_taken && is_scan_of(path, tour->recordings[index], settings, options)) {
            *chosen = number;
            break;
        }
        if (!*chosen && number > index && access(path, F_OK) != 0)
            *chosen = number;
    }
    tour->paths[index] = visit_path(folder, *chosen);
    return tour->paths[index] ? GSDF_OK : OUT_OF_MEMORY(error);
}

/* What was chosen for one recording may not suit another. A box is in the world of the first visit,
 * which the others do not know yet. */
static gsdf_status choose_settings(const gsdf_engine *engine, const gsdf_recording *recording,
                                   bool is_first, Settings *settings, gsdf_error *error) {
    *settings = engine->model.settings;
    if (is_first)
        return GSDF_OK;
    gsdf_engine_options own = {.size = sizeof own}, usual;
    gsdf_engine_get_options(engine, &own);
    gsdf_engine_options_init(&usual, sizeof usual);
    const unsigned open = settings->open;
    own.voxel_size = open & GSDF_CHOOSE_VOXEL ? usual.voxel_size : own.voxel_size;
    own.min_depth =
        open & GSDF_CHOOSE_MIN_DEPTH ? fmin(usual.min_depth, own.min_depth) : own.min_depth;
    own.max_depth =
        open & GSDF_CHOOSE_MAX_DEPTH ? fmax(usual.max_depth, own.max_depth) : own.max_depth;
    memset(own.box, 0, sizeof own.box);
    TRY(open ? gsdf_recording_choose_settings(recording, open, &own, error) : GSDF_OK);
    return engine_settings(&own, settings, error);
}

static gsdf_status scan_visit(gsdf_engine *engine, Tour *tour, int index,
                              const gsdf_visit_options *given, gsdf_error *error) {
    gsdf_scan_options options = {sizeof options,       NULL,          given->checkpoint_seconds,
                                 given->ignore_colour, given->resume, given->no_refine};
    Settings settings;
    TRY(choose_settings(engine, tour->recordings[index],
                        index == 0 && engine->model.history.count == 0, &settings, error));
    TRY(choose_file(tour, index, &settings, &options, error));
    options.checkpoint = tour->paths[index];
    RELEASED_BY(engine_release)
    gsdf_engine own = {.runtime = engine->runtime, .callbacks = engine->callbacks};
    TRY(engine_share_device(engine, error));
    TRY(model_create(engine->runtime, &own.model, settings, error));
    if (options.resume && is_file(options.checkpoint))
        TRY(gsdf_engine_load(&own, options.checkpoint, error));
    own.times = engine->times;
    const gsdf_status status = gsdf_engine_scan(&own, tour->recordings[index], &options, error);
    if (status == GSDF_OK || status == GSDF_CANCELLED || status == GSDF_ERROR_MEMORY)
        TRY(gsdf_engine_save(&own, options.checkpoint, error));
    engine->times = own.times;
    tour->cameras[index] = learnt_camera(&own.model.calibrator);
    return status;
}

/* In the order of the visits, so that each clears what has left since the one before. */
static gsdf_status fuse_visit(gsdf_engine *engine, const Tour *tour, int index, gsdf_error *error) {
    const History *history = &engine->model.history;
    PoseGraph *graph = &engine->model.graph;
    const int first = visit_start(history, tour->visits[index]),
              end = history->visits[tour->visits[index]].end;
    int node = 0;
    while (node < graph->count && graph->nodes[node]->frame < first)
        node++;
    TRY(engine_fuse_nodes(engine, node, &engine->callbacks, error));
    if (node == graph->count || graph->nodes[node]->presence == KEYFRAME_FUSED)
        return GSDF_OK;
    TRY(engine_fuse_recording(engine, tour->recordings[index], first, end - first,
                              &tour->cameras[index], error));
    for (; node < graph->count && graph->nodes[node]->frame < end; node++)
        graph->nodes[node]->presence = KEYFRAME_FUSED;
    return GSDF_OK;
}

gsdf_status gsdf_engine_scan_visits(gsdf_engine *engine, const gsdf_recording *const *recordings,
                                    int count, const char *folder, const gsdf_visit_options *given,
                                    int *visits, gsdf_error *error) {
    gsdf_visit_options options;
    gsdf_visit_options_init(&options, sizeof options);
    TRY(sized_import(&options, sizeof options, given, error));
    if (count < 1 || !folder || (options.locate_only && engine->model.history.count == 0))
        return FAIL(error, GSDF_ERROR_ARGUMENT,
                    "visits need at least one recording and a folder, and locating them needs a "
                    "map; load one first");
    RELEASED_BY(tour_release) Tour tour = {.recordings = recordings, .count = count};
    ALLOCATE(tour.paths, count, error);
    ALLOCATE(tour.cameras, count, error);
    ALLOCATE(tour.visits, count, error);
    ALLOCATE(tour.numbers, count, error);
    TRY(set_open(&tour.lock, folder, "visits", error));
    for (int i = 0; i < count; i++)
        TRY(scan_visit(engine, &tour, i, &options, error));
    if (options.numbers)
        memcpy(options.numbers, tour.numbers, (size_t)count * sizeof *tour.numbers);
    const Joining joining = {(const char *const *)tour.paths,       count, options.locate_only,
                             options.resume || options.locate_only, true,  options.no_refine};
    TRY(engine_join(engine, &joining, tour.visits, error));
    if (visits)
        memcpy(visits, tour.visits, (size_t)count * sizeof *visits);
    for (int visit = 0; !options.locate_only && visit < engine->model.history.visit_count; visit++)
        for (int i = 0; i < count; i++)
            TRY(tour.visits[i] == visit ? fuse_visit(engine, &tour, i, error) : GSDF_OK);
    return GSDF_OK;
}
