/* The engine: one map on one device, fed a frame at a time. */
#ifndef GSDF_ENGINE_H
#define GSDF_ENGINE_H

#include "camera.h"
#include "device.h"

GSDF_BEGIN_DECLS

typedef struct gsdf_engine gsdf_engine;

typedef enum {
    GSDF_PRESET_DEFAULT = 0,
    GSDF_PRESET_PAPER = 1 /* the paper's plain method: depth only, unweighted, distance along z */
} gsdf_preset;

typedef enum {
    GSDF_TRACKER_GRADIENT = 0, /* one look-up and a Taylor step */
    GSDF_TRACKER_TRILINEAR = 1 /* the paper's baseline: eight look-ups */
} gsdf_tracker;

typedef struct {
    size_t size;
    const char *device; /* a selector, as for gsdf_devices_select; default NULL */
    gsdf_callbacks callbacks;
    /* Bytes of device memory; default 0, the device's own limit. What does not fit of the map waits
     * on the host. */
    uint64_t max_memory;
    double voxel_size; /* metres; default 0.02 */
    double truncation; /* voxels; default 5 */
    double min_depth;  /* metres; default 0.1 */
    double max_depth;  /* metres; default 3.5 */
    gsdf_preset preset;
    gsdf_tracker tracker;
    int depth_only;        /* not 0: track without colour; colour still makes keyframes */
    int keyframe_interval; /* frames from which the sharpest becomes a keyframe; default 8 */
    int no_calibrate;      /* not 0: take the camera as it is given, and learn nothing about it */
    int no_loops;          /* not 0: close no loops, and start no submap after a loss */
    /* Only what lies between the world points x0, y0, z0 and x1, y1, z1 is tracked and fused.
     * Default zeros, for no limit. */
    double box[6];
    int is_static; /* not 0: nothing in the scene moves, so no reading is left out or cleared */
    /* Not 0: meshes, clouds and pictures show only the thing at the middle of the views, without
     * what it stands on. gsdf_engine_scan also masks the background, if the thing turns before a
     * fixed camera. */
    int is_object;
    /* The GSDF_CHOOSE_* of those settings that nobody asked for; default 0. Each further visit
     * chooses them for itself, so that a close-up's range does not cut a room off. */
    unsigned open_settings;
} gsdf_engine_options;

typedef enum {
    GSDF_DEPTH_UINT16 = 0, /* 0 and 65535 mean no reading */
    GSDF_DEPTH_FLOAT = 1   /* 0, negative values, infinity and NaN mean no reading */
} gsdf_depth_format;

/* One depth image, with optional colour and pose. Without `camera`, colour is first taken to be
 * registered to depth, and self-calibration corrects that. */
typedef struct {
    size_t size;
    double time; /* of the depth image's middle row; count frames if there is no clock */
    const void *depth;
    gsdf_depth_format depth_format;
    int width, height;
    size_t depth_stride; /* bytes from row to row; 0 for packed rows */
    double depth_scale;  /* units per metre; 0 for 1000 (16-bit) or 1 (float) */
    gsdf_intrinsics intrinsics;
    const uint8_t *colour;           /* r, g, b bytes, or NULL */
    int colour_width, colour_height; /* 0 for the depth image's size */
    size_t colour_stride;
    double colour_delay;               /* the colour image's time minus `time` */
    gsdf_intrinsics colour_intrinsics; /* zeros for `intrinsics`, scaled to the colour size */
    const gsdf_pose *pose;             /* a known pose, or NULL to track */
    double readout_time; /* a rolling shutter's time from top row to bottom row; 0 to learn it */
    /* The whole camera, or NULL. It replaces `intrinsics`, `colour_intrinsics` and `readout_time`,
     * and gives the depth scale where `depth_scale` is 0. */
    const gsdf_camera *camera;
    const uint8_t
        *mask;    /* NULL, or a byte a depth pixel in packed rows: not 0 leaves that pixel out */
    double up[3]; /* what an accelerometer reads, in the depth camera's frame; or zeros */
    /* The depth camera's pose by the device's own tracking, in any world; or NULL. Its steps guide
     * tracking, which corrects them. It is not used beside `pose`. */
    const gsdf_pose *odometry;
} gsdf_frame;

typedef enum {
    GSDF_FRAME_TRACKED = 0,     /* tracked, or given a pose, and fused */
    GSDF_FRAME_WEAK = 1,        /* fused, but poorly constrained: the prior held some direction */
    GSDF_FRAME_RELOCALISED = 2, /* found again after a loss, verified and fused */
    GSDF_FRAME_LOST = 3,        /* not fused; its pose is the last good one */
    GSDF_FRAME_SKIPPED = 4      /* unreadable, or without a pose where poses are given */
} gsdf_frame_state;

typedef struct {
    size_t size;
    double time;
    gsdf_pose pose;
    gsdf_frame_state state;
    int iterations; /* Gauss-Newton iterations spent on it */
} gsdf_frame_result;

typedef struct {
    size_t size;
    int frames; /* all that were pushed or scanned, the lost and the skipped among them */
    int lost, skipped, weak, relocalised;
    int keyframes, blocks;
    double lower[3], upper[3]; /* the box around the allocated blocks */
    /* Seconds by which the depth images are older than their times say, on the colour clock, as
     * given or learnt. After tracking with colour, reported poses allow for a positive one. */
    double depth_latency;
    uint64_t map_bytes; /* voxels in use */
    uint64_t peak_device_bytes;
    /* Seconds for which the calling thread worked or waited, since the engine was made. */
    double read_seconds, track_seconds, fuse_seconds, keyframe_seconds, output_seconds;
    double calibrate_seconds, loop_seconds;
    int colour_frames; /* fused frames that came with sound colour */
    int loops;
    double colour_trust; /* how well colour agrees with depth, from 0 (not used to track) to 1 */
    int moving_frames;   /* in which something moved, and was left out */
    int odometry_frames,
        odometry_jumps;    /* that came with odometry, and where it was not believed */
    double odometry_noise; /* its recent error against tracking, as a share of the motion */
} gsdf_engine_stats;

GSDF_API void gsdf_engine_options_init(gsdf_engine_options *options, size_t size);

/* `options` may be NULL. Only the selector "auto" falls back to another device, with a warning. */
GSDF_API gsdf_status gsdf_engine_create(const gsdf_engine_options *options, gsdf_engine **engine,
                                        gsdf_error *error);
GSDF_API void gsdf_engine_destroy(gsdf_engine *engine);

/* Forgets the map, the trajectory and the keyframes; keeps the device and the settings. */
GSDF_API gsdf_status gsdf_engine_reset(gsdf_engine *engine, gsdf_error *error);

/* Tracks and fuses one frame. A lost frame is no error: see `result`, which may be NULL. */
GSDF_API gsdf_status gsdf_engine_push(gsdf_engine *engine, const gsdf_frame *frame,
                                      gsdf_frame_result *result, gsdf_error *error);

/* The same in two steps, which is faster where the next frames are there already. Other threads
 * convert and reduce a submitted frame, into memory that a GPU reaches by itself, while an earlier
 * one is tracked. Collecting tracks and fuses the oldest, and gives any error that pushing it would
 * have. All that the frame points to must stay as it is until then. Withdrawing forgets the frames
 * that wait, and so does resetting or loading a map. */
enum { GSDF_MOST_SUBMITTED = 8 };
GSDF_API gsdf_status gsdf_engine_submit(gsdf_engine *engine, const gsdf_frame *frame,
                                        gsdf_error *error);
GSDF_API gsdf_status gsdf_engine_collect(gsdf_engine *engine, gsdf_frame_result *result,
                                         gsdf_error *error);
GSDF_API void gsdf_engine_withdraw(gsdf_engine *engine);

/* The result of frame `index`, counted from 0, with the corrections of any refinement. */
GSDF_API gsdf_status gsdf_engine_frame(const gsdf_engine *engine, int index,
                                       gsdf_frame_result *result, gsdf_error *error);

/* After a loop, pushing frames fuses the map anew only around the camera. This does the rest, with
 * progress, and can be cancelled. A scan ends with it, and meshes, pictures and queries begin so.
 * A loop at a frame is found during the next push; this also finds one at the last frame. */
GSDF_API gsdf_status gsdf_engine_close_loops(gsdf_engine *engine, gsdf_error *error);

/* Bundle adjustment: moves every pose, and corrects the camera, so that all views agree in depth
 * and colour. The map is then fused anew. It reports progress, and can be cancelled. Scans and
 * joins end with it, so call it only after pushing frames. It does nothing to a map that has had
 * it, has given poses or the paper's preset, or kept no images since it closes no loops. */
GSDF_API gsdf_status gsdf_engine_adjust(gsdf_engine *engine, gsdf_error *error);

typedef struct {
    size_t size;
    int frame, earlier_frame; /* that show the same place */
    double correction;        /* metres by which the first was out of place */
} gsdf_loop;

/* Loop `index` of gsdf_engine_stats's `loops`. */
GSDF_API gsdf_status gsdf_engine_loop(const gsdf_engine *engine, int index, gsdf_loop *loop,
                                      gsdf_error *error);

/* Finds where the result should not be trusted: where tracking had to guess for long, or the model
 * contradicts itself. It writes up to `room` runs of frames, each as its first and its last, and
 * returns how many there are. */
GSDF_API int gsdf_engine_doubts(const gsdf_engine *engine, int (*runs)[2], int room);

/* The same, with the measure behind it: `doubt` gets the most metres by which any frame may be out
 * of place, as far as the scan itself shows. Frames with over 0.1 are listed. Slow drift that
 * nothing contradicts is not in it. */
GSDF_API int gsdf_engine_audit(const gsdf_engine *engine, int (*runs)[2], int room, double *doubt);

/* The options in force, which after a load are the file's. `device` is left NULL. */
GSDF_API void gsdf_engine_get_options(const gsdf_engine *engine, gsdf_engine_options *options);
GSDF_API void gsdf_engine_get_stats(const gsdf_engine *engine, gsdf_engine_stats *stats);

/* The camera of the last fused frame, with what has been learnt about it. Its sizes are 0 before
 * the first. `camera->size` must be set. */
GSDF_API void gsdf_engine_get_camera(const gsdf_engine *engine, gsdf_camera *camera);

/* The result lives as long as the engine. */
GSDF_API const gsdf_device_info *gsdf_engine_device(const gsdf_engine *engine);

/* Looks up `count` world points (x, y, z each). Each output may be NULL: `distances` takes one
 * value a point, `gradients` (unit, outward) and `closest` (surface points) take three. All are
 * NaN where the map has no observation, which includes everything beyond the truncation. */
GSDF_API gsdf_status gsdf_engine_query(gsdf_engine *engine, const double *points, size_t count,
                                       float *distances, float *gradients, double *closest,
                                       gsdf_error *error);

/* Saves all that is needed to go on: settings, voxels, trajectory, keyframes and tracker state. */
GSDF_API gsdf_status gsdf_engine_save(gsdf_engine *engine, const char *path, gsdf_error *error);

/* Replaces the engine's map and settings by the file's, or those that a folder of results stands
 * for. On failure the engine is unchanged. */
GSDF_API gsdf_status gsdf_engine_load(gsdf_engine *engine, const char *path, gsdf_error *error);

/* Adds a stored map of the same world frame, voxel size and truncation to the engine's. A damaged
 * or unsuitable file changes nothing; GSDF_ERROR_MEMORY may leave part of it added. Maps that
 * contradict each other get a warning: gsdf_engine_join is for those. */
GSDF_API gsdf_status gsdf_engine_merge(gsdf_engine *engine, const char *path, gsdf_error *error);

GSDF_END_DECLS
#endif
