/* Going on from an earlier run. A killed scan leaves a checkpoint, and an interrupted one a map. */
#include "scan.h"

#include <unistd.h>

/* While it is there, the folder's map is older than the scan that was last started. */
#define STARTED ".gsdf-started"

bool has_complete_result(const Scan *scan) {
    json_t *report = json_load_file(path_in(scan->folder, "report.json").text, 0, NULL);
    const bool complete = json_is_true(json_object_get(report, "complete")) &&
                          is_map_file(path_in(scan->folder, "map.gsdf").text);
    json_decref(report);
    return complete;
}

void forget_progress(const Scan *scan) {
    if (is_map_file(scan->options.checkpoint))
        unlink(scan->options.checkpoint);
    unlink(path_in(scan->folder, "checkpoint.gsdf.part0").text); /* a kill cut it short */
    unlink(path_in(scan->folder, STARTED).text);
}

bool settings_contradict(const gsdf_engine_options *given, const gsdf_engine_options *stored,
                         bool finished) {
    const bool implied = stored->preset == GSDF_PRESET_PAPER; /* it sets three of the others */
    bool other_box = false;
    for (int i = 0; i < 6; i++)
        other_box |= given->box[i] != stored->box[i];
#define DIFFERS(member) ((finished || was_given(&given->member)) && given->member != stored->member)
    return DIFFERS(voxel_size) || DIFFERS(truncation) || DIFFERS(min_depth) || DIFFERS(max_depth) ||
           DIFFERS(preset) || DIFFERS(tracker) || DIFFERS(keyframe_interval) ||
           DIFFERS(is_object) ||
           (!implied && (DIFFERS(depth_only) || DIFFERS(no_calibrate) || DIFFERS(no_loops) ||
                         DIFFERS(is_static))) ||
           ((finished || was_given(given->box)) && other_box);
}

static gsdf_status load_progress(Scan *scan, const char *path, bool finished, gsdf_error *error) {
    gsdf_engine_options stored = {.size = sizeof stored};
    TRY(gsdf_engine_load(scan->engine, path, error));
    gsdf_engine_get_options(scan->engine, &stored);
    if (settings_contradict(&scan->settings, &stored, finished))
        return fail(error, GSDF_ERROR_INPUT,
                    "%s was scanned with other settings, which gsdf info shows; give the same "
                    "flags, or leave out --resume",
                    path);
    /* A finished scan of fewer frames has been adjusted, so going on would give another result. */
    gsdf_recording_info info = {.size = sizeof info};
    gsdf_recording_get_info(scan->recordings[0], &info);
    if (finished && stats_of(scan->engine).frames < info.frames)
        return fail(error, GSDF_ERROR_INPUT, "%s is a finished scan of fewer frames", path);
    return gsdf_engine_can_resume(scan->engine, scan->recordings[0], &scan->options, error);
}

static gsdf_status start_afresh(Scan *scan, gsdf_error *error) {
    const char *checkpoint = scan->options.checkpoint;
    if (access(checkpoint, F_OK) == 0 && !is_map_file(checkpoint))
        return fail(
            error, GSDF_ERROR_OUTPUT,
            "%s was not written by gsdf, and would be replaced; move it, or choose another folder",
            checkpoint);
    scan->options.resume = 0;
    if (!has_complete_result(scan) && is_map_file(path_in(scan->folder, "map.gsdf").text))
        TRY(gsdf_write_file(path_in(scan->folder, STARTED).text, "", 0, error));
    unlink(checkpoint);
    return GSDF_OK;
}

gsdf_status start_or_resume(Scan *scan, gsdf_error *error) {
    const Path map = path_in(scan->folder, "map.gsdf");
    const bool has_checkpoint = access(scan->options.checkpoint, F_OK) == 0,
               finished = !has_checkpoint && has_complete_result(scan);
    const char *path = has_checkpoint ? scan->options.checkpoint : map.text;
    if (!scan->options.resume)
        return start_afresh(scan, error);
    if (!has_checkpoint &&
        (access(path, F_OK) != 0 || access(path_in(scan->folder, STARTED).text, F_OK) == 0)) {
        console_note(&scan->console,
                     "resume       nothing of this scan is saved in %s, so it starts afresh\n",
                     scan->folder);
        return start_afresh(scan, error);
    }
    const gsdf_status status = load_progress(scan, path, finished, error);
    if (status == GSDF_ERROR_INPUT && finished) {
        fprintf(stderr,
                "gsdf: warning: %s is another scan's finished result, so this one starts afresh\n",
                path);
        gsdf_engine_destroy(scan->engine);
        scan->engine = NULL;
        TRY(gsdf_engine_create(&scan->settings, &scan->engine, error));
        return start_afresh(scan, error);
    }
    TRY(status);
    scan->resumed = stats_of(scan->engine).frames;
    console_note(&scan->console, "resume       from %s, after %d frames\n", path, scan->resumed);
    return GSDF_OK;
}
