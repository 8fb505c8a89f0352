/* Recordings on disk, and scanning one from end to end. */
#ifndef GSDF_RECORDING_H
#define GSDF_RECORDING_H

#include "engine.h"

GSDF_BEGIN_DECLS

typedef struct gsdf_recording gsdf_recording;

/* The axes of the camera in a file of poses. */
typedef enum {
    GSDF_AXES_OPENCV = 0, /* x right, y down, z forward */
    GSDF_AXES_OPENGL = 1, /* x right, y up, z backward */
    GSDF_AXES_ROS = 2     /* x forward, y left, z up */
} gsdf_axes;

/* What a depth image's values measure. */
typedef enum {
    GSDF_DEPTH_KIND_AUTO = 0, /* z, unless planes or poses show that it is the other */
    GSDF_DEPTH_KIND_Z = 1,    /* along the camera's axis, as depth cameras give it */
    GSDF_DEPTH_KIND_RAY = 2   /* from the camera's centre, as some renderers do */
} gsdf_depth_kind;

typedef struct {
    size_t size;
    gsdf_callbacks callbacks;
    const char *intrinsics; /* "fx,fy,cx,cy" or a file; default NULL, the layout's */
    const char *poses;      /* a trajectory file, or "dataset"; default NULL, which tracks */
    double depth_scale;     /* units per metre; default 0, the layout's */
    double readout_time;    /* seconds, as in gsdf_frame; default -1, to learn it */
    int invert_poses;       /* not 0: the poses are world-to-camera */
    int first;              /* the first frame to use, from 0 */
    int frames;             /* how many to use; default 0, all */
    int step;               /* use every step-th frame; default 1; negative plays backwards */
    const char *camera;     /* a file for gsdf_camera_load; default NULL, the recording's own */
    const char *depth_topic, *colour_topic; /* of a bag; default NULL, chosen unaided */
    gsdf_axes
        pose_axes; /* of the poses as they are read; a format's own convention is already undone */
    const char
        *masks; /* a folder of images, one a frame, or one image for all; not 0 is left out */
    /* Poses that guide tracking: a trajectory file, "dataset" or "none". The default, NULL, takes a
     * device's own tracking where the recording holds it. `invert_poses` and `pose_axes` apply. */
    const char *odometry;
    gsdf_depth_kind depth_kind;
} gsdf_recording_options;

/* What was found or assumed. The strings live as long as the recording. */
typedef struct {
    size_t size;
    const char *layout;
    const char *intrinsics_source;
    const char *pose_source; /* "tracking" when no poses are used */
    int frames, colour_frames;
    int width, height, colour_width, colour_height;
    int has_poses; /* the data set has poses of its own, used or not */
    gsdf_intrinsics intrinsics;
    double depth_scale, readout_time;
    double rate;                 /* frames a second; 0 when the data has no times */
    const char *odometry_source; /* "none" when there is none */
    gsdf_depth_kind depth_kind;  /* as given or recognised */
} gsdf_recording_info;

/* Depth statistics over up to 16 frames spread through a recording. */
typedef struct {
    size_t size;
    double near_depth, median_depth, far_depth; /* 1st, 50th and 99th percentile; 0 if no reading */
    double valid_share;
    double suggested_voxel_size, suggested_min_depth, suggested_max_depth;
} gsdf_depth_survey;

typedef struct {
    size_t size;
    const char *checkpoint;    /* a map file to save to now and then; default NULL */
    double checkpoint_seconds; /* the time between checkpoints; default 30 */
    int ignore_colour;         /* not 0: read no colour image */
    int resume;    /* not 0: the engine holds the start of this scan, loaded from a checkpoint */
    int no_refine; /* not 0: do not end with gsdf_engine_adjust */
} gsdf_scan_options;

GSDF_API void gsdf_recording_options_init(gsdf_recording_options *options, size_t size);
GSDF_API void gsdf_scan_options_init(gsdf_scan_options *options, size_t size);

/* Recognises the layout of `folder`, or the format of a file, and lists its frames. `options` may
 * be NULL. */
GSDF_API gsdf_status gsdf_recording_open(const char *folder, const gsdf_recording_options *options,
                                         gsdf_recording **recording, gsdf_error *error);
GSDF_API void gsdf_recording_destroy(gsdf_recording *recording);
GSDF_API void gsdf_recording_get_info(const gsdf_recording *recording, gsdf_recording_info *info);
/* The camera as the recording and its options give it. `camera->size` must be set. */
GSDF_API void gsdf_recording_get_camera(const gsdf_recording *recording, gsdf_camera *camera);
GSDF_API gsdf_status gsdf_recording_survey(const gsdf_recording *recording,
                                           gsdf_depth_survey *survey, gsdf_error *error);

/* What gsdf_recording_choose_settings may change. */
enum {
    GSDF_CHOOSE_VOXEL = 1,
    GSDF_CHOOSE_MIN_DEPTH = 2,
    GSDF_CHOOSE_MAX_DEPTH = 4,
    GSDF_CHOOSE_ANY = 7,
    GSDF_CHOOSE_ALWAYS = 8 /* also where the defaults would do, and with given poses */
};

/* Sets those of the options that `open` names to the survey's suggestions, if the recording is a
 * close-up or a hall, which the defaults do not suit. For any other it only lengthens the default
 * range, if that gains a twentieth of the readings. With given poses it changes nothing, since maps
 * that are to be merged need one voxel size. For an object it always chooses. It notes `open` in
 * the options' `open_settings`. */
GSDF_API gsdf_status gsdf_recording_choose_settings(const gsdf_recording *recording, unsigned open,
                                                    gsdf_engine_options *options,
                                                    gsdf_error *error);

/* Reads a recording's frames one by one, for gsdf_engine_push. The recording must outlive it. */
typedef struct gsdf_frames gsdf_frames;
GSDF_API gsdf_status gsdf_frames_create(const gsdf_recording *recording, gsdf_frames **frames,
                                        gsdf_error *error);
GSDF_API void gsdf_frames_destroy(gsdf_frames *frames);

/* Reads frame `index` into `frame`, whose `size` must be set. What it points to lasts until the
 * next call. Unreadable depth is GSDF_ERROR_INPUT; unreadable colour is left out, with a warning.
 */
GSDF_API gsdf_status gsdf_frames_read(gsdf_frames *frames, int index, gsdf_frame *frame,
                                      gsdf_error *error);

/* Writes the frames as a plain folder of images with lists, camera.json and any poses in use. The
 * folder must not exist, or be empty; it appears whole or not at all. `callbacks` may be NULL. */
GSDF_API gsdf_status gsdf_recording_convert(const gsdf_recording *recording, const char *folder,
                                            const gsdf_callbacks *callbacks, gsdf_error *error);

/* GSDF_OK if the engine holds the start of a scan of this recording with these options, so that
 * `resume` can go on from it. `options` may be NULL. */
GSDF_API gsdf_status gsdf_engine_can_resume(const gsdf_engine *engine,
                                            const gsdf_recording *recording,
                                            const gsdf_scan_options *options, gsdf_error *error);

/* As gsdf_engine_create. While the device's driver starts, it decodes the recording's first frames
 * for a gsdf_engine_scan with the options `scan`, which may be NULL. */
GSDF_API gsdf_status gsdf_engine_create_for(gsdf_recording *recording,
                                            const gsdf_scan_options *scan,
                                            const gsdf_engine_options *options,
                                            gsdf_engine **engine, gsdf_error *error);

/* Pushes every frame, decoding ahead on other threads. An unreadable image gives a warning. After
 * GSDF_CANCELLED or GSDF_ERROR_MEMORY the engine holds the frames so far. `options` may be NULL. */
GSDF_API gsdf_status gsdf_engine_scan(gsdf_engine *engine, const gsdf_recording *recording,
                                      const gsdf_scan_options *options, gsdf_error *error);

/* Builds the voxels anew from the recording that was scanned, at the engine's current poses, so
 * that a refinement's corrections reach the geometry. On failure the engine is unchanged. */
GSDF_API gsdf_status gsdf_engine_fuse_again(gsdf_engine *engine, gsdf_error *error);

GSDF_END_DECLS
#endif
