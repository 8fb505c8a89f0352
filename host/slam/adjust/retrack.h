/* Tracking a recording's frames again, each by its depth against the adjusted nodes before and
 * after it. */
#ifndef ADJUST_RETRACK_H
#define ADJUST_RETRACK_H

#include "slam/adjust/factor.h"

/* All zeros can be released. */
typedef struct {
    Views views;
    Pose *poses; /* of the nodes */
    Noise noise;
    int next;       /* the first node that is not before the last frame */
    Pose pose;      /* of the last frame */
    double overlap; /* the share of its samples that a node has too; 0 if it is one */
} Retracker;

/* `camera` is the frames'. The nodes and the history must stay as they are. */
gsdf_status retracker_create(Retracker *retracker, Runtime *runtime, const PoseGraph *graph,
                             const History *history, const Settings *settings, const Camera *camera,
                             gsdf_error *error);
void retracker_release(Retracker *retracker);

/* Sets `pose` for the history's frame `index`, which is fused. Frames must come in their order. */
gsdf_status retrack(Retracker *retracker, const Frame *frame, int index, gsdf_error *error);

#endif
