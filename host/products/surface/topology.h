/* Which triangles of a mesh meet. Half-edge h runs from corner h to the next of its triangle. */
#ifndef SURFACE_TOPOLOGY_H
#define SURFACE_TOPOLOGY_H

#include "products/surface/extract.h"

enum { OPEN_EDGE = -1 };

static inline int next_corner(int corner) {
    return corner % 3 == 2 ? corner - 2 : corner + 1;
}
static inline int previous_corner(int corner) {
    return corner % 3 == 0 ? corner + 2 : corner - 1;
}

/* A new array with each half-edge's opposite, or OPEN_EDGE. No half-edge is the twin of two. */
gsdf_status find_twins(const Geometry *mesh, int **found, gsdf_error *error);

#endif
