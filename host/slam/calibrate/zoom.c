#include "slam/calibrate/zoom.h"

enum { GIVEN = ZOOMS / 2 };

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
    if (++search->pairs < LEAST_ZOOM_PAIRS || best == 0 || best == ZOOMS - 1 ||
        abs(best - GIVEN) < 2 || costs[GIVEN] - costs[best] < search->pairs * log(FAR_BETTER))
        return false;
    const double before = costs[best - 1] - costs[best], after = costs[best + 1] - costs[best];
    search->focal =
        focal_at(best + (before - after) / (2 * (before + after) + TINY)); /* a parabola's foot */
    search->pairs = ZOOM_PAIRS;
    return true;
}
