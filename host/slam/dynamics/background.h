/* Explanations of a frame that compete with the tracked pose. Each is tried against an earlier
 * view, in whose camera the poses are. `work` has room for two pyramids. */
#ifndef DYNAMICS_BACKGROUND_H
#define DYNAMICS_BACKGROUND_H

#include "slam/align/match.h"
#include "slam/dynamics/free_space.h"

/* In the units of the image. */
int median_depth(const CoarseImage *coarse);

/* A near thing that moves can take the camera with it, and then it is the scene that seems to move.
 * The farther half of a view holds most of its surface, so it is asked on its own. True if it fixes
 * a clearly better pose, to which this then sets `pose`. The first
 * is a quick look at what the reference has said, which spares most frames the alignment. */
bool background_mostly_agrees(const CoarseImage *now, const Verdicts *verdicts);
bool background_disagrees(const CoarseImage *earlier, const CoarseImage *now, Pose *pose,
                          Pyramid *work);

/* Whether that half, which is still in `work`, clearly prefers one pose to another. */
bool background_prefers(const Pyramid *work, Pose pose, Pose other);

/* A camera that has slipped makes things seem to move, and slips on without them. True if some pose
 * explains what is masked in `still`, and explains the rest as well as `pose` does. */
bool all_stands_still(const CoarseImage *earlier, const CoarseImage *whole,
                      const CoarseImage *still, Pose pose, Pyramid *work);

/* A camera on a stand has no error but what tracking puts into it. True if the frame fits about as
 * well from where the earlier view was taken as from `pose`. */
bool camera_rests(const CoarseImage *earlier, const CoarseImage *still, Pose pose, Pyramid *work);

#endif
