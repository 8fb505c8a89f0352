/* Bundle adjustment of a whole scan: the nodes' poses and the camera's calibration that make the
 * depth and the colour of every two that share a view agree. The motions that tracking found, with
 * any odometry, are factors too. */
#ifndef ADJUST_ADJUST_H
#define ADJUST_ADJUST_H

#include "slam/adjust/factor.h"

typedef struct {
    Runtime *runtime;
    const PoseGraph *graph;
    const History *history;
    const Settings *settings;
    const gsdf_callbacks *callbacks;
    bool has_colour;
    int held;       /* the first so many nodes stay, and always the first one that is fused */
    unsigned parts; /* the GSDF_PART_* that it may learn, which all nodes must share */
} AdjustJob;

/* What is to be added to the camera is zeros unless it explains much. */
typedef struct {
    Pose *poses; /* of the nodes */
    DepthBias bias;
    Correction lens;
} Adjustment;

/* Whether the fused nodes have more than one point of view, and each has its own images. */
bool can_adjust(const PoseGraph *graph, const History *history);

gsdf_status adjust(const AdjustJob *job, Adjustment *adjustment, gsdf_error *error);
void adjustment_release(Adjustment *adjustment);

#endif
