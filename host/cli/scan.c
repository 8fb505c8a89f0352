#include "cli.h"

#include <unistd.h>

typedef struct {
    Console console;
    const char *dataset, *folder;
    gsdf_recording_options input;
    gsdf_engine_options settings;
    gsdf_scan_options options;
    gsdf_recording *recording;
    gsdf_engine *engine;
    double started;
    int resumed; /* frames that came from a checkpoint */
} Scan;

/* A flag that was left at its default gives way to the map's setting. */
static bool contradicts(const gsdf_engine_options *given, const gsdf_engine_options *stored) {
    gsdf_engine_options usual;
    gsdf_engine_options_init(&usual, sizeof usual);
#define DIFFERS(member) (given->member != usual.member && given->member != stored->member)
    return DIFFERS(voxel_size) || DIFFERS(truncation) || DIFFERS(min_depth) || DIFFERS(max_depth) ||
           DIFFERS(preset) || DIFFERS(tracker) || DIFFERS(depth_only) ||
           DIFFERS(keyframe_interval) || DIFFERS(no_calibrate);
}

/* A killed scan leaves a checkpoint, and an interrupted one a map. */
static gsdf_status resume(Scan *scan, gsdf_error *error) {
    const Path map = path_in(scan->folder, "map.gsdf");
    const char *path =
        access(scan->options.checkpoint, F_OK) == 0 ? scan->options.checkpoint : map.text;
    if (access(path, F_OK) != 0) {
        console_note(&scan->console,
                     "resume       nothing is saved in %s, so the scan starts afresh\n",
                     scan->folder);
        return GSDF_OK;
    }
    TRY(gsdf_engine_load(scan->engine, path, error));
    gsdf_engine_options stored = {.size = sizeof stored};
    gsdf_engine_get_options(scan->engine, &stored);
    if (contradicts(&scan->settings, &stored))
        return fail(error, GSDF_ERROR_INPUT,
                    "%s was scanned with other settings, which gsdf info shows; give the same "
                    "flags, or leave out --resume",
                    path);
    scan->resumed = stats_of(scan->engine).frames;
    console_note(&scan->console, "resume       from %s, after %d frames\n", path, scan->resumed);
    return GSDF_OK;
}

/* Frame numbers count from 0 among those scanned. */
static json_t *frames_in_state(const gsdf_engine *engine, gsdf_frame_state state) {
    json_t *list = json_array();
    gsdf_frame_result frame = {.size = sizeof frame};
    for (int i = 0; gsdf_engine_frame(engine, i, &frame, NULL) == GSDF_OK; i++)
        if (frame.state == state)
            json_array_append_new(list, json_integer(i));
    return list;
}

static json_t *make_report(const Scan *scan, const gsdf_recording_info *info, bool complete) {
    const gsdf_engine_stats stats = stats_of(scan->engine);
    gsdf_engine_options settings = {.size = sizeof settings};
    gsdf_engine_get_options(scan->engine, &settings);
    const double ms = 1000.0 / (stats.frames > scan->resumed ? stats.frames - scan->resumed : 1);
    const gsdf_intrinsics *k = &info->intrinsics;
    return json_pack(
        "{so ss sb si si si si si si si so sf sf s[ffff] so sf sI sf s{sf sf sf sf sf sf sf} so so "
        "so "
        "so}",
        "dataset", json_text(scan->dataset), "layout", info->layout, "complete", complete, "frames",
        stats.frames, "lost", stats.lost, "skipped", stats.skipped, "poorly_constrained",
        stats.weak, "relocalised", stats.relocalised, "keyframes", stats.keyframes, "blocks",
        stats.blocks, "device", json_text(gsdf_engine_device(scan->engine)->name), "voxel_size",
        settings.voxel_size, "depth_scale", info->depth_scale, "intrinsics", k->fx, k->fy, k->cx,
        k->cy, "poses", json_text(info->pose_source), "depth_latency", stats.depth_latency,
        "peak_device_bytes", (json_int_t)stats.peak_device_bytes, "colour_trust",
        stats.colour_trust, "ms_per_frame", "calibrate", ms * stats.calibrate_seconds, "read",
        ms * stats.read_seconds, "track", ms * stats.track_seconds, "fuse", ms * stats.fuse_seconds,
        "keyframes", ms * stats.keyframe_seconds, "output", ms * stats.output_seconds, "total",
        ms * (clock_seconds() - scan->started), "lost_frames",
        frames_in_state(scan->engine, GSDF_FRAME_LOST), "skipped_frames",
        frames_in_state(scan->engine, GSDF_FRAME_SKIPPED), "poorly_constrained_frames",
        frames_in_state(scan->engine, GSDF_FRAME_WEAK), "relocalised_frames",
        frames_in_state(scan->engine, GSDF_FRAME_RELOCALISED));
}

/* The map goes first: everything else can be made from it. */
static gsdf_status save_results(Scan *scan, const gsdf_recording_info *info, bool complete,
                                gsdf_error *error) {
    const Path mesh = path_in(scan->folder, "mesh.ply"), cloud = path_in(scan->folder, "cloud.ply"),
               preview = path_in(scan->folder, "preview.png");
    TRY(gsdf_engine_save(scan->engine, path_in(scan->folder, "map.gsdf").text, error));
    unlink(scan->options.checkpoint);
    TRY(save_poses(scan->engine, gsdf_engine_trajectory,
                   path_in(scan->folder, "trajectory.txt").text, error));
    gsdf_camera camera = {.size = sizeof camera};
    gsdf_engine_get_camera(scan->engine, &camera);
    camera.depth_scale = info->depth_scale;
    TRY(gsdf_camera_save(&camera, path_in(scan->folder, "camera.json").text, error));
    if (!scan->console.quiet)
        describe_camera(stdout, "learnt", &camera, camera.learnt);
    TRY(gsdf_engine_export(
        scan->engine,
        &(gsdf_export_options){sizeof(gsdf_export_options), mesh.text, cloud.text, preview.text, 1},
        error));
    TRY(save_json(make_report(scan, info, complete), path_in(scan->folder, "report.json").text,
                  error));
    const gsdf_engine_stats stats = stats_of(scan->engine);
    const double seconds = clock_seconds() - scan->started;
    if (!scan->console.quiet)
        printf("%d frames in %.2f s (%.0f a second): %d lost, %d skipped, %d poorly constrained; "
               "%d blocks, %d keyframes\n"
               "mesh     %s\npreview  %s\n",
               stats.frames, seconds, (stats.frames - scan->resumed) / seconds, stats.lost,
               stats.skipped, stats.weak, stats.blocks, stats.keyframes, mesh.text, preview.text);
    if (2 * stats.lost > stats.frames)
        fprintf(stderr, "gsdf: warning: most frames were lost; check the intrinsics and the depth "
                        "scale, or give --poses\n");
    return GSDF_OK;
}

static gsdf_status run(Scan *scan, gsdf_error *error) {
    gsdf_recording_info info = {.size = sizeof info};
    TRY(gsdf_recording_open(scan->dataset, &scan->input, &scan->recording, error));
    gsdf_recording_get_info(scan->recording, &info);
    if (!scan->console.quiet)
        describe_recording(stderr, scan->recording);
    TRY(gsdf_prepare_folder(scan->folder, error));
    TRY(gsdf_engine_create(&scan->settings, &scan->engine, error));
    const gsdf_device_info *device = gsdf_engine_device(scan->engine);
    console_note(&scan->console, "device       %s (%s)\n", device->name,
                 device->type == GSDF_DEVICE_NATIVE ? device->driver : device->platform);
    if (scan->options.resume)
        TRY(resume(scan, error));

    gsdf_error stop;
    const gsdf_status status =
        gsdf_engine_scan(scan->engine, scan->recording, &scan->options, &stop);
    const gsdf_engine_stats stats = stats_of(scan->engine);
    if (status != GSDF_OK &&
        (status == GSDF_ERROR_DEVICE || stats.blocks == 0 || stats.frames == scan->resumed))
        return fail(error, status, "%s", stop.message);
    TRY(save_results(scan, &info, status == GSDF_OK, error));
    if (status != GSDF_OK)
        return fail(error, status,
                    "%s\nThe first %d frames are saved in %s; --resume goes on from there.",
                    stop.message, stats.frames, scan->folder);
    return GSDF_OK;
}

int scan_command(int argc, char **argv) {
    Scan scan = {.started = clock_seconds()};
    gsdf_recording_options_init(&scan.input, sizeof scan.input);
    gsdf_scan_options_init(&scan.options, sizeof scan.options);
    scan.settings = default_engine_options(&scan.console);
    scan.input.callbacks = scan.settings.callbacks;
    const Flag flags[] = {
        {"-o", "DIR", FLAG_TEXT, &scan.folder, "the output folder"},
        DEVICE_FLAGS(scan.settings),
        {"--voxel", "M", FLAG_NUMBER, &scan.settings.voxel_size, "the voxel size in metres"},
        {"--trunc", "VOXELS", FLAG_NUMBER, &scan.settings.truncation,
         "how far from the surface distances are kept"},
        {"--min-depth", "M", FLAG_NUMBER, &scan.settings.min_depth, "ignore nearer readings"},
        {"--max-depth", "M", FLAG_NUMBER, &scan.settings.max_depth, "ignore farther readings"},
        {"--first", "N", FLAG_INT, &scan.input.first, "the first frame to use (default 0)"},
        {"--frames", "N", FLAG_INT, &scan.input.frames, "how many frames to use (default all)"},
        {"--step", "N", FLAG_INT, &scan.input.step,
         "use every Nth frame; negative plays them backwards"},
        {"--depth-only", NULL, FLAG_SWITCH, &scan.settings.depth_only,
         "track without colour; keyframes still colour the result"},
        {"--no-colour", NULL, FLAG_SWITCH, &scan.options.ignore_colour,
         "read no colour image at all"},
        {"--poses", "FILE|dataset", FLAG_TEXT, &scan.input.poses,
         "fuse at known poses instead of tracking"},
        {"--invert-poses", NULL, FLAG_SWITCH, &scan.input.invert_poses,
         "the poses are world-to-camera"},
        INPUT_FLAGS(scan.input),
        {"--readout-time", "S", FLAG_NUMBER, &scan.input.readout_time,
         "a rolling shutter's seconds an image, or 0 (default learnt)"},
        {"--no-calibrate", NULL, FLAG_SWITCH, &scan.settings.no_calibrate,
         "take the camera as given, and learn nothing about it"},
        {"--preset", "default|paper", FLAG_CHOICE, &scan.settings.preset,
         "paper is the paper's plain method"},
        {"--tracker", "gradient|trilinear", FLAG_CHOICE, &scan.settings.tracker,
         "one look-up a point, or eight"},
        {"--keyframe-every", "N", FLAG_INT, &scan.settings.keyframe_interval,
         "keep the sharpest of each N frames"},
        {"--checkpoint-every", "S", FLAG_NUMBER, &scan.options.checkpoint_seconds,
         "seconds between checkpoints"},
        {"--resume", NULL, FLAG_SWITCH, &scan.options.resume,
         "go on from what an earlier run saved in DIR"},
        {"--quiet", NULL, FLAG_SWITCH, &scan.console.quiet, "print warnings and errors only"},
        {0}};
    const Usage usage = {"gsdf scan",
                         "DATASET -o DIR [OPTIONS]",
                         "Tracks and fuses a recording. Writes trajectory.txt, mesh.ply, "
                         "cloud.ply, map.gsdf, preview.png and\n"
                         "report.json into DIR. Ctrl-C finishes the frame and saves them all.",
                         "rgbd_dataset_freiburg1_desk -o out --voxel 0.01",
                         1,
                         1,
                         &scan.folder,
                         flags};
    PARSE(&usage, argc, argv);
    scan.dataset = argv[0];
    const Path checkpoint = path_in(scan.folder, "checkpoint.gsdf");
    scan.options.checkpoint = checkpoint.text;
    catch_interruptions();
    gsdf_error error;
    const gsdf_status status = run(&scan, &error);
    gsdf_engine_destroy(scan.engine);
    gsdf_recording_destroy(scan.recording);
    return console_finish(&scan.console, status, &error);
}
