#include "cli.h"

/* The recording's own poses go along, if it has any. */
static gsdf_status run(const char *path, gsdf_recording_options options, const char *folder,
                       gsdf_recording **recording, gsdf_error *error) {
    const gsdf_callbacks callbacks = options.callbacks;
    gsdf_recording_info info = {.size = sizeof info};
    TRY(gsdf_recording_open(path, &options, recording, error));
    gsdf_recording_get_info(*recording, &info);
    if (info.has_poses && !options.poses) {
        gsdf_recording *posed;
        gsdf_error problem;
        options.poses = "dataset";
        options.callbacks = (gsdf_callbacks){0};
        if (gsdf_recording_open(path, &options, &posed, &problem) == GSDF_OK) {
            gsdf_recording_destroy(*recording);
            *recording = posed;
        } else {
            callbacks.warn(callbacks.user, problem.message);
        }
    }
    TRY(gsdf_recording_convert(*recording, folder, &callbacks, error));
    printf("%s: %d frames, %d with colour\n", folder, info.frames, info.colour_frames);
    return GSDF_OK;
}

int convert_command(int argc, char **argv) {
    Console console = {0};
    gsdf_recording_options options;
    gsdf_recording_options_init(&options, sizeof options);
    options.callbacks = console_callbacks(&console);
    const char *folder = NULL;
    const Flag flags[] = {{"-o", "DIR", FLAG_TEXT, &folder, "a new or empty folder"},
                          INPUT_FLAGS(options),
                          FRAME_FLAGS(options),
                          {0}};
    const Usage usage = {"gsdf convert",
                         "RECORDING -o DIR [OPTIONS]",
                         "Writes a recording as depth/ and rgb/ with lists of their times, "
                         "camera.json, and any poses as\n"
                         "groundtruth.txt.",
                         "walk.bag -o walk",
                         1,
                         1,
                         &folder,
                         flags};
    PARSE(&usage, argc, argv);
    catch_interruptions();
    gsdf_recording *recording = NULL;
    gsdf_error error;
    const gsdf_status status = run(argv[0], options, folder, &recording, &error);
    gsdf_recording_destroy(recording);
    return console_finish(&console, status, &error);
}
