/* The files of a finished scan, and the reports of scans and joins. */
#include "engine/engine.h"

#include "base/results.h"
#include "io/export/export.h"
#include "io/text/json.h"
#include "io/text/trajectory.h"

enum { MAX_DOUBTS = 64 };

static int count_fused(const History *history, int first, int end) {
    int count = 0;
    for (int i = first; i < end; i++)
        count += is_fused(history->items[i].state);
    return count;
}

/* Frame numbers count from 0 among those scanned. */
static json_t *frames_in_state(const History *history, gsdf_frame_state state) {
    json_t *list = json_array();
    for (int i = 0; i < history->count; i++)
        if (history->items[i].state == state)
            json_array_append_new(list, json_integer(i));
    return list;
}

static json_t *list_loops(const gsdf_engine *engine) {
    json_t *list = json_array();
    gsdf_loop loop;
    for (int i = 0; i < graph_loop(&engine->model.graph, i, &loop); i++)
        json_array_append_new(list, json_pack("{si si sf}", "frame", loop.frame, "earlier_frame",
                                              loop.earlier_frame, "correction", loop.correction));
    return list;
}

json_t *list_doubts(const gsdf_engine *engine, int most, double *doubt) {
    int runs[MAX_DOUBTS][2];
    most = min_int(most, MAX_DOUBTS);
    const int count = min_int(gsdf_engine_audit(engine, runs, most, doubt), most);
    json_t *list = json_array();
    for (int i = 0; i < count; i++)
        json_array_append_new(list, json_pack("[ii]", runs[i][0], runs[i][1]));
    return list;
}

/* Where an input, which is given under `key`, went in the engine. `visit` is -1 if it did not. */
static json_t *describe_visit(const gsdf_engine *engine, const char *key, const char *input,
                              int visit) {
    gsdf_visit own = {.size = sizeof own};
    if (gsdf_engine_visit(engine, visit, &own, NULL) != GSDF_OK)
        return json_pack("{so sb}", key, lenient_string(input), "joined", false);
    const double *r = own.pose.rotation, *t = own.pose.translation;
    return json_pack(
        "{so sb si si si s[[ffff][ffff][ffff][ffff]]}", key, lenient_string(input), "joined", true,
        "first_frame", own.first_frame, "frames", own.frames, "fused",
        count_fused(&engine->model.history, own.first_frame, own.first_frame + own.frames), "pose",
        r[0], r[1], r[2], t[0], r[3], r[4], r[5], t[1], r[6], r[7], r[8], t[2], 0.0, 0.0, 0.0, 1.0);
}

static json_t *list_visits(const gsdf_engine *engine, const gsdf_scan_facts *facts,
                           const char *folder) {
    json_t *list = json_array();
    for (int i = 0; i < facts->count; i++) {
        json_t *entry =
            describe_visit(engine, "dataset", facts->recordings[i]->folder, facts->visits[i]);
        SCOPED char *map =
            facts->visits[i] < 0 && facts->numbers ? visit_path(folder, facts->numbers[i]) : NULL;
        if (map)
            json_object_set_new(entry, "map", lenient_string(map));
        json_array_append_new(list, entry);
    }
    return list;
}

/* That of the last visit, whose camera the engine has. */
static gsdf_recording_info describe_input(const gsdf_engine *engine, const gsdf_scan_facts *facts) {
    gsdf_recording_info info = {.size = sizeof info,
                                .layout = facts->layout ? facts->layout : "pushed frames",
                                .pose_source = "tracking",
                                .odometry_source = "none",
                                .intrinsics = engine->model.calibrator.given.depth.k,
                                .depth_scale = facts->depth_scale};
    int last = 0;
    for (int i = 0; facts->visits && i < facts->count; i++)
        last = facts->visits[i] > facts->visits[last] ? i : last;
    if (facts->count > 0)
        gsdf_recording_get_info(facts->recordings[last], &info);
    return info;
}

static json_t *list_times(const gsdf_engine_stats *stats, const gsdf_scan_facts *facts) {
    const double ms = 1000.0 / max_int(stats->frames - facts->earlier_frames, 1);
    return json_pack("{sf sf sf sf sf sf sf sf}", "loops", ms * stats->loop_seconds, "calibrate",
                     ms * stats->calibrate_seconds, "read", ms * stats->read_seconds, "track",
                     ms * stats->track_seconds, "fuse", ms * stats->fuse_seconds, "keyframes",
                     ms * stats->keyframe_seconds, "output", ms * stats->output_seconds, "total",
                     ms * facts->seconds);
}

static json_t *make_report(const gsdf_engine *engine, const gsdf_scan_facts *facts,
                           const gsdf_recording_info *info, const char *folder) {
    const Model *model = &engine->model;
    const History *history = &model->history;
    gsdf_engine_stats stats = {.size = sizeof stats};
    gsdf_engine_get_stats(engine, &stats);
    const gsdf_intrinsics *k = &info->intrinsics;
    double doubt = 0;
    json_t *doubts = list_doubts(engine, MAX_DOUBTS, &doubt);
    const char *dataset = facts->dataset ? facts->dataset
                          : facts->count ? facts->recordings[0]->folder
                                         : "";
    json_t *report = json_pack(
        "{so so sb si si si si si si si si so sf sf s[ffff] so sf sI sf so "
        "so sf si so so so so so s[fff] so si sf}",
        "dataset", lenient_string(dataset), "layout", lenient_string(info->layout), "complete",
        !facts->is_partial, "frames", stats.frames, "colour_frames", stats.colour_frames, "lost",
        stats.lost, "skipped", stats.skipped, "poorly_constrained", stats.weak, "relocalised",
        stats.relocalised, "keyframes", stats.keyframes, "blocks", stats.blocks, "device",
        lenient_string(gsdf_engine_device(engine)->name), "voxel_size", model->settings.voxel,
        "depth_scale", info->depth_scale, "intrinsics", k->fx, k->fy, k->cx, k->cy, "poses",
        lenient_string(info->pose_source), "depth_latency", stats.depth_latency,
        "peak_device_bytes", (json_int_t)stats.peak_device_bytes, "colour_trust",
        stats.colour_trust, "ms_per_frame", list_times(&stats, facts), "loops", list_loops(engine),
        "doubt", doubt, "moving_frames", stats.moving_frames, "doubtful_frames", doubts,
        "lost_frames", frames_in_state(history, GSDF_FRAME_LOST), "skipped_frames",
        frames_in_state(history, GSDF_FRAME_SKIPPED), "poorly_constrained_frames",
        frames_in_state(history, GSDF_FRAME_WEAK), "relocalised_frames",
        frames_in_state(history, GSDF_FRAME_RELOCALISED), "up", model->up.x, model->up.y,
        model->up.z, "odometry", lenient_string(info->odometry_source), "odometry_jumps",
        stats.odometry_jumps, "odometry_noise", stats.odometry_noise);
    if (facts->visits)
        json_object_set_new(report, "visits", list_visits(engine, facts, folder));
    if (facts->count == 0)
        json_object_set_new(report, "dropped", json_integer(facts->dropped));
    return report;
}

static gsdf_status save_model_files(gsdf_engine *engine, const gsdf_results *results,
                                    const gsdf_scan_facts *facts, double depth_scale,
                                    gsdf_error *error) {
    gsdf_camera camera = {.size = sizeof camera};
    gsdf_engine_get_camera(engine, &camera);
    camera.depth_scale = depth_scale;
    if (gsdf_results_path(results, "camera.json"))
        TRY(gsdf_camera_save(&camera, gsdf_results_path(results, "camera.json"), error));
    else
        warn(&engine->callbacks, "%s/camera.json is not gsdf's, so it stays as it is",
             results_folder(results));
    const gsdf_export_options files = {.size = sizeof files,
                                       .mesh = gsdf_results_path(results, "mesh.ply"),
                                       .cloud = gsdf_results_path(results, "cloud.ply"),
                                       .preview = gsdf_results_path(results, "preview.png"),
                                       .keep_debris = facts->keep_debris,
                                       .map = gsdf_results_path(results, "map.gsdf")};
    TRY(gsdf_engine_export(engine, &files, error));
    return engine_find_up(engine, error);
}

gsdf_status gsdf_engine_save_results(gsdf_engine *engine, gsdf_results *results,
                                     const gsdf_scan_facts *given, gsdf_error *error) {
    const double start = seconds_now();
    gsdf_scan_facts facts = {0};
    TRY(sized_import(&facts, sizeof facts, given, error));
    if (!gsdf_results_path(results, "report.json") || (facts.poses_only && !facts.visits))
        return FAIL(
            error, GSDF_ERROR_ARGUMENT,
            "a scan needs results of the kind GSDF_RESULTS_SCAN, and poses alone need visits");
    RELEASED_BY(trajectory_release) Trajectory poses = {0};
    for (int i = 0; i < (facts.poses_only ? facts.count : count_visits(&engine->model.history));
         i++)
        TRY(append_visit_poses(&engine->model, facts.poses_only ? facts.visits[i] : i, &poses,
                               error));
    TRY(gsdf_trajectory_save(&poses.public, gsdf_results_path(results, "trajectory.txt"), error));
    const gsdf_recording_info info = describe_input(engine, &facts);
    TRY(facts.poses_only ? GSDF_OK
                         : save_model_files(engine, results, &facts, info.depth_scale, error));
    facts.seconds += seconds_now() - start;
    json_auto_t *report = make_report(engine, &facts, &info, results_folder(results));
    TRY(json_save(report, gsdf_results_path(results, "report.json"), FILE_PRIVATE, error));
    return gsdf_results_commit(results, error);
}

gsdf_status gsdf_engine_save_join_report(const gsdf_engine *engine, const char *const *maps,
                                         const int *visits, int count, const char *path,
                                         gsdf_error *error) {
    gsdf_engine_stats stats = {.size = sizeof stats};
    gsdf_engine_get_stats(engine, &stats);
    double doubt = 0;
    gsdf_engine_audit(engine, NULL, 0, &doubt);
    json_t *list = json_array();
    for (int i = 0; i < count; i++)
        json_array_append_new(list, describe_visit(engine, "map", maps[i], visits[i]));
    json_auto_t *report =
        json_pack("{ss si si si si sf so}", "written_by", "gsdf merge", "frames", stats.frames,
                  "blocks", stats.blocks, "keyframes", stats.keyframes, "loops", stats.loops,
                  "doubt", doubt, "visits", list);
    return json_save(report, path, FILE_REPORT, error);
}
