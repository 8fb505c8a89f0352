#include "cli.h"

#include <limits.h>

enum { OVERVIEW = INT_MIN };

static gsdf_status run(gsdf_engine *engine, gsdf_render_options options, int index,
                       const char *output, bool is_quiet, gsdf_error *error) {
    gsdf_frame_result frame = {.size = sizeof frame};
    if (index != OVERVIEW) {
        TRY(gsdf_engine_frame(engine, index, &frame, error));
        options.pose = &frame.pose;
    }
    gsdf_image *image;
    TRY(prepare_parent(output, error));
    TRY(gsdf_engine_render(engine, &options, &image, error));
    const gsdf_status status = gsdf_image_save(image, output, error);
    if (status == GSDF_OK && !is_quiet)
        printf("%s: %dx%d\n", output, image->width, image->height);
    gsdf_image_destroy(image);
    return status;
}

int render_command(int argc, char **argv) {
    Console console = {0};
    gsdf_engine_options settings = default_engine_options(&console);
    gsdf_render_options options;
    gsdf_render_options_init(&options, sizeof options);
    const char *output = NULL;
    int frame = OVERVIEW;
    const Flag flags[] = {{"-o", "FILE.png", FLAG_TEXT, &output, "the output file"},
                          {"--view", "colour|shaded|normal|depth", FLAG_CHOICE, &options.view,
                           "what to show; depth runs from yellow, near, to blue"},
                          {"--frame", "N", FLAG_INT, &frame,
                           "look from this frame's pose, counted from 0 (default an overview)"},
                          {"--path", NULL, FLAG_SWITCH, &options.draw_path, "draw the camera path"},
                          {"--width", "N", FLAG_INT, &options.width, "in pixels"},
                          {"--height", "N", FLAG_INT, &options.height, "in pixels"},
                          DEVICE_FLAGS(settings),
                          QUIET_FLAG(console),
                          {0}};
    const Usage usage = {"gsdf render",
                         "MAP|DIR -o FILE.png [OPTIONS]",
                         "Draws a map by ray casting.",
                         "out/map.gsdf -o view.png --view normal --frame 100",
                         1,
                         1,
                         &output,
                         flags};
    PARSE(&usage, argc, argv);
    gsdf_engine *engine = NULL;
    gsdf_error error;
    gsdf_status status =
        open_map(map_of(argv[0], &settings.callbacks).text, &settings, &engine, &error);
    if (status == GSDF_OK)
        status = run(engine, options, frame, output, console.quiet, &error);
    leave_engine(engine);
    return console_finish(&console, status, &error);
}
