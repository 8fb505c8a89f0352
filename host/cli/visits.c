/* gsdf scan with several recordings, or with a map to start from. */
#include "scan.h"

#include <unistd.h>

static Path visit_path(const Scan *scan, int index, const char *suffix) {
    char name[48];
    snprintf(name, sizeof name, "visit-%d.gsdf%s", scan->numbers[index], suffix);
    return path_in(scan->folder, name);
}

static gsdf_status check_folder(const Scan *scan, gsdf_error *error) {
    if (scan->locate_only && is_map_file(path_in(scan->folder, "map.gsdf").text))
        return fail(
            error, GSDF_ERROR_OUTPUT,
            "%s holds a scan, whose files --locate-only would replace; choose another folder",
            scan->folder);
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

static int count_located(const Scan *scan, int index) {
    gsdf_visit visit = {.size = sizeof visit};
    gsdf_frame_result frame = {.size = sizeof frame};
    int count = 0;
    if (gsdf_engine_visit(scan->engine, scan->visits[index], &visit, NULL) == GSDF_OK)
        for (int i = visit.first_frame; i < visit.first_frame + visit.frames; i++)
            count += gsdf_engine_frame(scan->engine, i, &frame, NULL) == GSDF_OK &&
                     frame.state < GSDF_FRAME_LOST;
    return count;
}

static gsdf_status save_poses_only(Scan *scan, gsdf_error *error) {
    int count = 0;
    for (int i = 0; i < scan->count; i++)
        count += count_located(scan, i);
    if (count == 0)
        return fail(error, GSDF_ERROR_INPUT,
                    "no frame was found in %s; the recording must show some of the same place, "
                    "with corners or texture in view",
                    scan->start);
    TRY(save_results(scan, true, error));
    if (!scan->console.quiet)
        printf("%d frames located\nposes    %s\n", count,
               path_in(scan->folder, "trajectory.txt").text);
    warn_of_doubts(scan);
    return GSDF_OK;
}

/* The map of a visit that was joined has served. */
static void conclude_visit(const Scan *scan, int index) {
    const Path map = visit_path(scan, index, "");
    const bool is_joined = scan->visits[index] >= 0;
    unlink(visit_path(scan, index, ".part0").text); /* a kill cut it short */
    if (is_joined && !(scan->start && is_same_file(scan->start, map.text)))
        unlink(map.text);
    if (!scan->console.quiet && is_joined)
        printf("visit    %s is joined, with %d frames\n", scan->datasets[index],
               count_located(scan, index));
    else if (!scan->console.quiet)
        printf("visit    %s is not joined, and is kept as %s\n", scan->datasets[index], map.text);
}

gsdf_status scan_visits(Scan *scan, gsdf_error *error) {
    const gsdf_visit_options options = {sizeof options,
                                        scan->options.checkpoint_seconds,
                                        scan->options.ignore_colour,
                                        scan->options.resume,
                                        scan->locate_only,
                                        scan->numbers,
                                        scan->options.no_refine};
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
    TRY(scan->locate_only ? save_poses_only(scan, error) : save_results(scan, true, error));
    for (int i = 0; i < scan->count; i++)
        conclude_visit(scan, i);
    if (!scan->locate_only)
        summarise(scan);
    return GSDF_OK;
}
