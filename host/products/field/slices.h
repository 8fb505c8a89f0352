/* Level slices of the field. */
#ifndef FIELD_SLICES_H
#define FIELD_SLICES_H

#include "gsdf/field.h"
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

/* All heights, in few enough samples for a page. 0 is unknown and 1 is solid; from 2 to 255 go the
 * square roots of the distances, up to the field's reach. */
gsdf_status make_slices(DistanceField *field, Vec up, Slices *slices, gsdf_error *error);

/* The field on a grid in another frame. The caller frees the distances, also after a failure. */
gsdf_status resample_field(DistanceField *field, Pose grid_from_world, gsdf_field *grid,
                           gsdf_error *error);

#endif
