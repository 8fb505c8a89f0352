/* Colours points from the keyframes that see them. */
#ifndef SURFACE_PAINT_H
#define SURFACE_PAINT_H

#include "products/surface/extract.h"
#include "slam/keyframes/exposure.h"

enum { UNSEEN_GREY = 150 };

typedef struct {
    Geometry *geometry; /* gets its colours, unless there is no keyframe */
    bool keep_unseen;   /* it has colours already, for the points that no keyframe sees; else those
                           are grey */
    /* For paint_sharply: each tile of points is four equal parts. The points at one place in them
     * are neighbours, and are seen as the first is, which alone needs a normal. */
    bool has_quads;
} Canvas;

/* Where the device has room, each keyframe is decoded once for all the canvases, and no finer than
 * points `spacing` metres apart need; 0 is for full size. */
gsdf_status paint(Map *map, const Photos *photos, const Canvas *canvases, int count, double spacing,
                  gsdf_error *error);

/* The same, for a texture's many batches: `exposures` is kept from call to call, and the sharpest
 * views all but shut out the others. */
gsdf_status paint_sharply(Map *map, const Photos *photos, Exposures *exposures,
                          const Canvas *canvas, double spacing, gsdf_error *error);

#endif
