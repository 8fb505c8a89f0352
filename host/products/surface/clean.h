/* Making a raw mesh fit for use. */
#ifndef SURFACE_CLEAN_H
#define SURFACE_CLEAN_H

#include "products/surface/extract.h"

/* Closes pinholes, and drops ragged fringes, bow-ties and small pieces that were poorly seen. */
gsdf_status clean_mesh(Geometry *mesh, gsdf_error *error);

/* Keeps the triangles, or a cloud's points, that lie wholly in the box. It has no colours yet. */
gsdf_status crop_geometry(Geometry *geometry, Box box, gsdf_error *error);

/* Leaves at most `faces` triangles. */
gsdf_status decimate_mesh(Geometry *mesh, int faces, gsdf_error *error);

#endif
