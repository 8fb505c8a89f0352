/* The depth and grey residuals of one coarse image against another, summed over its cells. */
#ifndef TRACK_RESIDUALS_H
#define TRACK_RESIDUALS_H

#include "track/match.h"

/* What is summed over the cells. Those from LIT on are of the cells with grey values. */
enum {
    WEIGHT,
    COST,
    IN_VIEW,
    INLIERS,
    CONFLICTS,
    LIT,
    GREY_COST,
    GREYS,
    SQUARES = GREYS + 2,
    PRODUCT = SQUARES + 2,
    SUMS
};

typedef struct {
    float products[2][MATCH_COLUMNS][MATCH_COLUMNS]; /* upper halves, for depth and for grey */
    float sums[SUMS], points;
} Totals;

typedef struct {
    const Pyramid *fixed, *moving;
    Pose pose;
    int level;
    double gain;
    const Twist *velocities; /* of both cameras if the readout time is an unknown, or NULL */
} Trial;

/* Of the depth term's loss, as a share of the range. */
double scale_at(int level);

/* Only the first `rows` of the products are summed. */
Totals sum_level(const Trial *trial, int rows);

#endif
