/* Recognising a view, and moving the history to agree with it. */
#ifndef LOOP_CLOSURE_H
#define LOOP_CLOSURE_H

#include "slam/loop/pose_graph.h"

/* What a search has found. All zeros is nothing. */
typedef struct {
    bool has_edge;
    Edge edge;
    Pose *solved; /* the nodes' poses with that edge, if it moves any noticeably; from malloc */
    int count;    /* of those */
} Finding;

/* Looks for an earlier node that this one shows again, and verifies it. `voxel` tells what is
 * noticeable. */
gsdf_status find_loop(const PoseGraph *graph, const History *history, int newest, double voxel,
                      Finding *finding, gsdf_error *error);

/* Whether accepting it would move any pose. */
bool finding_moves(const PoseGraph *graph, const History *history, const Finding *finding);

/* Adds its edge. Submaps that it joins are moved into one frame, and the
 * graph is left `pending` if the poses are noticeably wrong. */
gsdf_status accept_loop(PoseGraph *graph, History *history, const Finding *finding,
                        gsdf_error *error);
void finding_release(Finding *finding);

/* Solves the graph, unless it is `solved`, and moves every frame with the nodes around it. The
 * first `held` stay. */
gsdf_status follow_graph(PoseGraph *graph, History *history, int held, const Pose *solved,
                         gsdf_error *error);

/* Follows the history's last frame, which was lost, from the newest node. It sets that record's
 * submap and pose, and fills in the estimate. Its submap stays 0 if it cannot be followed. */
gsdf_status follow_submap(PoseGraph *graph, History *history, const Frame *frame,
                          const CoarseImage *coarse, Estimate *estimate, gsdf_error *error);

/* If a submap has more frames than the map, it becomes the map, and the map a submap. */
bool promote_largest_submap(PoseGraph *graph, History *history);

/* Whether following the graph would move any of the first `count` nodes enough to be seen. */
bool graph_would_bend(const PoseGraph *graph, const History *history, int count, double voxel);

#endif
