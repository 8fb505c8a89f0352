/* Explanations of a frame that compete with the tracked pose. Each is tried against an earlier
 * view, in whose camera the poses are. `work` has room for two pyramids. */
#ifndef TRACK_BACKGROUND_H
#define TRACK_BACKGROUND_H

#include "align/match.h"

/* In the units of the image. */
int median_depth(const CoarseImage *coarse);

/* A near thing that moves can take the camera with it, and then it is the scene that seems to move.
 * The farther half of a view holds most of its surface, so it is asked on its own. True if it fixes
 * a clearly better pose, too far off for a sensor's bend, to which this then sets `pose`. Unless it
 * is wary, it aligns only if a quick look finds a fault. */
bool background_disagrees(const CoarseImage *earlier, const CoarseImage *now, bool is_wary,
                          Pose *pose, Pyramid *work);

/* Whether that half, which is still in `work`, prefers one pose to another, at all or clearly. */
bool background_prefers(const Pyramid *work, Pose pose, Pose other, bool clearly);

/* A camera that has slipped makes things seem to move, and slips on without them. True if some pose
 * explains what is masked in `still`, and explains the rest as well as `pose` does. */
bool all_stands_still(const CoarseImage *earlier, const CoarseImage *whole,
                      const CoarseImage *still, Pose pose, Pyramid *work);

/* A camera on a stand has no error but what tracking puts into it. True if the frame fits about as
 * well from where the earlier view was taken as from `pose`. */
bool camera_rests(const CoarseImage *earlier, const CoarseImage *still, Pose pose, Pyramid *work);

#endif
