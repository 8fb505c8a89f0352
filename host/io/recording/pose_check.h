/* Testing a recording's poses against its depth: a few pairs of frames must agree at them. */
#ifndef RECORDING_POSE_CHECK_H
#define RECORDING_POSE_CHECK_H

#include "io/recording/recording.h"

/* Warns of frames without a pose; and if the poses fit better with other axes, inverted or in
 * another unit, or do not fit at all. */
void check_poses(const gsdf_recording *recording, const gsdf_callbacks *callbacks);

/* Whether they agree clearly better if depth is the length of each pixel's ray. */
bool poses_show_ray_depth(const gsdf_recording *recording);

/* Where the recording `may_have_body_axes`, turns its poses, its up and its colour camera's mount
 * into the camera's axes if they do. */
void settle_axes(gsdf_recording *recording);

#endif
