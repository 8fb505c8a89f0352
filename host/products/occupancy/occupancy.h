/* Where a robot may go on one storey. */
#ifndef OCCUPANCY_OCCUPANCY_H
#define OCCUPANCY_OCCUPANCY_H

#include "gsdf/field.h"
#include "products/occupancy/ground.h"

/* metres: a band that begins no higher is that of something which stands on the ground */
#define HIGHEST_CLEARANCE 0.3

/* Fills in the grid and its cells, for the band of heights above the ground. They are cut to what
 * is known, which may be nothing. */
gsdf_status find_occupancy(const Terrain *terrain, int storey, const double heights[2],
                           gsdf_occupancy *grid, gsdf_error *error);

#endif
