/* gsdf scan with several recordings, or with a map to start from. */
#include "scan.h"

#include <unistd.h>

static Path visit_path(const Scan *scan, int index, const char *suffix) {
    char name[48];
    snprintf(name, sizeof name, "visit-%d.gsdf%s", index + 1, suffix);
    return path_in(scan->folder, name);
}

static gsdf_status check_folder(const Scan *scan, gsdf_error *error) {
    if (scan->locate_only && is_map_file(path_in(scan->folder, "map.gsdf").text))
        return fail(
            error, GSDF_ERROR_OUTPUT,
            "%s holds a scan, whose files --locate-only would replace; choose another folder",
            scan->folder);
    for (int i = 0; i < scan->count; i++) {
        const Path path = visit_path(scan, i, "");
        if (access(path.text, F_OK) == 0 &&
            (!is_map_file(path.text) || (scan->start && is_same_file(scan->start, path.text))))
            return fail(error, GSDF_ERROR_OUTPUT,
                        "%s would be replaced by the map of a visit; move it, or choose another "
                        "folder",
                        path.text);
    }
    return GSDF_OK;
}

static gsdf_status load_start(Scan *scan, gsdf_error *error) {
    gsdf_engine_options stored = {.size = sizeof stored};
    TRY(gsdf_engine_load(scan->engine, scan->start, error));
    gsdf_engine_get_options(scan->engine, &stored);
    scan->resumed = stats_of(scan->engine).frames;
    return settings_contradict(&scan->settings, &stored, false)
               ? fail(
                     error, GSDF_ERROR_INPUT,
                     "%s was scanned with other settings, which gsdf info shows and which apply to "
                     "its visits too; leave out the flags that differ",
                     scan->start)
               : GSDF_OK;
}

json_t *list_visits(const Scan *scan) {
    json_t *list = json_array();
    for (int i = 0; i < scan->count; i++) {
        json_t *entry = describe_visit(scan->engine, "dataset", scan->datasets[i], scan->visits[i]);
        if (scan->visits[i] < 0)
            json_object_set_new(entry, "map", json_text(visit_path(scan, i, "").text));
        json_array_append_new(list, entry);
    }
    return list;
}

/* The poses of the recordings alone, without the map's own. */
static gsdf_status save_located(const Scan *scan, const char *path, gsdf_error *error) {
    const size_t most = (size_t)stats_of(scan->engine).frames * (size_t)scan->count;
    gsdf_trajectory found = {0, calloc(most, sizeof(double)), calloc(most, sizeof(gsdf_pose))};
    gsdf_visit visit = {.size = sizeof visit};
    gsdf_frame_result frame = {.size = sizeof frame};
    for (int i = 0; i < scan->count && found.times && found.poses; i++)
        for (int k = 0; gsdf_engine_visit(scan->engine, scan->visits[i], &visit, NULL) == GSDF_OK &&
                        k < visit.frames;
             k++)
            if (gsdf_engine_frame(scan->engine, visit.first_frame + k, &frame, NULL) == GSDF_OK &&
                frame.state < GSDF_FRAME_LOST) {
                found.times[found.count] = frame.time;
                found.poses[found.count++] = frame.pose;
            }
    const gsdf_status status =
        found.count ? gsdf_trajectory_save(&found, path, error)
                    : fail(error, GSDF_ERROR_INPUT,
                           "no frame was found in %s; the recording must show some of the same "
                           "place, with corners or texture in view",
                           scan->start);
    if (status == GSDF_OK && !scan->console.quiet)
        printf("%zu frames located\nposes    %s\n", found.count,
               path_in(scan->folder, "trajectory.txt").text);
    free(found.times);
    free(found.poses);
    return status;
}

static gsdf_status save_poses_only(Scan *scan, const gsdf_recording_info *info, gsdf_error *error) {
    TRY(save_located(scan, gsdf_results_path(scan->results, "trajectory.txt"), error));
    scan->doubt_count = gsdf_engine_audit(scan->engine, scan->doubts, MAX_DOUBTS, &scan->doubt);
    TRY(save_json(make_report(scan, info, true), gsdf_results_path(scan->results, "report.json"),
                  error));
    warn_of_doubts(scan);
    return gsdf_results_commit(scan->results, error);
}

gsdf_status scan_visits(Scan *scan, gsdf_error *error) {
    const gsdf_visit_options options = {sizeof options, scan->options.checkpoint_seconds,
                                        scan->options.ignore_colour, scan->options.resume,
                                        scan->locate_only};
    TRY(check_folder(scan, error));
    TRY(scan->start ? load_start(scan, error) : GSDF_OK);
    describe_settings(scan);
    gsdf_error stop;
    const gsdf_status status =
        gsdf_engine_scan_visits(scan->engine, (const gsdf_recording *const *)scan->recordings,
                                scan->count, scan->folder, &options, scan->visits, &stop);
    if (status != GSDF_OK)
        return fail(
            error, status, "%s%s", stop.message,
            status == GSDF_CANCELLED || status == GSDF_ERROR_MEMORY
                ? "\nThe visits so far are saved in the folder; --resume goes on from there."
                : "");
    int last = 0; /* whose camera the engine has */
    for (int i = 0; i < scan->count; i++)
        last = scan->visits[i] > scan->visits[last] ? i : last;
    gsdf_recording_info info = {.size = sizeof info};
    gsdf_recording_get_info(scan->recordings[last], &info);
    TRY(scan->locate_only ? save_poses_only(scan, &info, error)
                          : save_results(scan, &info, true, error));
    for (int i = 0; i < scan->count; i++) {
        unlink(visit_path(scan, i, ".part0").text); /* a kill cut it short */
        if (scan->visits[i] >= 0)
            unlink(visit_path(scan, i, "").text);
    }
    if (!scan->locate_only)
        summarise(scan);
    return GSDF_OK;
}
