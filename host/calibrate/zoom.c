#include "calibrate/zoom.h"

#define ZOOM_STEP 0.1 /* of TERM_FOCAL, so from half to twice; small steps reach about as far */
enum { GIVEN = ZOOMS / 2 };
/* A latency can pass for a zoom in one pair, but not in several with other motions. */
enum { LEAST_PAIRS = 3 };
#define FAR_BETTER 3.0 /* times less mismatch, in the mean */

static double focal_at(double index) {
    return ZOOM_STEP * (index - GIVEN);
}

bool zoom_search(ZoomSearch *search, const Pair *pair) {
    if (search->pairs >= ZOOM_PAIRS)
        return false;
    double focals[ZOOMS], mismatches[ZOOMS], *costs = search->costs;
    for (int i = 0; i < ZOOMS; i++)
        focals[i] = focal_at(i);
    if (!colour_mismatches(pair, focals, mismatches))
        return false;
    int best = 0;
    for (int i = 0; i < ZOOMS; i++) {
        costs[i] += log(fmax(mismatches[i], TINY));
        best = costs[i] < costs[best] ? i : best;
    }
    if (++search->pairs < LEAST_PAIRS || best == 0 || best == ZOOMS - 1 || abs(best - GIVEN) < 2 ||
        costs[GIVEN] - costs[best] < search->pairs * log(FAR_BETTER))
        return false;
    const double before = costs[best - 1] - costs[best], after = costs[best + 1] - costs[best];
    search->focal =
        focal_at(best + (before - after) / (2 * (before + after) + TINY)); /* a parabola's foot */
    search->pairs = ZOOM_PAIRS;
    return true;
}
