#include "cli.h"

static void print_recording(const gsdf_recording *recording, const gsdf_recording_info *info,
                            const gsdf_depth_survey *depth, int json) {
    const gsdf_intrinsics *k = &info->intrinsics;
    if (json) {
        print_json(json_pack(
            "{ss ss si si si si si si sf s[ffff] so sf sf sb s{sf sf sf} sf sf sf sf}", "type",
            "recording", "layout", info->layout, "frames", info->frames, "width", info->width,
            "height", info->height, "colour_frames", info->colour_frames, "colour_width",
            info->colour_width, "colour_height", info->colour_height, "rate", info->rate,
            "intrinsics", k->fx, k->fy, k->cx, k->cy, "intrinsics_source",
            json_text(info->intrinsics_source), "depth_scale", info->depth_scale, "readout_time",
            info->readout_time, "has_poses", info->has_poses, "depth", "near", depth->near_depth,
            "median", depth->median_depth, "far", depth->far_depth, "valid_share",
            depth->valid_share, "suggested_voxel_size", depth->suggested_voxel_size,
            "suggested_min_depth", depth->suggested_min_depth, "suggested_max_depth",
            depth->suggested_max_depth));
        return;
    }
    describe_recording(stdout, recording);
    printf("depth        %.2f to %.2f m, median %.2f; %.0f%% of pixels have a reading\nsuggestion  "
           " --voxel %g --min-depth %g --max-depth %g\n",
           depth->near_depth, depth->far_depth, depth->median_depth, 100 * depth->valid_share,
           depth->suggested_voxel_size, depth->suggested_min_depth, depth->suggested_max_depth);
}

static gsdf_status show_recording(const char *folder, const gsdf_recording_options *options,
                                  int json, gsdf_error *error) {
    gsdf_recording *recording;
    gsdf_recording_info info = {.size = sizeof info};
    gsdf_depth_survey depth = {.size = sizeof depth};
    TRY(gsdf_recording_open(folder, options, &recording, error));
    gsdf_recording_get_info(recording, &info);
    const gsdf_status status = gsdf_recording_survey(recording, &depth, error);
    if (status == GSDF_OK)
        print_recording(recording, &info, &depth, json);
    gsdf_recording_destroy(recording);
    return status;
}

static void print_map(const gsdf_engine *engine, int json) {
    const gsdf_engine_stats s = stats_of(engine);
    gsdf_engine_options o = {.size = sizeof o};
    gsdf_engine_get_options(engine, &o);
    const char *preset = o.preset == GSDF_PRESET_PAPER ? "paper" : "default",
               *tracker = o.tracker == GSDF_TRACKER_TRILINEAR ? "trilinear" : "gradient";
    if (json) {
        print_json(json_pack("{ss si si si si si sI sf sf sf sf ss ss sb si s[fff] s[fff]}", "type",
                             "map", "frames", s.frames, "lost", s.lost, "skipped", s.skipped,
                             "keyframes", s.keyframes, "blocks", s.blocks, "voxel_bytes",
                             (json_int_t)s.map_bytes, "voxel_size", o.voxel_size, "truncation",
                             o.truncation, "min_depth", o.min_depth, "max_depth", o.max_depth,
                             "preset", preset, "tracker", tracker, "depth_only", o.depth_only,
                             "keyframe_every", o.keyframe_interval, "lower", s.lower[0], s.lower[1],
                             s.lower[2], "upper", s.upper[0], s.upper[1], s.upper[2]));
        return;
    }
    printf("frames     %d, of which %d lost and %d skipped\nkeyframes  %d\nblocks     %d, %.1f MB "
           "in memory\n",
           s.frames, s.lost, s.skipped, s.keyframes, s.blocks, (double)s.map_bytes / (1 << 20));
    printf("extent     %.2f x %.2f x %.2f m\n", s.upper[0] - s.lower[0], s.upper[1] - s.lower[1],
           s.upper[2] - s.lower[2]);
    printf("settings   --voxel %g --trunc %g --min-depth %g --max-depth %g --preset %s --tracker "
           "%s --keyframe-every %d%s%s\n",
           o.voxel_size, o.truncation, o.min_depth, o.max_depth, preset, tracker,
           o.keyframe_interval, o.depth_only ? " --depth-only" : "",
           o.is_object ? " --object" : "");
}

static gsdf_status show_map(const char *path, Console *console, int json, gsdf_error *error) {
    gsdf_engine_options settings = default_engine_options(console);
    settings.device = "native"; /* nothing to compile */
    gsdf_engine *engine = NULL;
    const gsdf_status status = open_map(path, &settings, &engine, error);
    if (status == GSDF_OK)
        print_map(engine, json);
    leave_engine(engine);
    return status;
}

int info_command(int argc, char **argv) {
    Console console = {0};
    gsdf_recording_options options;
    gsdf_recording_options_init(&options, sizeof options);
    options.callbacks = console_callbacks(&console);
    int json = 0;
    const Flag flags[] = {
        {"--json", NULL, FLAG_SWITCH, &json, "print JSON"}, INPUT_FLAGS(options), {0}};
    const Usage usage = {"gsdf info",
                         "RECORDING|MAP [OPTIONS]",
                         "Describes a recording, with its depth range from the 1st to the 99th "
                         "percentile, or checks and describes a map.",
                         "rgbd_dataset_freiburg1_desk",
                         1,
                         1,
                         NULL,
                         flags};
    PARSE(&usage, argc, argv);

    gsdf_error error;
    const bool is_map =
        is_map_file(argv[0]) ||
        (strlen(argv[0]) > 5 && strcmp(argv[0] + strlen(argv[0]) - 5, ".gsdf") == 0);
    return console_finish(&console,
                          is_map ? show_map(argv[0], &console, json, &error)
                                 : show_recording(argv[0], &options, json, &error),
                          &error);
}
