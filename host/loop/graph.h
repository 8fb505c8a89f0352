/* A graph of poses with measured motions between them, and its least-squares solution. */
#ifndef LOOP_GRAPH_H
#define LOOP_GRAPH_H

#include "math/linear.h"

typedef struct {
    int from, to;
    Pose motion;            /* `to` in the frame of `from` */
    double information[36]; /* of a step of `to` */
    bool is_loop;           /* it may be false, and then gives way */
    double correction;      /* metres that a loop found wrong when it was made */
} Edge;

/* Moves `poses` to fit the edges; the first `held` stay, and so does the first of each connected
 * part. Gives the sum of the edges' misfits, or a negative number without memory or a solution. */
double graph_solve(Pose *poses, int count, int held, const Edge *edges, int edge_count);

#endif
