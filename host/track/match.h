/* Aligning two coarse images by depth and grey values, on the host. It is coarser than tracking
 * against the map, but reaches much farther, and needs no map. */
#ifndef TRACK_MATCH_H
#define TRACK_MATCH_H

#include "frame/pyramid.h"
#include "math/linear.h"

typedef struct {
    Pose pose;          /* of the moving coarse image's camera, in the fixed one's */
    double overlap;     /* the share of its points that lie on the other's surface */
    double conflict;    /* the share of those in view that the other sees through, or the reverse */
    double correlation; /* of the grey values there; 0 if they have no contrast */
    bool has_contrast;
    double range;
    double hessian[36]; /* for a step of the pose; the depth weights add up to 1 */
    double score;       /* higher is better; 0 or less is no match */
} Match;

/* From `start`, which also holds the directions that the coarse images do not constrain. */
Match match_near(const Pyramid *fixed, const Pyramid *moving, Pose start);

/* Judges a pose as it is. */
Match match_at(const Pyramid *fixed, const Pyramid *moving, Pose pose);

/* The best distinct matches from poses up to `angle` and `distance` around `start`, the best first.
 * Gives how many, at most `room`. */
int match_widely(const Pyramid *fixed, const Pyramid *moving, Pose start, double angle,
                 double distance, Match *matches, int room);

#endif
