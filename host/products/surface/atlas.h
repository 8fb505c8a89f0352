/* Cuts a mesh into charts, each nearly flat, and lays them out in one image. */
#ifndef SURFACE_ATLAS_H
#define SURFACE_ATLAS_H

#include "products/surface/extract.h"
#include "slam/keyframes/photos.h"

enum { GUTTER = 2 }; /* texels around a chart that continue it, for filtering */

typedef struct {
    int first, count;        /* in the atlas's order of triangles */
    Vec across, down;        /* unit axes of its plane */
    double texel;            /* metres */
    double low[2], high[2];  /* metres along the axes */
    int x, y, width, height; /* with the gutter */
} Chart;

typedef struct {
    Chart *charts;
    int count;
    size_t capacity;
    int *order; /* the triangles, chart by chart */
    int width, height;
} Atlas;

/* A texel is as large as a pixel of the nearest keyframe that faces it, or larger if the image
 * would else have a side of more than `most`. */
gsdf_status atlas_create(Atlas *atlas, const Map *map, const Photos *photos, const Geometry *mesh,
                         int most, gsdf_error *error);
void atlas_release(Atlas *atlas);

/* Where a point of a chart lies in the image, in texels from its corner. */
static inline Vec chart_place(const Chart *chart, Vec point) {
    return (Vec){chart->x + GUTTER + (vec_dot(point, chart->across) - chart->low[0]) / chart->texel,
                 chart->y + GUTTER + (vec_dot(point, chart->down) - chart->low[1]) / chart->texel,
                 0};
}

#endif
