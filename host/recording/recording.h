/* A recording: the list of its frames, with all that is needed to read them. */
#ifndef RECORDING_RECORDING_H
#define RECORDING_RECORDING_H

#include "text/calibration.h"

typedef struct {
    double time;                       /* first, for sorting */
    char *depth, *colour, *confidence; /* paths; only the first is sure to be there */
    char *details;                     /* a file with this frame's pose, and perhaps intrinsics */
    double colour_time;
    gsdf_intrinsics intrinsics; /* its own, at the size of the recording's calibration; or zeros */
    bool has_pose, has_velocity;
    Pose pose;
    Twist velocity;
} Entry;

/* How a recording was opened: enough to open it again. A map stores it. */
typedef struct {
    char *folder, *intrinsics, *poses;
    double depth_scale, readout_time;
    int invert_poses, first, frames, step;
    char *camera;
} Source;

struct gsdf_recording {
    Source source;
    const char *folder; /* as the user named it; owned */
    const char *layout;
    Entry *entries;
    int count;
    size_t capacity;
    bool timed;  /* times are seconds, not frame numbers */
    bool listed; /* frames come from a list, which names the times that poses have */
    double depth_scale;
    Calibration calibration; /* as found */
    char *calibration_source, *pose_file;
    Rig rig; /* for the images as they are */
    bool use_poses;
};

static inline void recording_release(gsdf_recording **recording) {
    gsdf_recording_destroy(*recording);
}

/* A frame's own cameras. */
Rig entry_rig(const gsdf_recording *recording, const Entry *entry);
void entry_release(Entry *entry);

/* Steps of gsdf_recording_open. */
gsdf_status recording_fit_cameras(gsdf_recording *recording, const gsdf_callbacks *callbacks,
                                  gsdf_error *error);
gsdf_status recording_match_poses(gsdf_recording *recording, const char *poses, gsdf_error *error);
gsdf_status recording_finish_poses(gsdf_recording *recording, gsdf_error *error);

gsdf_recording_options source_options(const Source *source);
void source_release(Source *source);
gsdf_status source_copy(Source *to, const Source *from, gsdf_error *error);

#endif
