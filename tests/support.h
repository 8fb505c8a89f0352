/* What the test suites share. Each test runs in a process and an empty folder of its own, on the
 * device that GSDF_DEVICE selects. */
#ifndef TESTS_SUPPORT_H
#define TESTS_SUPPORT_H

#include "base/files.h"
#include "engine/engine.h"
#include "map/access.h"
#include "math/linear.h"
#include "math/random.h"
#include "synth/sensor.h"
#include <check.h>
#include <jansson.h>

/* A test registers itself in the suite named after its folder; `_i` counts its rounds. Tags choose
 * what runs on other devices: "kernel" is small enough for a simulator, "device" is short, "slow"
 * is left to CI, "data" needs the real recordings, "pocl" needs that driver, and "tools" needs
 * other programs than a bare system has. */
#define TAGGED_TEST(name, tags, rounds)                                                            \
    static const TTest *name;                                                                      \
    __attribute__((constructor)) static void name##_register(void) {                               \
        register_test(__FILE__, tags, name, rounds);                                               \
    }                                                                                              \
    START_TEST(name)
#define TEST(name) TAGGED_TEST(name, "", 1)
#define LOOP_TEST(name, rounds) TAGGED_TEST(name, "", rounds)
#define KERNEL_TEST(name) TAGGED_TEST(name, "kernel", 1)
#define DEVICE_TEST(name) TAGGED_TEST(name, "device", 1)
#define DATA_TEST(name) TAGGED_TEST(name, "data", 1)
void register_test(const char *file, const char *tags, const TTest *test, int rounds);

extern const char *source_folder, *build_folder, *data_folder;

/* Calls pass &failure as their error. */
extern _Thread_local gsdf_error failure;
#define OK(call) expect_status(call, GSDF_OK, "", __FILE__, __LINE__)
#define FAILS(call, status, words) expect_status(call, status, words, __FILE__, __LINE__)
void expect_status(gsdf_status status, gsdf_status expected, const char *words, const char *file,
                   int line);

#define BELOW(value, limit) ck_assert_double_lt(value, limit)
#define ABOVE(value, limit) ck_assert_double_gt(value, limit)
#define NEAR(value, expected, tolerance) ck_assert_double_eq_tol(value, expected, tolerance)
#define CONTAINS(text, words)                                                                      \
    ck_assert_msg(strstr(text, words), "\"%s\" is not in: %.1500s", words, text)

/* Runs a shell command, with the programs under test first in PATH. `printed` gets both its
 * streams. */
extern char printed[1 << 16];
#define RUN(expected, ...) expect_exit(expected, __FILE__, __LINE__, __VA_ARGS__)
void expect_exit(int expected, const char *file, int line, const char *format, ...) PRINTF_LIKE(4);

/* The library's warnings, a line each. */
extern char warnings[1 << 14];
extern int warning_count;
gsdf_callbacks recording_warnings(void);

/* A formatted string that lasts for the next few calls. */
const char *text_of(const char *format, ...) PRINTF_LIKE(1);
void write_text(const char *path, const char *text);

/* A top-level number of a JSON file. */
double json_field(const char *path, const char *key);

static inline void drop_engine(gsdf_engine **engine) {
    gsdf_engine_destroy(*engine);
}
static inline void drop_synth(gsdf_synth **synth) {
    gsdf_synth_destroy(*synth);
}
static inline void drop_surface(gsdf_surface **surface) {
    gsdf_surface_destroy(*surface);
}
static inline void drop_image(gsdf_image **image) {
    gsdf_image_destroy(*image);
}
static inline void drop_trajectory(gsdf_trajectory **trajectory) {
    gsdf_trajectory_destroy(*trajectory);
}
#define ENGINE RELEASED_BY(drop_engine) gsdf_engine *
#define SYNTH RELEASED_BY(drop_synth) gsdf_synth *
#define SURFACE RELEASED_BY(drop_surface) gsdf_surface *
#define PHOTOS RELEASED_BY(photos_release) Photos
#define IMAGE RELEASED_BY(drop_image) gsdf_image *
#define TRAJECTORY RELEASED_BY(drop_trajectory) gsdf_trajectory *
#define RECORDING RELEASED_BY(recording_release) gsdf_recording *
#define BYTES RELEASED_BY(bytes_release) Bytes

gsdf_engine_options usual_options(double voxel);
gsdf_engine *engine_with(gsdf_engine_options options);
gsdf_engine *make_engine(double voxel);
gsdf_engine_stats stats_of(const gsdf_engine *engine);
Photos photos_of(const gsdf_engine *engine);

/* The image is `width` by three quarters of that. */
gsdf_synth *make_flawed_room(Flaws flaws); /* a furnished one, in which the camera turns */
gsdf_synth *make_synth(const char *scene, int width, double noise);

/* A noise-free scene of one shape. */
gsdf_synth *make_shape(ShapeKind kind, Vec centre, Vec half, int width);
gsdf_frame frame_of(gsdf_synth *synth, int index, Pose *truth);
gsdf_frame_result push(gsdf_engine *engine, gsdf_frame frame);

/* Fuses frames first, first + step, ... below `end` at their true poses. */
void fuse_frames(gsdf_engine *engine, gsdf_synth *synth, int first, int end, int step);

/* Fuses a view from `eye` towards `target`, without colour. */
void fuse_view(gsdf_engine *engine, gsdf_synth *synth, Vec eye, Vec target);

/* Tracks the first `count` frames, the first at its true pose. Gives the largest position error. */
double track_frames(gsdf_engine *engine, gsdf_synth *synth, int count);

/* Sets every voxel of a cube of blocks, from -half to below half on each axis. NaN is unobserved.
 */
typedef double (*Field)(Vec point, Vec *gradient, void *context);
void fill_map(gsdf_engine *engine, int half, Field field, void *context);

gsdf_surface *extract(gsdf_engine *engine, bool cloud, int upsample);
Vec vertex_of(const gsdf_surface *surface, size_t index);

/* The RMS distance of the vertices from the scene's surface. */
double surface_rms(const gsdf_surface *surface, const Scene *scene);
double pose_error(Pose a, Pose b);

#endif
