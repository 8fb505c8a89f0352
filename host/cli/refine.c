#include "cli.h"

typedef struct {
    Console console;
    const char *folder;
    gsdf_engine_options settings;
    gsdf_refine_options options;
    int fuse_again;
    gsdf_engine *engine;
    gsdf_trajectory *before;
    gsdf_results *results;
    uint32_t checksum; /* of the map that is refined */
} Refine;

static json_t *make_report(const Refine *refine, const gsdf_refine_result *result, double seconds) {
    return json_pack("{so si si sb sb sb si si sf sf sf sf sf sI}", "device",
                     json_text(gsdf_engine_device(refine->engine)->name), "keyframes",
                     result->keyframes, "points", result->points, "coupled",
                     refine->options.coupled, "poses_only", refine->options.poses_only,
                     "fused_again", refine->fuse_again, "iterations", result->iterations,
                     "rejected_steps", result->rejected_steps, "cost_before", result->cost_before,
                     "cost_after", result->cost_after, "mean_pose_shift", result->mean_pose_shift,
                     "ms_per_iteration", 1000 * result->iteration_seconds, "seconds", seconds,
                     "map_checksum", (json_int_t)refine->checksum);
}

static gsdf_status run(Refine *refine, gsdf_error *error) {
    const char *folder = refine->folder;
    const Path map = path_in(folder, "map.gsdf");
    if (is_map_file(map.text))
        TRY(gsdf_results_open(folder, GSDF_RESULTS_REFINE, &refine->results, error));
    refine->checksum = gsdf_results_checksum(folder);
    TRY(open_map(map.text, &refine->settings, &refine->engine, error));
    gsdf_engine *engine = refine->engine;
    gsdf_engine_select_keyframes(engine, refine->options.keyframes);
    if (refine->options.keyframes == 0) /* all that are left */
        refine->options.keyframes = stats_of(engine).keyframes;
    TRY(gsdf_engine_keyframes(engine, &refine->before, error));

    const double start = clock_seconds();
    gsdf_refine_result result = {.size = sizeof result};
    TRY(gsdf_engine_refine(engine, &refine->options, &result, error));
    const double seconds = clock_seconds() - start;
    if (refine->fuse_again)
        TRY(gsdf_engine_fuse_again(engine, error));

    const Path cloud = path_in(folder, "refined_cloud.ply"),
               preview = path_in(folder, "refined_preview.png");
#define STAGED(name) gsdf_results_path(refine->results, name)
    TRY(gsdf_trajectory_save(refine->before, STAGED("keyframes_before.txt"), error));
    TRY(save_poses(engine, gsdf_engine_keyframes, STAGED("keyframes.txt"), error));
    TRY(save_poses(engine, gsdf_engine_trajectory, STAGED("refined_trajectory.txt"), error));
    TRY(gsdf_engine_export(engine,
                           &(gsdf_export_options){.size = sizeof(gsdf_export_options),
                                                  .mesh = STAGED("refined_mesh.ply"),
                                                  .cloud = STAGED("refined_cloud.ply"),
                                                  .preview = STAGED("refined_preview.png"),
                                                  .upsample = 2,
                                                  .map = STAGED("refined.gsdf")},
                           error));
    TRY(save_json(make_report(refine, &result, seconds), STAGED("refine.json"), error));
    TRY(gsdf_results_commit(refine->results, error));
    if (!refine->console.quiet)
        printf("%d keyframes and %d points in %.2f s, %d iterations: the cost went from %.3g to "
               "%.3g, and poses moved %.1f mm\n"
               "cloud    %s\npreview  %s\n",
               result.keyframes, result.points, seconds, result.iterations, result.cost_before,
               result.cost_after, 1000 * result.mean_pose_shift, cloud.text, preview.text);
    return GSDF_OK;
}

int refine_command(int argc, char **argv) {
    Refine refine = {0};
    refine.settings = default_engine_options(&refine.console);
    gsdf_refine_options_init(&refine.options, sizeof refine.options);
    const Flag flags[] = {DEVICE_FLAGS(refine.settings),
                          {"--keyframes", "N", FLAG_INT, &refine.options.keyframes,
                           "how many to use (default a tenth of the frames, from 30 to 300, and "
                           "any with a view of its own)"},
                          {"--coupled", NULL, FLAG_SWITCH, &refine.options.coupled,
                           "solve for all poses in one system"},
                          {"--poses-only", NULL, FLAG_SWITCH, &refine.options.poses_only,
                           "leave the distances as they are"},
                          {"--iterations", "N", FLAG_INT, &refine.options.iterations,
                           "at most, on each pyramid level"},
                          {"--regulariser", "W", FLAG_NUMBER, &refine.options.regulariser,
                           "the weight of a change of distance, per square metre"},
                          {"--fuse-again", NULL, FLAG_SWITCH, &refine.fuse_again,
                           "then rebuild the voxels from the recording, at the corrected poses"},
                          QUIET_FLAG(refine.console),
                          {0}};
    const Usage usage = {"gsdf refine",
                         "DIR [OPTIONS]",
                         "Refines a scan's keyframe poses and distances by their colours. Adds "
                         "keyframes_before.txt, keyframes.txt,\n"
                         "refined_trajectory.txt, refined_mesh.ply, refined_cloud.ply, "
                         "refined.gsdf, refined_preview.png and\n"
                         "refine.json to DIR, and leaves the scan's files as they are.",
                         "out --keyframes 30",
                         1,
                         1,
                         NULL,
                         flags};
    PARSE(&usage, argc, argv);
    refine.folder = argv[0];
    catch_interruptions();
    gsdf_error error;
    const gsdf_status status = run(&refine, &error);
    gsdf_trajectory_destroy(refine.before);
    leave_engine(refine.engine);
    gsdf_results_destroy(refine.results);
    return console_finish(&refine.console, status, &error);
}
