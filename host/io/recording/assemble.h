/* What the readers of every format build a recording with. */
#ifndef RECORDING_ASSEMBLE_H
#define RECORDING_ASSEMBLE_H

#include "io/recording/recording.h"

/* Makes an entry of each depth image. */
gsdf_status add_depth_stream(gsdf_recording *recording, Stream *stream, gsdf_error *error);

typedef enum { ROLE_DEPTH, ROLE_COLOUR, ROLE_CONFIDENCE, ROLE_DETAILS } Role;

/* Gives each entry the item nearest in time, if that is near enough: within 0.06 s or three
 * quarters of the step between frames, or with the same frame number. When no number is the same
 * and the counts are, they go in order. Colour that finds no frame gives a warning. */
gsdf_status attach_stream(gsdf_recording *recording, Stream *stream, Role role, gsdf_error *error);

/* Turns both streams' stamps into seconds, unless they are frame numbers, and says which. */
bool convert_stamps(Stream *depth, Stream *colour);

/* Opens a container's file, and gives its number. */
gsdf_status add_part(gsdf_recording *recording, const char *path, int *number, gsdf_error *error);

/* Whether a flag gives the intrinsics, so that the recording's own need not be sound. */
static inline bool is_overridden(const gsdf_recording *recording) {
    return recording->source.camera || recording->source.intrinsics;
}

/* Whether a file that gives the camera, among other things, failed in a way that the flag cures. */
static inline bool is_excused(const gsdf_recording *recording, gsdf_status status) {
    return status == GSDF_ERROR_INPUT && is_overridden(recording);
}

/* Replaces the calibration. */
gsdf_status use_calibration(gsdf_recording *recording, Calibration calibration, const char *source,
                            gsdf_error *error);

/* Reads one from a file, unless the recording has one already or the options give one. */
gsdf_status find_calibration(gsdf_recording *recording, const char *path, gsdf_error *error);

/* Gives a frame the registered camera that these fields of a file hold, unless a flag overrides it.
 * The first is the recording's too, as from `source`. `entry` may be NULL. */
gsdf_status use_frame_camera(gsdf_recording *recording, const json_t *fields, const char *path,
                             const char *source, Entry *entry, gsdf_error *error);

/* A 640x480 camera that the layout implies, unless the recording has a calibration already. */
gsdf_status assume_camera(gsdf_recording *recording, gsdf_intrinsics k, const char *source,
                          gsdf_error *error);

/* A calibration for colour that is registered to depth, as phones make it. */
static inline Calibration registered_calibration(Camera camera) {
    Calibration calibration = {.rig = rig_of(camera)};
    calibration.rig.known = PARTS_OF_GEOMETRY;
    return calibration;
}

/* A pose that is no rigid motion, as when tracking was lost, is left out. */
void set_own_pose(gsdf_recording *recording, Entry *entry, Pose pose, gsdf_axes axes);

/* An accelerometer's readings in its own frame, thinned to 50 a second. */
typedef struct {
    struct {
        double time;
        Vec reading;
    } * items;
    size_t count, capacity;
} Gravity;

gsdf_status gravity_add(Gravity *gravity, double time, Vec reading, gsdf_error *error);
void gravity_attach(gsdf_recording *recording, const Gravity *gravity,
                    const Pose *depth_from_sensor);
void gravity_release(Gravity *gravity);

/* The one warning for a file that ends, or stops making sense, at this byte. */
void warn_of_cut(const gsdf_recording *recording, const char *path, uint64_t at);

#define PRIMESENSE ((gsdf_intrinsics){525, 525, 319.5, 239.5})

#endif
