/* Which shapes each tile of an image may show, so that a ray meets few of a large scene's. */
#ifndef SYNTH_TILES_H
#define SYNTH_TILES_H

#include "synth/scene.h"

enum { TILE_SIDE = 16 }; /* pixels */

/* Keeps those of `from` that a pinhole camera at `pose` may see between two corner pixels. */
void cull_shapes(const Scene *scene, const Shapes *from, const Camera *camera, Pose pose,
                 const int corners[4], Shapes *to);

#endif
