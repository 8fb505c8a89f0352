/* A graph of poses with measured motions between them, and its least-squares solution. */
#ifndef LOOP_GRAPH_H
#define LOOP_GRAPH_H

#include "math/block_system.h"

typedef struct {
    int from, to;
    Pose motion;            /* `to` in the frame of `from` */
    double information[36]; /* of a step of `to` */
    bool is_loop;           /* it may be false, and then gives way */
    double correction;      /* metres that a loop found wrong when it was made */
} Edge;

/* Its chi-squared. */
double edge_misfit(const Edge *edge, const Pose *poses);

/* For each coordinate of a step of `from`, the step of `to` that changes their motion alike. */
void motion_effects(Pose from, Pose to, Twist effects[6]);

/* Both add a factor on two nodes to a system and its right-hand sides. `own` is for steps of `to`.
 */
void add_motion(BlockSystem *system, Twist *sides, int from, int to, const Twist effects[6],
                const PoseSystem *own);
void add_edge(BlockSystem *system, Twist *sides, const Edge *edge, const Pose *poses,
              double weight);

/* Moves `poses` to fit the edges; the first `held` stay, and so does the first of each connected
 * part. Gives the sum of the edges' misfits, or a negative number without memory or a solution. */
double graph_solve(Pose *poses, int count, int held, const Edge *edges, int edge_count);

/* The largest standard deviation of a wanted node's position, once those nodes as a whole are laid
 * on the truth. It is infinite without memory. */
double graph_deviation(const Pose *poses, int count, const Edge *edges, int edge_count,
                       const bool *is_wanted);

#endif
