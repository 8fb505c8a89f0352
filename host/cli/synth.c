#include "cli.h"

int synth_command(int argc, char **argv) {
    Console console = {0};
    gsdf_synth_options options;
    gsdf_synth_options_init(&options, sizeof options);
    options.callbacks = console_callbacks(&console);
    const char *folder = NULL, *camera_file = NULL;
    const Flag flags[] = {
        {"-o", "DIR", FLAG_TEXT, &folder, "the output folder"},
        {"--frames", "N", FLAG_INT, &options.frames,
         "fewer cut the path short, and more slow it down (default the scene's)"},
        {"--seed", "N", FLAG_INT, &options.seed, "for the noise and the placing of objects"},
        {"--noise", "FACTOR", FLAG_NUMBER, &options.noise, "times a Kinect's; 0 for none"},
        {"--width", "N", FLAG_INT, &options.width, "in pixels"},
        {"--height", "N", FLAG_INT, &options.height, "in pixels"},
        {"--camera", "FILE", FLAG_TEXT, &camera_file,
         "record with this camera: its sizes, lenses, offset and times"},
        {0}};
    const Usage usage = {
        "gsdf synth",
        "SCENE -o DIR [OPTIONS]",
        "Makes a synthetic recording with exact poses, in the TUM layout. SCENE "
        "is room, spheres (the paper's\n"
        "five), wall, corridor, spin, turntable, moving, dish, corner, hall, handheld, people, "
        "loop, building\n"
        "or random, which takes its scene, path, frame rate and sensor from --seed. The "
        "building's\n"
        "30,000 frames take no disk space, since they are made as they are read.",
        "room -o room --frames 60",
        1,
        1,
        &folder,
        flags};
    PARSE(&usage, argc, argv);
    options.scene = argv[0];
    gsdf_synth *synth = NULL;
    gsdf_error error;
    gsdf_camera camera = {.size = sizeof camera};
    options.camera = camera_file ? &camera : NULL;
    gsdf_status status =
        camera_file ? gsdf_camera_load(camera_file, &options.callbacks, &camera, &error) : GSDF_OK;
    if (status == GSDF_OK)
        status = gsdf_synth_create(&options, &synth, &error);
    if (status == GSDF_OK)
        status = gsdf_synth_write(synth, folder, &error);
    if (status == GSDF_OK)
        printf("%s: %d frames\n", folder, gsdf_synth_frame_count(synth));
    gsdf_synth_destroy(synth);
    return console_finish(&console, status, &error);
}
