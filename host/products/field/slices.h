/* Level slices of the field, and the plan that they give. */
#ifndef FIELD_SLICES_H
#define FIELD_SLICES_H

#include "products/field/field.h"

/* In a frame whose z axis is up. Each slice has its rows from the least y on. */
typedef struct {
    Pose upright_from_world;
    Vec first; /* the first sample of the lowest */
    double spacing, rise;
    int width, height, count;
    uint8_t *values;
} Slices;

void slices_release(Slices *slices);

enum { PLAN_OCCUPIED = 0, PLAN_UNKNOWN = 205, PLAN_FREE = 254 }; /* as a ROS map has them */

/* One slice that stands for all the heights from `low` to `high`, cut to what is known. A column is
 * occupied if a surface reaches into it, and else free if most of it was seen. */
gsdf_status make_plan(DistanceField *field, Vec up, double low, double high, Slices *plan,
                      gsdf_error *error);

/* All heights, in few enough samples for a page. 0 is unknown and 1 is solid; from 2 to 255 go the
 * square roots of the distances, up to the field's reach. */
gsdf_status make_slices(DistanceField *field, Vec up, Slices *slices, gsdf_error *error);

#endif
