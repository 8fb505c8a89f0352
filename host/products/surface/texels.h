/* An atlas's texels as points on its mesh, a batch of charts at a time. */
#ifndef SURFACE_TEXELS_H
#define SURFACE_TEXELS_H

#include "products/surface/atlas.h"

/* Where a chart's texels lie among those that wait. */
typedef struct {
    int first, count; /* the count is negative without memory */
} Span;

typedef struct {
    const Geometry *mesh;
    const Atlas *atlas;
    Geometry batch; /* in quads, as a Canvas may have them, and with the mesh's colours */
    int *places;    /* theirs in the image */
    int room;
    Span *spans; /* of each chart */
    int next;    /* the first chart that has none */
} Texels;

gsdf_status texels_create(Texels *t, const Geometry *mesh, const Atlas *atlas, gsdf_error *error);

/* Replaces the batch by the texels of as many more charts as there is room for. */
gsdf_status texels_fill_batch(Texels *t, gsdf_error *error);
void texels_release(Texels *t);

#endif
