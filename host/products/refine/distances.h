/* With the poses settled, moves the surface to where the keyframes agree about its colour. */
#ifndef REFINE_DISTANCES_H
#define REFINE_DISTANCES_H

#include "products/refine/bundle.h"

/* `points` must have places. Nothing is changed before the last step, which cannot be cancelled. */
gsdf_status refine_distances(Bundle *bundle, const Points *points, const gsdf_callbacks *callbacks,
                             gsdf_error *error);

#endif
