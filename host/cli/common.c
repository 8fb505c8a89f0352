#include "cli.h"

#include <stdarg.h>
#include <sys/stat.h>
#include <unistd.h>

#define JSON_STYLE (JSON_INDENT(2) | JSON_REAL_PRECISION(10))

Path path_in(const char *folder, const char *name) {
    Path path;
    const size_t length = strlen(folder);
    snprintf(path.text, sizeof path.text, "%s%s%s", folder,
             length && folder[length - 1] == '/' ? "" : "/", name);
    return path;
}

gsdf_status fail(gsdf_error *error, gsdf_status status, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(error->message, sizeof error->message, format, arguments);
    va_end(arguments);
    return status;
}

gsdf_status lack_memory(gsdf_error *error) {
    return fail(error, GSDF_ERROR_MEMORY, "the host is out of memory; close other programs");
}

gsdf_engine_options default_engine_options(Console *console) {
    gsdf_engine_options options;
    gsdf_engine_options_init(&options, sizeof options);
    options.callbacks = console_callbacks(console);
    return options;
}

gsdf_engine_stats stats_of(const gsdf_engine *engine) {
    gsdf_engine_stats stats = {.size = sizeof stats};
    gsdf_engine_get_stats(engine, &stats);
    return stats;
}

gsdf_status open_map(const char *path, const gsdf_engine_options *options, gsdf_engine **engine,
                     gsdf_error *error) {
    if (access(path, F_OK) != 0)
        return fail(error, GSDF_ERROR_INPUT,
                    "%s does not exist; gsdf scan writes a map.gsdf into its output folder", path);
    TRY(gsdf_engine_create(options, engine, error));
    return gsdf_engine_load(*engine, path, error);
}

static bool has_open_driver;

void leave_engine(gsdf_engine *engine) {
    if (engine && gsdf_engine_device(engine)->type < GSDF_DEVICE_CPU)
        has_open_driver = true;
    else
        gsdf_engine_destroy(engine);
}

int end_process(int status) {
    if (!has_open_driver)
        return status;
    fflush(NULL);
    _exit(status);
}

gsdf_status prepare_parent(const char *path, gsdf_error *error) {
    Path folder = {"."};
    const char *slash = strrchr(path, '/');
    if (slash)
        snprintf(folder.text, sizeof folder.text, "%.*s", slash == path ? 1 : (int)(slash - path),
                 path);
    return gsdf_prepare_folder(folder.text, error);
}

bool is_map_file(const char *path) {
    struct stat status;
    char start[8] = "";
    FILE *file = stat(path, &status) == 0 && S_ISREG(status.st_mode) ? fopen(path, "rb") : NULL;
    const bool is_map = file && fread(start, 1, sizeof start, file) == sizeof start &&
                        memcmp(start, "GSDFMAP\n", sizeof start) == 0;
    if (file)
        fclose(file);
    return is_map;
}

bool is_same_file(const char *a, const char *b) {
    struct stat one, other;
    return stat(a, &one) == 0 && stat(b, &other) == 0 && one.st_dev == other.st_dev &&
           one.st_ino == other.st_ino;
}

gsdf_status save_poses(const gsdf_engine *engine, PoseGetter getter, const char *path,
                       gsdf_error *error) {
    gsdf_trajectory *trajectory;
    TRY(getter(engine, &trajectory, error));
    const gsdf_status status = gsdf_trajectory_save(trajectory, path, error);
    gsdf_trajectory_destroy(trajectory);
    return status;
}

json_t *json_text(const char *text) {
    json_t *value = json_string(text);
    if (value)
        return value;
    Path plain;
    snprintf(plain.text, sizeof plain.text, "%s", text);
    for (char *c = plain.text; *c; c++)
        if (*c & 0x80)
            *c = '?';
    return json_string(plain.text);
}

void print_json(json_t *value) {
    json_dumpf(value, stdout, JSON_STYLE);
    putchar('\n');
    json_decref(value);
}

gsdf_status save_json(json_t *value, const char *path, gsdf_error *error) {
    char *text = json_dumps(value, JSON_STYLE);
    json_decref(value);
    if (!text)
        return fail(error, GSDF_ERROR_MEMORY,
                    "there is no memory to write %s; close other programs", path);
    const size_t length = strlen(text);
    text[length] = '\n';
    const gsdf_status status = gsdf_write_file(path, text, length + 1, error);
    free(text);
    return status;
}

Path map_of(const char *operand, const gsdf_callbacks *callbacks) {
    struct stat status;
    if (stat(operand, &status) == 0 && S_ISDIR(status.st_mode))
        return path_in(operand, gsdf_results_map(operand, callbacks));
    Path path;
    snprintf(path.text, sizeof path.text, "%s", operand);
    return path;
}
