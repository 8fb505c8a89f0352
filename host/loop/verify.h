/* The one test of whether the camera has come back: for a loop, for a relocalisation and for the
 * join of two submaps. All three claim that the newest place shows an earlier one again. */
#ifndef LOOP_VERIFY_H
#define LOOP_VERIFY_H

#include "loop/places.h"

typedef enum {
    LOOP_ACCEPTED,
    LOOP_UNSUPPORTED,  /* no second pair of views bears it out */
    LOOP_CONTRADICTED, /* it brings views together that see through each other */
    LOOP_IMPLAUSIBLE   /* the camera cannot have drifted or gone so far */
} Verdict;

/* What an edge does to the world around its later place. */
Pose shift_of(const Places *places, const History *history, const Edge *edge);

/* Judges an edge to the newest place, whose match has this score. `work` has room for two. */
Verdict verify_loop(const Places *places, const History *history, const Edge *edge, double score,
                    double tick, Pyramid *work);

#endif
