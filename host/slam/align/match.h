/* Aligning two coarse images by depth and grey values. It is coarser than tracking
 * against the map, but reaches much farther, and needs no map. */
#ifndef ALIGN_MATCH_H
#define ALIGN_MATCH_H

#include "math/linear.h"
#include "slam/align/pyramid.h"

enum { WIDE_MATCHES = 3 };

typedef struct {
    Pose pose;        /* of the moving coarse image's camera, in the fixed one's */
    double overlap;   /* the share of its points that lie on the other's surface */
    double agreement; /* the same, among those in view */
    double conflict;  /* the share of those in view that the other sees through, or the reverse */
    double
        correlation; /* of the grey values there; the usual without contrast, and 1 without any */
    double range;
    double depth_cost;  /* the mean of a loss that goes from 0 to 1 */
    double hessian[36]; /* for a step of the pose; the depth weights add up to 1 */
    double score;       /* higher is better; 0 or less is no match */
    bool has_corners;   /* that agree on this pose */
} Match;

/* From `start`, which also holds the directions that the coarse images do not constrain. */
Match match_near(const Pyramid *fixed, const Pyramid *moving, Pose start);

/* Judges a pose as it is; the second only by the sum of the two terms' mean losses. */
Match match_at(const Pyramid *fixed, const Pyramid *moving, Pose pose);
double match_cost(const Pyramid *fixed, const Pyramid *moving, Pose pose);

/* The losses of a level's single pair, in a scene with this range. */
AlignArgs match_args(int level, double range);

/* The best distinct matches from poses that turn, circle the scene or approach it by up to `angle`
 * from `start`, the best first. Gives how many. */
int match_widely(const Pyramid *fixed, const Pyramid *moving, Pose start, double angle,
                 Match matches[WIDE_MATCHES]);

/* The same from up to MOST_STARTS poses. `held`, or else each of them, holds the directions that
 * the images do not constrain. */
enum { MOST_STARTS = 192 };
int match_from_each(const Pyramid *fixed, const Pyramid *moving, const Pose *starts, int total,
                    const Pose *held, Match matches[WIDE_MATCHES]);

/* A sound match has views that share a good part and agree there, but for edges and noise; with
 * corners that agree, any part will do. A refuted one has more against it than things that moved
 * would explain. */
bool match_is_sound(const Match *match);
bool match_is_refuted(const Match *match);

/* Whether the views share a good part, and have grey values there that agree. */
bool match_is_alike(const Match *match);

#endif
