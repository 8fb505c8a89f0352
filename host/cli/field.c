#include "cli.h"

static void tell_of_plan(void *console, const char *path, double floor, double camera_height) {
    console_note(console, "floor        at a height of %.2f m in %s, %.2f m below the camera\n",
                 floor, path, camera_height);
}

int field_command(int argc, char **argv) {
    Console console = {0};
    gsdf_engine_options settings = default_engine_options(&console);
    gsdf_field_options options;
    gsdf_field_options_init(&options, sizeof options);
    options.written = tell_of_plan;
    options.user = &console;
    const char *output = NULL;
    const Flag flags[] = {
        {"-o", "FILE", FLAG_TEXT, &output,
         "the output: .npz, the grid; .yaml, a ROS map; .png, a floor plan; .html, a page"},
        {"--voxel", "M", FLAG_NUMBER, &options.voxel,
         "of the field, in metres (default 2.5 of the map's)"},
        {"--max-distance", "M", FLAG_NUMBER, &options.max_distance,
         "larger distances are given as this"},
        {"--heights", "LOW,HIGH", FLAG_RANGE, options.heights,
         "the band of a map or plan, in metres above the ground (default 0.1,1.5)"},
        {"--step", "M", FLAG_NUMBER, &options.step,
         "the ground may rise or fall so much at once (default LOW)"},
        {"--slope", "DEGREES", FLAG_NUMBER, &options.slope, "and slope so much (default 10)"},
        {"--camera-height", "M", FLAG_NUMBER, &options.camera_height,
         "above the ground, where the scan does not show it"},
        DEVICE_FLAGS(settings),
        QUIET_FLAG(console),
        {0}};
    const Usage usage = {"gsdf field",
                         "MAP|DIR -o FILE [OPTIONS]",
                         "Finds how far all the space that was seen is from the nearest surface.",
                         "out -o office.yaml --heights 0.1,0.6",
                         1,
                         1,
                         &output,
                         flags};
    PARSE(&usage, argc, argv);
    if (was_given(&options.voxel) && options.voxel == 0)
        return usage_error(usage.command, "--voxel must be in metres, and above 0");
    gsdf_engine *engine = NULL;
    gsdf_error error;
    gsdf_status status =
        open_map(map_of(argv[0], &settings.callbacks).text, &settings, &engine, &error);
    if (status == GSDF_OK)
        status = prepare_parent(output, &error);
    if (status == GSDF_OK)
        status = gsdf_engine_export_field(engine, output, &options, &error);
    leave_engine(engine);
    const int result = console_finish(&console, status, &error);
    if (status == GSDF_OK && !console.quiet)
        printf("%s\n", output);
    return result;
}
