/* Comparing two nodes. Their relative pose is found afresh, first from depth and then from
 * colour, and is then eliminated. So the evidence owes nothing to the map or to the calibration
 * that tracking used; the history gives only a start, and the velocities. */
#ifndef CALIBRATE_PAIR_H
#define CALIBRATE_PAIR_H

#include "slam/calibrate/evidence.h"
#include "slam/loop/pose_graph.h"

typedef struct {
    Pyramid pyramids[2];
    AlignView views[2][PYRAMID_LEVELS]; /* with the colour camera's own images, */
    Bytes words[2], planes;             /* which lie here */
    Image grey;
} PairRoom;

void pair_room_release(PairRoom *room);

typedef struct {
    const Keyframe *keyframes[2];
    const History *history;
    double tick;             /* seconds in the history's unit of time */
    Correction applied;      /* to the nodes' rigs already */
    Information information; /* of all the other pairs */
    Correction estimate;     /* which the comparisons improve */
    PairRoom *room;
    /* From compare_depth: the second node's match, and the covariance of a step of it. */
    Match match;
    double covariance[36];
} Pair;

/* A node's camera with this correction in the place of the applied one. Its times are in seconds.
 */
Rig pair_rig(const Pair *pair, int side, const Correction *correction);

/* The history's moment some seconds after a node, relative to it, with its velocity a second. */
Moment pair_moment(const Pair *pair, int side, double seconds);

/* Builds the pyramids, as the estimate has the shutter, and matches them. False if they differ. */
bool pair_open(Pair *pair, bool with_grey);

/* Each adds to the evidence, and is false if the nodes do not align. They come in this order, and
 * the last needs the images that the second decodes. */
bool compare_depth(Pair *pair, Evidence *evidence);
gsdf_status open_colour(Pair *pair, gsdf_error *error);
bool compare_colour(Pair *pair, Evidence *evidence);

/* One minus the correlation of the coarsest grey values at the depth's pose, with each of `focals`
 * for the estimate's TERM_FOCAL. False if they cannot be compared. */
enum { ZOOMS = 15 };
bool colour_mismatches(const Pair *pair, const double focals[ZOOMS], double mismatches[ZOOMS]);

#endif
