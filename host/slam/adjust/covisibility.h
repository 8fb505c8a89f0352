/* Which nodes see the same surfaces. */
#ifndef ADJUST_COVISIBILITY_H
#define ADJUST_COVISIBILITY_H

#include "slam/adjust/views.h"

enum { PARTNERS = 6 }; /* with which each node is compared, at most */

/* Each fused node with some of those that share its view: the one that shares most, and others at
 * even ranks, so that near and far views both count. `pairs` needs room for PARTNERS a node. Gives
 * how many there are. */
int choose_pairs(const PoseGraph *graph, const History *history, ViewPair *pairs);

#endif
