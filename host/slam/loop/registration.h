/* Judging one hypothesis of how two scans fit together. */
#ifndef LOOP_REGISTRATION_H
#define LOOP_REGISTRATION_H

#include "slam/loop/pose_graph.h"

enum { PARTNERS = 2 }; /* of our nodes, to which each of theirs is put */

/* Only the nodes of its map count, and not those of submaps. */
typedef struct {
    const PoseGraph *graph;
    const History *history;
} Side;

/* One run of views that they share. Its edges lead from our nodes to theirs, each counted
 * in its own side. The first is the match that it grew from. */
typedef struct {
    Edge *edges;
    int count;
    size_t capacity;
    int support, dissent; /* their nodes that bear it out, and that contradict it */
    Pose shift;           /* takes their world to ours */
    bool is_certain;      /* the two have frames in common */
} Registration;

gsdf_status registration_add(Registration *registration, Edge edge, gsdf_error *error);
void registration_release(Registration *registration);

/* The two, and room to work in. */
typedef struct {
    Side ours, theirs;
    Pyramid pyramids[2];
    CoarseImage enlarged;
} Scans;

static inline bool is_mapped(Side side, int node) {
    return submap_of(side.graph, side.history, node) == 0;
}

/* The way between two nodes, in ranges. */
static inline double way_between(Side side, int a, int b) {
    Keyframe *const *nodes = side.graph->nodes;
    return fabs(nodes[a]->travel - nodes[b]->travel) / nodes[a]->range;
}

/* Things that have moved add conflict. Grey values that agree can vouch for the rest. */
bool outlasts_change(const Match *match);

/* Each fills an empty one, and leaves it without edges if the hypothesis fails: that the two have
 * frames in common, or that a match is right. */
gsdf_status follow_shared_frames(Scans *s, Registration *registration, gsdf_error *error);
gsdf_status follow_hypothesis(Scans *s, Edge edge, const Match *match, Registration *registration,
                              gsdf_error *error);

/* In ranges: how far apart two hypotheses put the view that the second began with. The first is
 * taken from its edge that is nearest on their path, and `way` gets how far that is on both. */
double disagreement(const Scans *s, const Registration *registration, const Edge *edge,
                    double *way);

#endif
