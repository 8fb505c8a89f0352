/* Which way is up. */
#ifndef SURFACE_UPRIGHT_H
#define SURFACE_UPRIGHT_H

#include "camera/history.h"
#include "map/map.h"

/* A unit vector in the world. `gravity` is the sum of what the recording said, or zeros. */
gsdf_status find_up(const Map *map, const History *history, Vec gravity, Vec *up,
                    gsdf_error *error);

/* The height along `up` of the lowest level surface that is at least a quarter as large as the
 * largest; or of the lowest point, if there is none. */
gsdf_status find_floor(Map *map, Vec up, double *height, gsdf_error *error);

/* The rotation that turns `up` to the y axis (1) or the z axis (2), and keeps x as near as it can.
 */
Pose turn_upright(Vec up, int axis);

#endif
