/* Tracking a recording's frames again, each by its depth against the adjusted places before and
 * after it. */
#ifndef ADJUST_RETRACK_H
#define ADJUST_RETRACK_H

#include "slam/adjust/factor.h"

/* All zeros can be released. */
typedef struct {
    Views views;
    Pose *poses; /* of the places */
    Noise noise;
    int next;       /* the first place that is not before the last frame */
    Pose pose;      /* of the last frame */
    double overlap; /* the share of its samples that a place has too; 0 if it is one */
} Retracker;

/* `camera` is the frames'. The places and the history must stay as they are. */
gsdf_status retracker_create(Retracker *retracker, Runtime *runtime, const Places *places,
                             const History *history, const Settings *settings, const Camera *camera,
                             gsdf_error *error);
void retracker_release(Retracker *retracker);

/* Sets `pose` for the history's frame `index`, which is fused. Frames must come in their order. */
gsdf_status retrack(Retracker *retracker, const Frame *frame, int index, gsdf_error *error);

#endif
