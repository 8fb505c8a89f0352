#include "cli.h"

#include <signal.h>

static const struct {
    const char *name;
    int (*run)(int argc, char **argv);
    const char *summary;
} COMMANDS[] = {
    {"scan", scan_command, "track and fuse a recording; write its trajectory, mesh, cloud and map"},
    {"convert", convert_command, "write any recording as a plain folder of images"},
    {"refine", refine_command, "sharpen a scan by photometric bundle adjustment"},
    {"export", export_command, "make a textured model, a mesh or a point cloud from a map"},
    {"field", field_command, "make a distance field, a ROS map or a floor plan from a map"},
    {"view", view_command, "look at a model in the browser"},
    {"render", render_command, "draw a map"},
    {"merge", merge_command, "join maps"},
    {"eval", eval_command, "measure a trajectory's error"},
    {"synth", synth_command, "make a synthetic recording"},
    {"info", info_command, "describe a recording or a map"},
    {"devices", devices_command, "list and test the compute devices"},
};
enum { COMMAND_COUNT = sizeof COMMANDS / sizeof COMMANDS[0] };

static void print_overview(FILE *stream) {
    fprintf(stream, "Usage: gsdf COMMAND [OPTIONS]\n\nTurns RGB-D recordings into trajectories, "
                    "meshes and coloured point clouds.\n\nCommands:\n");
    for (int i = 0; i < COMMAND_COUNT; i++)
        fprintf(stream, "  %-9s%s\n", COMMANDS[i].name, COMMANDS[i].summary);
    fprintf(stream, "\n'gsdf COMMAND --help' lists a command's options, and 'gsdf --version' gives "
                    "the version.\n");
}

int main(int argc, char **argv) {
    signal(SIGXFSZ, SIG_IGN); /* a file size limit is then a write error like any other */
    if (argc < 2) {
        print_overview(stderr);
        return EXIT_USAGE;
    }
    const bool help =
        !strcmp(argv[1], "--help") || !strcmp(argv[1], "-h") || !strcmp(argv[1], "help");
    if (help && argc == 2) {
        print_overview(stdout);
        return EXIT_SUCCESS;
    }
    if (strcmp(argv[1], "--version") == 0) {
        printf("gsdf %s\n", gsdf_version());
        return EXIT_SUCCESS;
    }
    const char *name = argv[help ? 2 : 1], *closest = "--version";
    for (int i = 0; i < COMMAND_COUNT; i++) {
        if (strcmp(name, COMMANDS[i].name) == 0)
            return help ? COMMANDS[i].run(2, (char *[]){argv[2], "--help"})
                        : end_process(COMMANDS[i].run(argc - 1, argv + 1));
        closest = unlikeness(name, COMMANDS[i].name) < unlikeness(name, closest) ? COMMANDS[i].name
                                                                                 : closest;
    }
    if (unlikeness(name, closest) <= CLOSE_ENOUGH)
        return usage_error("gsdf", "unknown command %s; did you mean %s?", name, closest);
    return usage_error("gsdf", "unknown command %s", name);
}
