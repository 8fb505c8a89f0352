/* Testing a recording's poses against its depth: a few pairs of frames must agree at them. */
#ifndef RECORDING_POSE_CHECK_H
#define RECORDING_POSE_CHECK_H

#include "io/recording/recording.h"
#include "slam/frame/frame.h"

/* Warns of frames without a pose; and if the poses fit better with other axes, inverted or in
 * another unit, or do not fit at all. */
void check_poses(const gsdf_recording *recording, const gsdf_callbacks *callbacks);

/* Whether they agree clearly better if depth is the length of each pixel's ray. */
bool poses_show_ray_depth(const gsdf_recording *recording);

/* Where the recording `may_have_body_axes`, turns its poses, its up and its colour camera's mount
 * into the camera's axes if they do. */
void settle_axes(gsdf_recording *recording);

/* Where the images are clearly stamped late or early against the poses, gives each the pose of its
 * true moment, and warns. */
gsdf_status settle_pose_clock(gsdf_recording *recording, gsdf_error *error);

/* What those tests share. The first frame after `first` that has moved enough to tell, or else the
 * last with a pose; how many of another frame's points `b` sees at the same depth; and whether so
 * many, of those that were tried, speak for one reading against another. */
int pose_partner(const gsdf_recording *recording, int first);
int count_agreeing(const Vec *points, int count, const Frame *b, Pose b_from_a);
bool is_clearly_better(int score, int other, int tried);

#endif
