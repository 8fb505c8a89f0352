#include "cli.h"

static gsdf_status run(char **maps, int count, const gsdf_engine_options *settings,
                       const char *output, gsdf_engine **engine, gsdf_error *error) {
    TRY(prepare_parent(output, error));
    TRY(open_map(maps[0], settings, engine, error));
    for (int i = 1; i < count; i++)
        TRY(gsdf_engine_merge(*engine, maps[i], error));
    TRY(gsdf_engine_save(*engine, output, error));
    const gsdf_engine_stats stats = stats_of(*engine);
    printf("%s: %d frames, %d blocks, %d keyframes\n", output, stats.frames, stats.blocks,
           stats.keyframes);
    return GSDF_OK;
}

int merge_command(int argc, char **argv) {
    Console console = {0};
    gsdf_engine_options settings = default_engine_options(&console);
    const char *output = NULL;
    const Flag flags[] = {
        {"-o", "MAP", FLAG_TEXT, &output, "the output file"}, DEVICE_FLAGS(settings), {0}};
    const Usage usage = {"gsdf merge",
                         "MAP... -o MAP [OPTIONS]",
                         "Adds maps that were scanned with --poses in one world frame, with the "
                         "same voxel size and truncation.",
                         "part*/map.gsdf -o whole.gsdf",
                         1,
                         argc,
                         &output,
                         flags};
    PARSE(&usage, argc, argv);
    gsdf_engine *engine = NULL;
    gsdf_error error;
    const gsdf_status status = run(argv, argc, &settings, output, &engine, &error);
    gsdf_engine_destroy(engine);
    return console_finish(&console, status, &error);
}
