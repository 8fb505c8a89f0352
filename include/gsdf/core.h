/* Types and conventions that the whole interface shares.
 *
 * Units    Metres, seconds and pixels. A camera looks along +z with x right and y down, and pixel
 *          centres have whole coordinates. Distance is positive in free space.
 * Errors   A function that can fail returns a gsdf_status and, when `error` is not NULL, a message
 *          that names the cause and the cure. The library never prints or exits.
 * Growth   A struct that starts with `size` may gain members at its end. Set one up with its
 *          *_init function, or zero it and set `size` to its sizeof where it has none. Structs
 *          that the library allocates may also grow, so never copy one or make an array of them.
 * Memory   The library keeps no pointer that is passed to it, except callbacks and their `user`.
 *          What it allocates has a *_destroy function, which accepts NULL.
 * Files    An output replaces only a file of its own kind that gsdf wrote, or an empty one. Files
 * that belong together are replaced all at once, and a failure leaves the earlier ones whole.
 * Threads  There is no global state. Use each object from one thread at a time; different objects
 *          may be used at once. Callbacks run on the thread that made the call. */
#ifndef GSDF_CORE_H
#define GSDF_CORE_H

#include <stddef.h>
#include <stdint.h>

#define GSDF_VERSION "2.0.0"
#define GSDF_API __attribute__((visibility("default")))

#ifdef __cplusplus
#define GSDF_BEGIN_DECLS extern "C" {
#define GSDF_END_DECLS }
#else
#define GSDF_BEGIN_DECLS
#define GSDF_END_DECLS
#endif

GSDF_BEGIN_DECLS

typedef enum {
    GSDF_OK = 0,
    GSDF_ERROR_ARGUMENT = 1, /* an argument or option is out of range */
    GSDF_ERROR_INPUT = 2,    /* data is missing, damaged or unsuitable */
    GSDF_ERROR_OUTPUT = 3,   /* a file could not be written; an earlier one is intact */
    GSDF_ERROR_DEVICE = 4,   /* no such device, or its driver failed */
    GSDF_ERROR_MEMORY = 5,   /* out of memory; the map is intact and can be saved */
    GSDF_CANCELLED = 6       /* the cancel callback asked to stop */
} gsdf_status;

typedef struct {
    char message[2048];
} gsdf_error;

/* A rigid motion. Camera poses are camera-to-world: world = rotation * camera + translation. */
typedef struct {
    double rotation[9]; /* row-major */
    double translation[3];
} gsdf_pose;

/* A pinhole camera, in pixels. A negative `fx` means that the image is mirrored from left to right,
 * and a negative `fy` from top to bottom. */
typedef struct {
    double fx, fy, cx, cy;
} gsdf_intrinsics;

/* Any member may be NULL. The strings last until the callback returns. */
typedef struct {
    void (*progress)(void *user, const char *task, int done, int total);
    void (*warn)(void *user, const char *message);
    int (*cancel)(void *user); /* polled between frames and iterations; not 0 stops the work */
    void *user;
} gsdf_callbacks;

/* The version of the library that is running, as GSDF_VERSION. */
GSDF_API const char *gsdf_version(void);

/* Creates `folder` with its parents, and checks that a file can be written in it. */
GSDF_API gsdf_status gsdf_prepare_folder(const char *folder, gsdf_error *error);

/* Writes a file under a temporary name and renames it. Unlike the library's own outputs, it
 * replaces any file. */
GSDF_API gsdf_status gsdf_write_file(const char *path, const void *data, size_t bytes,
                                     gsdf_error *error);

GSDF_END_DECLS
#endif
