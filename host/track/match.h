/* Aligning two sketches by depth and grey values, on the host. It is coarser than tracking against
 * the map, but reaches much farther, and needs no map. */
#ifndef TRACK_MATCH_H
#define TRACK_MATCH_H

#include "frame/sketch.h"
#include "math/linear.h"

enum { MATCH_LEVELS = 3 };

typedef struct {
    float point[3], normal[3]; /* z is 0 without a reading, and the normal without neighbours */
    float grey, du, dv;        /* grey is 0 without a value and slopes */
} Facet;

/* A sketch made ready for matching, the finest level first. */
typedef struct {
    Camera cameras[MATCH_LEVELS];
    int starts[MATCH_LEVELS];
    double range; /* its typical depth */
    Facet facets[MAX_SKETCH_CELLS * 3 / 2];
} Relief;

typedef struct {
    Pose pose;          /* of the moving sketch's camera, in the fixed one's */
    double overlap;     /* the share of its points that lie on the other's surface */
    double conflict;    /* the share of those in view that the other sees through, or the reverse */
    double correlation; /* of the grey values there; 0 if they have no contrast */
    bool has_contrast;
    double range;
    double hessian[36]; /* for a step of the pose; the depth weights add up to 1 */
    double score;       /* higher is better; 0 or less is no match */
} Match;

void relief_prepare(Relief *relief, const Sketch *sketch);

/* From `start`, which also holds the directions that the sketches do not constrain. */
Match match_near(const Relief *fixed, const Relief *moving, Pose start);

/* Judges a pose as it is. */
Match match_at(const Relief *fixed, const Relief *moving, Pose pose);

/* The best distinct matches from poses up to `angle` and `distance` around `start`, the best first.
 * Gives how many, at most `room`. */
int match_widely(const Relief *fixed, const Relief *moving, Pose start, double angle,
                 double distance, Match *matches, int room);

#endif
