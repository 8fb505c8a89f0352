/* The keyframes by which the camera's path is known, as the nodes of a graph. Its edges are the
 * motions that were measured between them. */
#ifndef LOOP_POSE_GRAPH_H
#define LOOP_POSE_GRAPH_H

#include "slam/keyframes/keyframes.h"
#include "slam/loop/graph.h"

/* All zeros is the start. */
typedef struct {
    Keyframe **nodes; /* which stay the store's */
    int count;
    size_t capacity;
    Edge *edges;
    int edge_count;
    size_t edge_capacity;
    double covariance[36];        /* of what tracking could not see, since the last node */
    bool broken;                  /* the camera was lost since then */
    bool pending;                 /* there are loops that the poses do not yet follow */
    int unsearched, uncalibrated; /* so many of the newest are yet to go through the back end */
    int round_start; /* the frames that the history had when its round began; 0 without one */
    int submaps;     /* started so far */
    bool is_stale;   /* the voxels go with poses from before a loop */
    int changes;     /* times that they did so, since they last had every frame */
    int adjusted;    /* the frames that the history had at the last bundle adjustment */
} PoseGraph;

void graph_release(PoseGraph *graph);

/* Takes note of the history's last frame, which was tracked or followed in a submap. True if it is
 * far enough from the last node to be one. */
bool graph_wants_node(PoseGraph *graph, const History *history, const Estimate *estimate,
                      bool has_colour);

/* Makes its keyframe a node, joined to its submap's last one by the motion that was tracked. */
gsdf_status graph_add_node(PoseGraph *graph, const History *history, Keyframe *keyframe,
                           const Estimate *estimate, gsdf_error *error);

/* The same without an edge. */
gsdf_status graph_append(PoseGraph *graph, Keyframe *keyframe, gsdf_error *error);
gsdf_status graph_add_edge(PoseGraph *graph, const Edge *edge, gsdf_error *error);

double drift_variance(int axis, double length);

/* Takes back the newest node, with its edges. */
void graph_pop(PoseGraph *graph, Keyframes *keyframes);

/* How many of them, from the first on, are KEYFRAME_FUSED. */
int graph_fused(const PoseGraph *graph);

/* A new array of their poses, or NULL without memory. */
Pose *graph_poses(const PoseGraph *graph, const History *history);

/* Gives loop `index`, if there is one, and returns how many there are. A run of nodes that each
 * meet an earlier one is a single loop. */
int graph_loop(const PoseGraph *graph, int index, gsdf_loop *loop);

static inline bool graph_is_fused(const PoseGraph *graph) {
    return !graph->is_stale && graph_fused(graph) == graph->count;
}

/* Whether the history's last frame is one. */
static inline bool is_node(const PoseGraph *graph, const History *history) {
    return graph->count && graph->nodes[graph->count - 1]->frame == history->count - 1;
}

static inline Pose pose_of(const PoseGraph *graph, const History *history, int node) {
    return history->items[graph->nodes[node]->frame].pose;
}

static inline int submap_of(const PoseGraph *graph, const History *history, int node) {
    return history->items[graph->nodes[node]->frame].submap;
}

/* How unlike two views are, in radians: by where they look from, and what they look at. */
double view_gap(Pose a, Pose b, double range);

#endif
