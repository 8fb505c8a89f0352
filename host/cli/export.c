#include "cli.h"

static gsdf_status run(gsdf_engine *engine, const gsdf_extract_options *options, const char *output,
                       gsdf_error *error) {
    gsdf_surface *surface;
    TRY(prepare_output(output, NULL, 0, error));
    TRY(gsdf_engine_extract(engine, options, &surface, error));
    const gsdf_status status = gsdf_surface_save(surface, output, error);
    if (status == GSDF_OK)
        printf("%s: %zu points, %zu triangles\n", output, surface->vertex_count,
               surface->triangle_count);
    gsdf_surface_destroy(surface);
    return status;
}

int export_command(int argc, char **argv) {
    Console console = {0};
    gsdf_engine_options settings = default_engine_options(&console);
    gsdf_extract_options options;
    gsdf_extract_options_init(&options, sizeof options);
    const char *output = NULL;
    const Flag flags[] = {
        {"-o", "FILE.ply", FLAG_TEXT, &output, "the output file"},
        {"--cloud", NULL, FLAG_SWITCH, &options.cloud, "oriented points instead of a mesh"},
        {"--upsample", "N", FLAG_INT, &options.upsample, "2 gives a cloud of double resolution"},
        DEVICE_FLAGS(settings),
        {0}};
    const Usage usage = {"gsdf export",
                         "MAP -o FILE.ply [OPTIONS]",
                         "Makes a mesh or a point cloud from a map, coloured from its keyframes.",
                         "out/refined.gsdf -o cloud.ply --upsample 2",
                         1,
                         1,
                         &output,
                         flags};
    PARSE(&usage, argc, argv);
    options.cloud |= options.upsample > 1;
    gsdf_engine *engine = NULL;
    gsdf_error error;
    gsdf_status status = open_map(argv[0], &settings, &engine, &error);
    if (status == GSDF_OK)
        status = run(engine, &options, output, &error);
    gsdf_engine_destroy(engine);
    return console_finish(&console, status, &error);
}
