/* A closed surface from an open one, for printing. */
#ifndef OBJECT_SOLID_H
#define OBJECT_SOLID_H

#include "math/plane.h"
#include "products/field/field.h"
#include "products/surface/extract.h"

typedef struct {
    const FieldSource *source; /* that tells what is free */
    Vec origin;                /* of the mesh, in the world */
    Vec up;
    const Plane *support; /* or NULL, and the bottom is then at the lowest that was seen */
    int faces;            /* at most; or 0 */
    const gsdf_callbacks *callbacks;
    double filled; /* gets the share of the surface that was not seen, */
    int pieces;    /* and the number of separate bodies */
} SolidJob;

/* Replaces a mesh that has no colours yet. */
gsdf_status make_solid(SolidJob *job, Geometry *mesh, gsdf_error *error);

#endif
