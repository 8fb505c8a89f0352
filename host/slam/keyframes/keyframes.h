/* The one store of keyframes, in the order of their frames. */
#ifndef KEYFRAMES_KEYFRAMES_H
#define KEYFRAMES_KEYFRAMES_H

#include "slam/keyframes/keyframe.h"

/* All zeros is the start. A keyframe does not move for as long as it has a use. */
typedef struct {
    Keyframe **items;
    int count;
    size_t capacity;
    int settled; /* so many, from the first on, are put away */
} Keyframes;

/* The history's last frame, as keyframes are made from it. */
typedef struct {
    const Frame *frame; /* NULL if there is only a coarse image */
    const History *history;
    const Estimate *estimate;
    const CoarseImage *coarse;
} Capture;

/* Adds one that has no use and no images yet. */
gsdf_status keyframes_add(Keyframes *keyframes, int frame, Keyframe **added, gsdf_error *error);

/* The frame's keyframe. If it has none, it gets one with its rig and its coarse image. */
gsdf_status keyframes_take(Keyframes *keyframes, const Capture *capture, Keyframe **taken,
                           gsdf_error *error);

/* The newest with a use, from a frame on; or NULL. */
Keyframe *keyframes_newest(const Keyframes *keyframes, unsigned use, int first_frame);

/* Takes uses from one keyframe, or from all. Any that is left without a use is freed. */
void keyframes_drop(Keyframes *keyframes, Keyframe *keyframe, unsigned uses);
void keyframes_drop_all(Keyframes *keyframes, unsigned uses);
void keyframes_release(Keyframes *keyframes);

/* Puts all away but the newest few, whose images other threads may still be encoding. */
gsdf_status keyframes_put_away(Keyframes *keyframes, gsdf_error *error);

/* The depth's bias from `first_frame` on is now known to be this, which is `change` more. */
void keyframes_unbias(Keyframes *keyframes, int first_frame, const DepthBias *bias,
                      const DepthBias *change);

/* The camera from `first_frame` on is now known to be `rig`, whose colour camera has had this
 * change. */
void keyframes_correct(Keyframes *keyframes, int first_frame, const Rig *rig,
                       const Correction *change);

#endif
