/* Where a result should not be trusted. There is one measure, the doubt: the metres by which a
 * node may be out. It is what tracking could not see on the way there, or else how far the node
 * reaches into space that others saw free. */
#ifndef LOOP_DOUBTS_H
#define LOOP_DOUBTS_H

#include "slam/loop/pose_graph.h"

/* As gsdf_engine_doubts. `largest` gets the greatest doubt. */
int find_doubts(const PoseGraph *graph, const History *history, int (*runs)[2], int room,
                double *largest);

/* Whether the nodes from `first` on contradict most of the earlier ones that see the same. */
bool are_at_odds(const PoseGraph *graph, const History *history, int first);

#endif
