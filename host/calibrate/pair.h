/* Comparing two snapshots. Their relative pose is found afresh, first from depth and then from
 * colour, and is then eliminated. So the evidence owes nothing to the map or to the calibration
 * that tracking used; the history gives only a start, and the velocities. */
#ifndef CALIBRATE_PAIR_H
#define CALIBRATE_PAIR_H

#include "calibrate/evidence.h"
#include "calibrate/snapshot.h"
#include "camera/history.h"
#include "track/match.h"

/* Errors of the sensor and of the light are smooth across an image, so all its points count as only
 * this many. */
#define INDEPENDENT_POINTS 120.0

typedef struct {
    const Snapshot *a, *b;
    const History *history;
    double tick;             /* seconds in the history's unit of time */
    Information information; /* of all the other pairs */
    Correction estimate;     /* which the comparisons improve */
    /* From compare_depth: a's and b's points, their match, and the covariance of a step of it. */
    Pyramid *pyramids;
    Match match;
    double covariance[36];
} Pair;

/* Each adds to the evidence, and is false if the snapshots do not align. Depth comes first. */
bool compare_depth(Pair *pair, Evidence *evidence);
bool compare_colour(Pair *pair, Evidence *evidence);

/* One minus the correlation of the coarsest grey values at the depth's pose, with each of `focals`
 * for the estimate's TERM_FOCAL. False if they cannot be compared. */
bool colour_mismatches(const Pair *pair, const double *focals, int count, double *mismatches);

/* The history's moment some seconds after a snapshot, relative to it, with its velocity a second.
 */
Moment pair_moment(const Pair *pair, const Snapshot *snapshot, double seconds);

#endif
