#include "cli.h"

#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

typedef struct {
    Console console;
    gsdf_engine_options settings;
    gsdf_extract_options surface;
    gsdf_model_options model;
    const char *output;
    int format; /* a gsdf_dataset_format, or -1 for a model */
    double filled;
} Export;

#define SURFACE_FLAGS(e)                                                                           \
    {"--faces", "N", FLAG_INT, &(e).surface.faces, "decimate to at most so many triangles"},       \
        {"--texture-size", "N", FLAG_INT, &(e).model.texture_size,                                 \
         "the texture's longest side at most; 0 for vertex colours"},                              \
        {"--box", "x0,y0,z0,x1,y1,z1", FLAG_BOX, (e).surface.box,                                  \
         "keep only this volume of the world"},                                                    \
        {"--solid", NULL, FLAG_SWITCH, &(e).model.solid,                                           \
         "a closed surface with a flat bottom, for printing"},                                     \
        {"--keep-debris", NULL, FLAG_SWITCH, &(e).surface.keep_debris,                             \
         "the raw surface, with its crumbs and pinholes"},                                         \
        DEVICE_FLAGS((e).settings), QUIET_FLAG((e).console)

static void export_init(Export *e) {
    *e = (Export){.format = -1};
    e->settings = default_engine_options(&e->console);
    gsdf_extract_options_init(&e->surface, sizeof e->surface);
    gsdf_model_options_init(&e->model, sizeof e->model);
    e->model.surface = &e->surface;
    e->model.filled = &e->filled;
}

static int run(Export *e, const char *map) {
    gsdf_engine *engine = NULL;
    gsdf_error error;
    size_t counts[2];
    gsdf_status status = open_map(map, &e->settings, &engine, &error);
    if (status == GSDF_OK)
        status = prepare_parent(e->output, &error);
    if (status == GSDF_OK)
        status = e->format < 0
                     ? gsdf_engine_export_model(engine, e->output, &e->model, counts, &error)
                     : gsdf_engine_export_upright_dataset(engine, e->output,
                                                          (gsdf_dataset_format)e->format,
                                                          e->model.up, counts, &error);
    leave_engine(engine);
    const int result = console_finish(&e->console, status, &error);
    if (status != GSDF_OK || e->console.quiet)
        return result;
    printf("%s: %zu points, %zu %s\n", e->output, counts[0], counts[1],
           e->format < 0 ? "triangles" : "images");
    if (e->model.solid)
        printf("%.1f%% of the surface was not seen, and is filled in\n", 100 * e->filled);
    return result;
}

int export_command(int argc, char **argv) {
    Export e;
    export_init(&e);
    const Flag flags[] = {
        {"-o", "FILE", FLAG_TEXT, &e.output, "the output: .glb, .gltf, .obj, .stl, .ply or .html"},
        {"--up", "auto|y|z|none", FLAG_CHOICE, &e.model.up,
         "the axis to turn upward; auto is y for glTF, else none"},
        {"--units", "m|mm", FLAG_CHOICE, &e.model.units, "with mm, an STL stands upright on z = 0"},
        {"--format", "colmap|nerfstudio", FLAG_CHOICE, &e.format,
         "make -o a folder of posed keyframes and a cloud, for Gaussian splatting"},
        {"--cloud", NULL, FLAG_SWITCH, &e.surface.cloud, "oriented points instead of a mesh"},
        {"--upsample", "N", FLAG_INT, &e.surface.upsample, "2 gives a cloud of double resolution"},
        SURFACE_FLAGS(e),
        {0}};
    const Usage usage = {
        "gsdf export",
        "MAP|DIR -o FILE [OPTIONS]",
        "Makes a mesh or a point cloud from a map. glTF, OBJ and the page are textured.",
        "out/map.gsdf -o room.glb --faces 50000",
        1,
        1,
        &e.output,
        flags};
    PARSE(&usage, argc, argv);
    for (const Flag *flag = flags + 1; e.format >= 0 && flag->name; flag++)
        if (was_given(flag->target) && flag->target != &e.format && flag->target != &e.model.up &&
            flag->target != &e.console.quiet && flag->target != &e.settings.device &&
            flag->target != &e.settings.max_memory)
            return usage_error(usage.command, "%s is for a model, and does not go with --format",
                               flag->name);
    e.surface.cloud |= e.surface.upsample > 1;
    return run(&e, map_of(argv[0], &e.settings.callbacks).text);
}

/* An opener that fails does so at once; one that is the browser itself is left running. */
static bool open_in_browser(const char *page) {
    const char *chosen = getenv("BROWSER");
    char *path = realpath(page, NULL);
    char *words[] = {chosen && *chosen ? (char *)chosen : "xdg-open", path, NULL};
    pid_t child;
    int status = 0;
    const bool started = path && posix_spawnp(&child, words[0], NULL, NULL, words, environ) == 0;
    for (int i = 0; started && i < 100 && waitpid(child, &status, WNOHANG) == 0; i++)
        usleep(10000);
    free(path);
    return started && status == 0;
}

int view_command(int argc, char **argv) {
    Export e;
    export_init(&e);
    const Flag flags[] = {SURFACE_FLAGS(e), {0}};
    const Usage usage = {"gsdf view",
                         "DIR|MAP [OPTIONS]",
                         "Writes a page that shows the model, named after the map and beside it, "
                         "and opens it with\n$BROWSER or xdg-open.",
                         "out",
                         1,
                         1,
                         NULL,
                         flags};
    PARSE(&usage, argc, argv);
    const Path map = map_of(argv[0], &e.settings.callbacks);
    Path page;
    snprintf(page.text, sizeof page.text, "%.4096s.html", map.text);
    e.output = page.text;
    const int result = run(&e, map.text);
    if (result == EXIT_SUCCESS && !open_in_browser(page.text))
        fprintf(stderr, "gsdf: warning: no browser could be started; open %s in one\n", page.text);
    return result;
}
