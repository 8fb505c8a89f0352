/* A scan's report.json. */
#include "scan.h"

/* Frame numbers count from 0 among those scanned. */
static json_t *frames_in_state(const gsdf_engine *engine, gsdf_frame_state state) {
    json_t *list = json_array();
    gsdf_frame_result frame = {.size = sizeof frame};
    for (int i = 0; gsdf_engine_frame(engine, i, &frame, NULL) == GSDF_OK; i++)
        if (frame.state == state)
            json_array_append_new(list, json_integer(i));
    return list;
}

static json_t *list_loops(const gsdf_engine *engine) {
    json_t *list = json_array();
    gsdf_loop loop = {.size = sizeof loop};
    for (int i = 0; gsdf_engine_loop(engine, i, &loop, NULL) == GSDF_OK; i++)
        json_array_append_new(list, json_pack("{si si sf}", "frame", loop.frame, "earlier_frame",
                                              loop.earlier_frame, "correction", loop.correction));
    return list;
}

static json_t *list_doubts(const Scan *scan) {
    json_t *list = json_array();
    for (int i = 0; i < scan->doubt_count && i < MAX_DOUBTS; i++)
        json_array_append_new(list, json_pack("[ii]", scan->doubts[i][0], scan->doubts[i][1]));
    return list;
}

json_t *make_report(const Scan *scan, const gsdf_recording_info *info, bool complete) {
    const gsdf_engine_stats stats = stats_of(scan->engine);
    gsdf_engine_options settings = {.size = sizeof settings};
    gsdf_engine_get_options(scan->engine, &settings);
    const double ms = 1000.0 / (stats.frames > scan->resumed ? stats.frames - scan->resumed : 1);
    const gsdf_intrinsics *k = &info->intrinsics;
    json_t *report = json_pack(
        "{so ss sb si si si si si si si si so sf sf s[ffff] so sf sI sf s{sf sf sf sf sf sf sf sf} "
        "so sf si so so so so so s[fff] so si sf}",
        "dataset", json_text(scan->datasets[0]), "layout", info->layout, "complete", complete,
        "frames", stats.frames, "colour_frames", stats.colour_frames, "lost", stats.lost, "skipped",
        stats.skipped, "poorly_constrained", stats.weak, "relocalised", stats.relocalised,
        "keyframes", stats.keyframes, "blocks", stats.blocks, "device",
        json_text(gsdf_engine_device(scan->engine)->name), "voxel_size", settings.voxel_size,
        "depth_scale", info->depth_scale, "intrinsics", k->fx, k->fy, k->cx, k->cy, "poses",
        json_text(info->pose_source), "depth_latency", stats.depth_latency, "peak_device_bytes",
        (json_int_t)stats.peak_device_bytes, "colour_trust", stats.colour_trust, "ms_per_frame",
        "loops", ms * stats.loop_seconds, "calibrate", ms * stats.calibrate_seconds, "read",
        ms * stats.read_seconds, "track", ms * stats.track_seconds, "fuse", ms * stats.fuse_seconds,
        "keyframes", ms * stats.keyframe_seconds, "output", ms * stats.output_seconds, "total",
        ms * (clock_seconds() - scan->started), "loops", list_loops(scan->engine), "doubt",
        scan->doubt, "moving_frames", stats.moving_frames, "doubtful_frames", list_doubts(scan),
        "lost_frames", frames_in_state(scan->engine, GSDF_FRAME_LOST), "skipped_frames",
        frames_in_state(scan->engine, GSDF_FRAME_SKIPPED), "poorly_constrained_frames",
        frames_in_state(scan->engine, GSDF_FRAME_WEAK), "relocalised_frames",
        frames_in_state(scan->engine, GSDF_FRAME_RELOCALISED), "up", scan->up[0], scan->up[1],
        scan->up[2], "odometry", json_text(info->odometry_source), "odometry_jumps",
        stats.odometry_jumps, "odometry_noise", stats.odometry_noise);
    if (has_visits(scan))
        json_object_set_new(report, "visits", list_visits(scan));
    return report;
}
