/* Which way is up. */
#ifndef SURFACE_UPRIGHT_H
#define SURFACE_UPRIGHT_H

#include "camera/history.h"
#include "map/map.h"

/* A unit vector in the world. `gravity` is the sum of what the recording said, or zeros. */
gsdf_status find_up(const Map *map, const History *history, Vec gravity, Vec *up,
                    gsdf_error *error);

/* The rotation that turns `up` to the y axis (1) or the z axis (2), and keeps x as near as it can.
 */
Pose turn_upright(Vec up, int axis);

#endif
