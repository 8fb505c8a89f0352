/* Comparing two snapshots. Their relative pose is found afresh, first from depth and then from
 * colour, and is then eliminated. So the evidence owes nothing to the map or to the calibration
 * that tracking used; the history gives only a start, and the velocities. */
#ifndef CALIBRATE_PAIR_H
#define CALIBRATE_PAIR_H

#include "calibrate/evidence.h"
#include "calibrate/snapshot.h"
#include "math/linear.h"
#include "track/history.h"

typedef struct {
    const Snapshot *a, *b;
    const History *history;
    double tick;             /* seconds in the history's unit of time */
    Information information; /* of all the other pairs */
    Correction estimate;     /* which the comparisons improve */
    /* From compare_depth: b's depth camera in a's, and the covariance of a step of it. */
    Pose a_from_b;
    double covariance[36], range;
} Pair;

/* Each adds to the evidence, and is false if the snapshots do not align. Depth comes first. */
bool compare_depth(Pair *pair, Evidence *evidence);
bool compare_colour(Pair *pair, Evidence *evidence);

/* The history's moment some seconds after a snapshot, relative to it, with its velocity a second.
 */
Moment pair_moment(const Pair *pair, const Snapshot *snapshot, double seconds);

#endif
