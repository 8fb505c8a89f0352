/* A recording: the list of its frames, with all that is needed to read them. */
#ifndef RECORDING_RECORDING_H
#define RECORDING_RECORDING_H

#include "io/codec/video.h"
#include "io/recording/piece.h"
#include "io/text/calibration.h"
#include "math/plane.h"

typedef struct {
    double time;                     /* first, for sorting */
    Piece depth, colour, confidence; /* only the first is sure to be there */
    char *mask;
    char *details; /* a file with this frame's pose, and perhaps intrinsics */
    double colour_time;
    Camera camera; /* its own, or zeros; one without a size has the calibration's size and lens */
    bool has_pose, has_velocity;
    float up[3]; /* what an accelerometer reads, in the depth camera's frame; or zeros */
    Pose pose;
    Twist velocity;
} Entry;

/* Its world is left-handed. So with the camera that took its images, its poses are mirrored. */
#define ICL_NUIM "ICL-NUIM"
#define ICL_NUIM_CAMERA ((gsdf_intrinsics){481.2, 480, 319.5, 239.5})

#define MOST_FRAMES 0.8 /* the share that odometry covers, unless something is wrong with it */

/* In a plain folder, a line for each frame that has its own camera. */
#define FRAME_CAMERAS "frame_cameras.txt"

/* How a recording was opened: enough to open it again. A map stores it. */
typedef struct {
    char *folder, *intrinsics, *poses;
    double depth_scale, readout_time;
    int invert_poses, first, frames, step;
    char *camera, *depth_topic, *colour_topic, *masks;
    int pose_axes;
    int fingerprint; /* of the camera, the first image and the use of colour; 0 in version 1 */
    char *odometry;
    int depth_kind;
} Source;

/* The space in which a thing turns, in the depth camera's frame: a ball, above a table. */
typedef struct {
    Vec centre;
    double radius; /* 0 for none */
    Plane table;
} Platter;

typedef struct FrameReader FrameReader;

struct gsdf_recording {
    Source source;
    const char *folder; /* or file, as the user named it; owned */
    const char *layout;
    gsdf_callbacks callbacks; /* only while it is being opened */
    Entry *entries;
    Part *parts;
    int count, part_count;
    size_t capacity, part_capacity;
    Video *video;
    gsdf_synth *synth;
    int surest;                   /* the confidence that a reading needs */
    bool has_poses;               /* of its own */
    bool has_odometry;            /* and those are a device's own tracking, and no reference */
    bool use_poses, use_odometry; /* what the entries' poses serve as; at most one is set */
    bool timed;                   /* times are seconds, not frame numbers */
    bool listed;        /* frames come from a list, which names the times that poses have */
    bool has_ray_depth; /* its images hold distances from the camera's centre, which become z */
    double depth_scale; /* 0 until it is known */
    double usual_scale; /* the layout's, for whole numbers, */
    bool scales_floats; /* and for floats that are too large to be metres */

    Calibration calibration; /* as found */
    char *calibration_source, *pose_file;
    bool may_have_body_axes; /* its poses, up and mounts may be for x forward and z up */
    Vec world_up;            /* in the frame of its own poses, where the format says; or zeros */

    Rig rig;              /* for the images as they are */
    uint64_t first_depth; /* a hash of the first readable depth image */
    Platter platter;      /* what is outside it is masked */
    FrameReader **ahead;  /* where a reader that has started early waits for its scan; or NULL */
};

static inline void recording_release(gsdf_recording **recording) {
    gsdf_recording_destroy(*recording);
}

/* Whether the folder has frames, be they usable or not. */
bool holds_recording(const char *folder);

/* A frame's own cameras. */
Rig entry_rig(const gsdf_recording *recording, const Entry *entry);

/* Fits a frame's own camera to an image of another size, if the two have one shape. */
void entry_fit(const Entry *entry, int width, int height, Camera *camera);
void entry_release(Entry *entry);

/* Steps of gsdf_recording_open. */
gsdf_status recording_fit_cameras(gsdf_recording *recording, const gsdf_callbacks *callbacks,
                                  gsdf_error *error);
gsdf_status recording_match_poses(gsdf_recording *recording, const gsdf_recording_options *options,
                                  gsdf_error *error);
gsdf_status recording_attach_masks(gsdf_recording *recording, const char *folder,
                                   gsdf_error *error);
gsdf_status recording_finish_poses(gsdf_recording *recording, gsdf_error *error);

/* Whether this is the recording's own file of poses, and those are mirrored against its images. */
bool has_mirrored_poses(const gsdf_recording *recording, const char *path);
void mirror_poses(gsdf_trajectory *trajectory);

/* From a pose as a file has it to camera-to-world in our axes, and back. */
Pose pose_as_meant(Pose written, bool inverted, gsdf_axes axes);
Pose pose_as_written(Pose meant, bool inverted, gsdf_axes axes);

/* The file or "dataset" that the options name, as poses or as odometry; or NULL. */
const char *source_poses(const Source *source);
gsdf_recording_options source_options(const Source *source);
void source_release(Source *source);
gsdf_status source_copy(Source *to, const Source *from, gsdf_error *error);

#endif
