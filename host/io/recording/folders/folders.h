/* Recordings that are folders. docs/inputs.md describes them. */
#ifndef RECORDING_FOLDERS_FOLDERS_H
#define RECORDING_FOLDERS_FOLDERS_H

#include "io/recording/folders/inventory.h"

gsdf_status read_folder(gsdf_recording *recording, gsdf_error *error);

/* Each adds the recording's entries and conventions, or no entry if the folder is not its kind. */
gsdf_status read_generated(gsdf_recording *recording, Inventory *files, gsdf_error *error);
gsdf_status read_lists(gsdf_recording *recording, Inventory *files, gsdf_error *error);
gsdf_status read_scanner_app(gsdf_recording *recording, Inventory *files, gsdf_error *error);
gsdf_status read_stray(gsdf_recording *recording, Inventory *files, gsdf_error *error);
gsdf_status read_polycam(gsdf_recording *recording, Inventory *files, gsdf_error *error);
gsdf_status read_nerfstudio(gsdf_recording *recording, Inventory *files, gsdf_error *error);
gsdf_status read_record3d_export(gsdf_recording *recording, Inventory *files, gsdf_error *error);
gsdf_status read_bags(gsdf_recording *recording, Inventory *files, gsdf_error *error);
gsdf_status read_images(gsdf_recording *recording, Inventory *files, gsdf_error *error);

/* Whether the folder has a sequence of depth images, and not just a stray picture. */
bool has_depth_sequence(const Inventory *files);

/* Makes the entries from a group of depth images, with colour and confidence where those are not
 * NULL. */
gsdf_status add_groups(gsdf_recording *recording, Group *depth, Group *colour, Group *confidence,
                       gsdf_error *error);

/* The group that looks most like colour, or NULL. */
Group *choose_colour(Inventory *files);

/* These look for the files that go with any images, unless the recording has what they hold. */
gsdf_status gather_calibration(gsdf_recording *recording, Inventory *files, bool has_preset,
                               gsdf_error *error);
gsdf_status gather_poses(gsdf_recording *recording, Inventory *files, gsdf_error *error);

/* Reads each entry's `details`. Where a flag gives the camera, a broken one costs only its pose. */
typedef gsdf_status (*DetailsReader)(gsdf_recording *recording, Entry *entry, void *context,
                                     gsdf_error *error);
gsdf_status gather_details(gsdf_recording *recording, DetailsReader read, void *context,
                           gsdf_error *error);

/* Reads FRAME_CAMERAS, if it is there, for a recording that has its calibration. */
gsdf_status gather_frame_cameras(gsdf_recording *recording, Inventory *files, gsdf_error *error);

/* Warns of what looks like colour or calibration, and was not used. */
void warn_of_leftovers(const gsdf_recording *recording, const Inventory *files);

/* Reads "time name" rows into `first`; with `second`, rows of two such pairs. */
gsdf_status list_parse(Text *text, const char *folder, Stream *first, Stream *second,
                       gsdf_error *error);

#define DEPTH_TYPES "png pgm pfm tif tiff exr npy npz"
#define COLOUR_TYPES "png jpg jpeg ppm bmp tif tiff npy"
#define COLOUR_WORDS "rgb color colour"

#endif
