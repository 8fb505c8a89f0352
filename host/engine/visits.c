/* Several recordings in one model. Each is scanned by itself into a file, and the files are joined.
 * So the order does not matter, and a scan that was killed needs only those files to go on. */
#include "engine/join.h"
#include "engine/scan.h"
#include "model/append.h"

#include <unistd.h>

void gsdf_visit_options_init(gsdf_visit_options *options, size_t size) {
    const gsdf_visit_options defaults = {.checkpoint_seconds = 30};
    sized_export(options, size, &defaults, sizeof defaults);
}

gsdf_status gsdf_engine_begin_visit(gsdf_engine *engine, gsdf_error *error) {
    Model *model = &engine->model;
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
    const int count = history->count ? visit_of(history, history->count - 1) + 1 : 0;
    if (index < 0 || index >= count)
        return FAIL(error, GSDF_ERROR_ARGUMENT,
                    "there is no visit %d; the map has %d, counted from 0", index, count);
    const int first = visit_start(history, index),
              end = index < history->visit_count ? history->visits[index].end : history->count;
    int fused = first;
    while (fused < end - 1 && !is_fused(history->items[fused].state))
        fused++;
    const gsdf_visit visit = {0, first, end - first, model_record(&engine->model, fused).pose};
    sized_export(out, out->size, &visit, sizeof visit);
    return GSDF_OK;
}

typedef struct {
    const gsdf_recording *const *recordings;
    int count;
    char **paths;
    Calibrator *cameras;
    int *visits;
} Tour;

static void tour_release(Tour *tour) {
    for (int i = 0; tour->paths && i < tour->count; i++)
        free(tour->paths[i]);
    free(tour->paths);
    free(tour->cameras);
    free(tour->visits);
}

/* What an earlier run left of another scan is passed over. */
static gsdf_status take_up(gsdf_engine *own, const gsdf_recording *recording,
                           gsdf_scan_options *options, gsdf_error *error) {
    const Settings settings = own->model.settings;
    if (!options->resume || access(options->checkpoint, F_OK) != 0)
        return GSDF_OK;
    TRY(gsdf_engine_load(own, options->checkpoint, error));
    if (settings_are_same(&settings, &own->model.settings) &&
        gsdf_engine_can_resume(own, recording, options, NULL) == GSDF_OK)
        return GSDF_OK;
    warn(&own->callbacks, "%s is of another scan, so this visit starts afresh",
         options->checkpoint);
    own->model.settings = settings;
    return gsdf_engine_reset(own, error);
}

/* A box is in the world of the first visit, which the others do not know yet. */
static gsdf_status scan_visit(gsdf_engine *engine, Tour *tour, int index,
                              const gsdf_visit_options *given, gsdf_error *error) {
    gsdf_scan_options options = {sizeof options, tour->paths[index], given->checkpoint_seconds,
                                 given->ignore_colour, given->resume};
    Settings settings = engine->model.settings;
    if (index > 0 || engine->model.history.count > 0)
        memset(settings.box, 0, sizeof settings.box);
    RELEASED_BY(engine_release)
    gsdf_engine own = {.runtime = engine->runtime, .callbacks = engine->callbacks};
    TRY(engine_share_device(engine, error));
    TRY(model_create(engine->runtime, &own.model, settings, error));
    TRY(take_up(&own, tour->recordings[index], &options, error));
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
    Places *places = &engine->model.places;
    const int first = visit_start(history, tour->visits[index]),
              end = history->visits[tour->visits[index]].end;
    int place = 0;
    while (place < places->count && places->items[place].frame < first)
        place++;
    TRY(engine_fuse_places(engine, place, &engine->callbacks, error));
    if (place == places->count || places->items[place].presence == PLACE_FUSED)
        return GSDF_OK;
    TRY(engine_fuse_recording(engine, tour->recordings[index], first, end - first,
                              &tour->cameras[index], error));
    for (; place < places->count && places->items[place].frame < end; place++)
        places->items[place].presence = PLACE_FUSED;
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
    TRY(gsdf_prepare_folder(folder, error));
    RELEASED_BY(tour_release) Tour tour = {.recordings = recordings, .count = count};
    ALLOCATE(tour.paths, count, error);
    ALLOCATE(tour.cameras, count, error);
    ALLOCATE(tour.visits, count, error);
    for (int i = 0; i < count; i++)
        if (!(tour.paths[i] = format_string("%s/visit-%d.gsdf", folder, i + 1)))
            return OUT_OF_MEMORY(error);
    for (int i = 0; i < count; i++)
        TRY(scan_visit(engine, &tour, i, &options, error));
    const Joining joining = {(const char *const *)tour.paths, count, options.locate_only,
                             options.resume || options.locate_only};
    TRY(engine_join(engine, &joining, tour.visits, error));
    if (visits)
        memcpy(visits, tour.visits, (size_t)count * sizeof *visits);
    for (int visit = 0; !options.locate_only && visit < engine->model.history.visit_count; visit++)
        for (int i = 0; i < count; i++)
            TRY(tour.visits[i] == visit ? fuse_visit(engine, &tour, i, error) : GSDF_OK);
    return GSDF_OK;
}
