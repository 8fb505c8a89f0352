/* Data set layouts, and the pieces from which they are made. Paths here are relative to the
 * recording's folder. */
#ifndef RECORDING_FOLDERS_LAYOUT_H
#define RECORDING_FOLDERS_LAYOUT_H

#include "recording/recording.h"

/* Each adds the recording's entries and conventions, or no entry if the folder is not its kind. */
gsdf_status read_tum(gsdf_recording *recording, gsdf_error *error);
gsdf_status read_scanner_app(gsdf_recording *recording, gsdf_error *error);
gsdf_status read_seven_scenes(gsdf_recording *recording, gsdf_error *error);
gsdf_status read_scannet(gsdf_recording *recording, gsdf_error *error);
gsdf_status read_replica(gsdf_recording *recording, gsdf_error *error);
gsdf_status read_redwood(gsdf_recording *recording, gsdf_error *error);
gsdf_status read_paper(gsdf_recording *recording, gsdf_error *error);
gsdf_status read_folder(gsdf_recording *recording, gsdf_error *error);

/* Tries them in turn. */
gsdf_status read_layout(gsdf_recording *recording, gsdf_error *error);

/* Files with a time each, in ascending order. */
typedef struct {
    double time; /* first, for sorting */
    char *path;
} Stamped;

typedef struct {
    Stamped *items;
    int count;
    size_t capacity;
} Stream;

void stream_release(Stream *stream);
gsdf_status stream_add(Stream *stream, const gsdf_recording *recording, double time,
                       const char *name, gsdf_error *error);

/* The files that match a shell pattern in any letter case, in natural order, without hidden ones.
 * Only its last part has wildcards. Each time is the last number in the name, or the file's place
 * if those do not ascend. */
gsdf_status stream_find(Stream *stream, const gsdf_recording *recording, const char *pattern,
                        gsdf_error *error);

/* Reads "time name" rows into `first`; with `second`, rows of two such pairs. */
gsdf_status stream_parse(Text *text, const gsdf_recording *recording, Stream *first, Stream *second,
                         gsdf_error *error);

typedef enum { ROLE_COLOUR, ROLE_CONFIDENCE, ROLE_DETAILS } Role;

/* Makes an entry of each depth image, and gives each entry the nearest file in time within `reach`.
 */
gsdf_status add_depth_stream(gsdf_recording *recording, Stream *stream, gsdf_error *error);
gsdf_status attach_stream(gsdf_recording *recording, const Stream *stream, Role role, double reach,
                          gsdf_error *error);

/* The same from patterns, by equal numbers; or by order, when no number is equal and the counts
 * are. */
gsdf_status add_depth_files(gsdf_recording *recording, const char *pattern, gsdf_error *error);
gsdf_status attach_files(gsdf_recording *recording, const char *pattern, Role role,
                         gsdf_error *error);

/* Both do nothing when the recording has one already, or when there is no such file. */
gsdf_status find_calibration(gsdf_recording *recording, const char *name, gsdf_error *error);
gsdf_status find_pose_file(gsdf_recording *recording, const char *pattern, gsdf_error *error);

/* Both replace the calibration; the second only if the file exists. */
gsdf_status use_calibration(gsdf_recording *recording, Calibration calibration, const char *source,
                            gsdf_error *error);
gsdf_status use_calibration_file(gsdf_recording *recording, const char *name, gsdf_error *error);

/* A 640x480 camera that the layout implies, unless the recording has a calibration already. */
gsdf_status assume_camera(gsdf_recording *recording, gsdf_intrinsics k, const char *source,
                          gsdf_error *error);

/* A new string if the file exists, else NULL. */
char *existing_file(const gsdf_recording *recording, const char *name);

#define PRIMESENSE ((gsdf_intrinsics){525, 525, 319.5, 239.5})
#define DEPTH_TYPES ".p[ng][gm]"
#define COLOUR_TYPES ".@(png|jpg|jpeg)"
#define MAX_COLOUR_DELAY 0.06 /* seconds */

#endif
