/* Recordings that are single files. Opening one lists where its images lie, without decoding them.
 */
#ifndef RECORDING_CONTAINERS_CONTAINERS_H
#define RECORDING_CONTAINERS_CONTAINERS_H

#include "io/recording/assemble.h"

/* Whether a file starts as one of these does. */
bool is_container(const char *path);
gsdf_status read_container(gsdf_recording *recording, gsdf_error *error);

/* ROS bags of any kind, RealSense's among them, which together are one recording. Unless that
 * `is_sure`, each must go on where the last one ends. */
gsdf_status read_bag_files(gsdf_recording *recording, const Stream *files, bool is_sure,
                           gsdf_error *error);

/* How many files a ROS 2 bag's metadata.yaml lists; 0 if it cannot be read. */
int files_of_bag(const char *metadata);

/* Each reads the recording's part 0. */
gsdf_status read_matroska(gsdf_recording *recording, gsdf_error *error);
gsdf_status read_sens(gsdf_recording *recording, gsdf_error *error);
gsdf_status read_r3d(gsdf_recording *recording, gsdf_error *error);

/* The Azure Kinect's calibration.json, for images of these sizes (0 for no colour). Also gives the
 * accelerometer's pose. */
gsdf_status read_kinect_calibration(gsdf_recording *recording, const Bytes *json, Camera depth,
                                    Camera colour, Pose *depth_from_accelerometer,
                                    gsdf_error *error);

#endif
