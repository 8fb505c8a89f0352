/* The one test of whether the camera has come back: for a loop, for a relocalisation and for the
 * join of two submaps. All three say that a later node shows an earlier one again. */
#ifndef LOOP_VERIFY_H
#define LOOP_VERIFY_H

#include "slam/loop/pose_graph.h"

typedef enum {
    LOOP_ACCEPTED,
    LOOP_UNSUPPORTED,  /* no second pair of views bears it out */
    LOOP_CONTRADICTED, /* it brings views together that see through each other */
    LOOP_IMPLAUSIBLE   /* the camera cannot have drifted or gone so far */
} Verdict;

/* Whether a match is good enough to be an edge, and that edge. */
bool is_evidence(const Match *match);
Edge loop_edge(int from, int to, const Match *match);

/* Whether two views bear out that the second is at `expected` in the first, contradict it, or say
 * nothing. `match` gets how they fit best near there. */
Verdict ask_pair(const Pyramid views[2], Pose expected, Match *match);

/* Whether the graph can take the edge without being bent more than drift would. Unless it is NULL,
 * `solved` gets the nodes' poses with that edge. */
bool fits_graph(const PoseGraph *graph, const History *history, const Edge *edge, Pose *solved);

/* What an edge does to the world around its later node. */
Pose shift_of(const PoseGraph *graph, const History *history, const Edge *edge);

/* Judges an edge to a recent node, whose match has this score. `work` has room for two. `solved`
 * is as above, for a loop that is accepted. */
Verdict verify_loop(const PoseGraph *graph, const History *history, const Edge *edge, double score,
                    double tick, Pyramid *work, Pose *solved);

#endif
