/* What the subcommands share. The command uses the library's public interface alone. */
#ifndef CLI_CLI_H
#define CLI_CLI_H

#include "flags.h"
#include <gsdf/gsdf.h>
#include <jansson.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int scan_command(int argc, char **argv);
int convert_command(int argc, char **argv);
int refine_command(int argc, char **argv);
int export_command(int argc, char **argv);
int field_command(int argc, char **argv);
int view_command(int argc, char **argv);
int render_command(int argc, char **argv);
int merge_command(int argc, char **argv);
int eval_command(int argc, char **argv);
int synth_command(int argc, char **argv);
int info_command(int argc, char **argv);
int devices_command(int argc, char **argv);

#ifndef TRY /* gsdf-bench has the library's own */
#define TRY(call)                                                                                  \
    do {                                                                                           \
        const gsdf_status tried = (call);                                                          \
        if (tried != GSDF_OK)                                                                      \
            return tried;                                                                          \
    } while (0)
#endif

/* Parses, or returns the exit status from the subcommand. */
#define PARSE(usage, argc, argv)                                                                   \
    do {                                                                                           \
        const int parsed = parse_flags(usage, &(argc), argv);                                      \
        if (parsed != PARSED)                                                                      \
            return parsed;                                                                         \
    } while (0)

#define QUIET_FLAG(console)                                                                        \
    { "--quiet", NULL, FLAG_SWITCH, &(console).quiet, "print warnings and errors only" }

#define DEVICE_FLAGS(options)                                                                      \
    {"--device", "D", FLAG_TEXT, &(options).device,                                                \
     "auto, gpu, cpu, nvidia, amd, intel, native, an index or part of a name (default "            \
     "$GSDF_DEVICE, or auto)"},                                                                    \
    {                                                                                              \
        "--max-memory", "SIZE", FLAG_BYTES, &(options).max_memory,                                 \
            "device memory to use at most, such as 2G (default the device's)"                      \
    }

/* clang-format off */
#define INPUT_FLAGS(options)                                                                       \
    {"--camera", "FILE", FLAG_TEXT, &(options).camera,                                             \
     "a camera.json, or an OpenCV or ROS calibration (default the recording's)"},                  \
    {"--intrinsics", "K", FLAG_TEXT, &(options).intrinsics,                                        \
     "fx,fy,cx,cy or a file (default the recording's)"},                                           \
    {"--depth-scale", "S", FLAG_NUMBER, &(options).depth_scale,                                    \
     "depth units per metre (default the recording's)"},                                           \
    {"--depth-kind", "auto|z|ray", FLAG_CHOICE, &(options).depth_kind,                             \
     "depth is along the camera's axis, or from its centre"},                                      \
    {"--depth-topic", "NAME", FLAG_TEXT, &(options).depth_topic,                                   \
     "of a bag (default chosen unaided)"},                                                         \
    {"--colour-topic", "NAME", FLAG_TEXT, &(options).colour_topic, "likewise"}

#define FRAME_FLAGS(options)                                                                       \
    {"--first", "N", FLAG_INT, &(options).first, "the first frame to use (default 0)"},            \
    {"--frames", "N", FLAG_INT, &(options).frames, "how many frames to use (default all)"},        \
    {"--step", "N", FLAG_INT, &(options).step,                                                     \
     "use every Nth frame; negative plays them backwards"},                                        \
    {"--poses", "FILE|dataset", FLAG_TEXT, &(options).poses,                                       \
     "known poses, from a file or the recording's own"},                                           \
    {"--invert-poses", NULL, FLAG_SWITCH, &(options).invert_poses,                                 \
     "the poses are world-to-camera"},                                                             \
    {"--pose-axes", "opencv|opengl|ros", FLAG_CHOICE, &(options).pose_axes,                        \
     "the camera's axes in those poses"}

#define METHOD_FLAGS(options)                                                                      \
    {"--depth-only", NULL, FLAG_SWITCH, &(options).depth_only,                                     \
     "track without colour; keyframes still colour the result"},                                   \
    {"--no-calibrate", NULL, FLAG_SWITCH, &(options).no_calibrate,                                 \
     "take the camera as given, and learn nothing about it"},                                      \
    {"--no-loops", NULL, FLAG_SWITCH, &(options).no_loops, "close no loops"},                      \
    {"--static", NULL, FLAG_SWITCH, &(options).is_static,                                          \
     "nothing moves, so leave no reading out and clear none"},                                     \
    {"--preset", "default|paper", FLAG_CHOICE, &(options).preset,                                  \
     "paper is the paper's plain method"},                                                         \
    {"--tracker", "gradient|trilinear", FLAG_CHOICE, &(options).tracker,                           \
     "one look-up a point, or eight"}
/* clang-format on */

/* One run's terminal: warnings, a progress bar where standard error is a terminal, and
 * interruption. */
typedef struct {
    int quiet;
    char task[16];
    double started, drawn; /* seconds */
    int first_done;
    bool has_bar;
} Console;

gsdf_callbacks console_callbacks(Console *console);

/* Prints to standard error, unless it is quiet. */
void console_note(Console *console, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Prints any error, and returns the exit status. */
int console_finish(Console *console, gsdf_status status, const gsdf_error *error);

/* From here on the first SIGINT or SIGTERM cancels the work, and a second SIGINT ends the process.
 * Call it before any thread starts. */
void catch_interruptions(void);
double clock_seconds(void);

typedef struct {
    char text[4352]; /* longer than any path that the system takes */
} Path;

Path path_in(const char *folder, const char *name);
gsdf_status fail(gsdf_error *error, gsdf_status status, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
gsdf_status lack_memory(gsdf_error *error);
gsdf_engine_options default_engine_options(Console *console);
gsdf_engine_stats stats_of(const gsdf_engine *engine);

/* Makes an engine and loads a map. The caller destroys the engine, even after a failure. */
gsdf_status open_map(const char *path, const gsdf_engine_options *options, gsdf_engine **engine,
                     gsdf_error *error);

/* For a command's last engine. A GPU's driver is slow to close, and the system does that anyway. So
 * such an engine stays, and `end_process` then skips the driver's handlers too. */
void leave_engine(gsdf_engine *engine);
int end_process(int status);

/* A folder of results stands for its best map. */
Path map_of(const char *operand, const gsdf_callbacks *callbacks);

bool is_map_file(const char *path);
bool is_same_file(const char *a, const char *b);

/* Makes the folder that an output file goes into. */
gsdf_status prepare_parent(const char *path, gsdf_error *error);

typedef gsdf_status (*PoseGetter)(const gsdf_engine *, gsdf_trajectory **, gsdf_error *);
gsdf_status save_poses(const gsdf_engine *engine, PoseGetter getter, const char *path,
                       gsdf_error *error);

/* A JSON string from any bytes: those that are not UTF-8 become question marks. */
json_t *json_text(const char *text);

/* Both release the value. */
void print_json(json_t *value);
gsdf_status save_json(json_t *value, const char *path, gsdf_error *error);

/* The lines that say what was assumed about a recording. */
void describe_recording(FILE *stream, const gsdf_recording *recording);

/* A line for each of these GSDF_PART_* of a camera, under one label. */
void describe_camera(FILE *stream, const char *label, const gsdf_camera *camera, unsigned parts);

#endif
