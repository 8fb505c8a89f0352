/* Finding a colour camera whose focal length is too far from the given one for small steps to
 * reach, as a RealSense's raw colour is. */
#ifndef CALIBRATE_ZOOM_H
#define CALIBRATE_ZOOM_H

#include "slam/calibrate/pair.h"

enum { ZOOM_PAIRS = 8 };

/* All zeros is the start. */
typedef struct {
    int pairs;
    double costs[ZOOMS]; /* the summed logarithms of their mismatches */
    double focal;        /* the TERM_FOCAL that was found, or 0 */
} ZoomSearch;

/* Tries each zoom on one of the first pairs with colour, after open_colour. True, once at most,
 * if the pairs so far agree on a `focal` that is far better than the given one. */
bool zoom_search(ZoomSearch *search, const Pair *pair);

#endif
