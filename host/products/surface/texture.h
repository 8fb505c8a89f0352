/* Gives a mesh a texture from the keyframes. */
#ifndef SURFACE_TEXTURE_H
#define SURFACE_TEXTURE_H

#include "products/surface/extract.h"
#include "slam/keyframes/photos.h"

/* The mesh's vertices are split where charts meet. `uvs` gets two values for each, from the image's
 * top left corner, and `image` has sides of at most `most`. The caller frees both. */
gsdf_status texture_mesh(Map *map, const Photos *photos, int most, const gsdf_callbacks *callbacks,
                         Geometry *mesh, float **uvs, gsdf_image **image, gsdf_error *error);

#endif
