/* Meshes, point clouds and pictures of a map. */
#ifndef GSDF_SURFACE_H
#define GSDF_SURFACE_H

#include "engine.h"

GSDF_BEGIN_DECLS

/* A mesh, or a point cloud when it has no triangles. It does not depend on the engine. */
typedef struct {
    double origin[3]; /* add to each position; zero unless the map lies far from the origin */
    size_t vertex_count, triangle_count;
    float *positions;    /* x, y, z for each vertex */
    float *normals;      /* unit, outward */
    uint8_t *colours;    /* r, g, b, or NULL without keyframes; grey where no keyframe sees it */
    uint32_t *triangles; /* three vertices each, anticlockwise from outside */
} gsdf_surface;

typedef struct {
    size_t size;
    int cloud;       /* not 0: oriented points instead of a mesh */
    int upsample;    /* 1, the default, or 2 for a cloud of double resolution */
    int keep_debris; /* not 0: the raw mesh, with its crumbs, fringes and pinholes */
    int faces;       /* decimate to at most so many triangles; default 0, for all */
    double box[6];   /* keep what lies between x0, y0, z0 and x1, y1, z1; default zeros, for all */
} gsdf_extract_options;

typedef enum {
    GSDF_VIEW_COLOUR = 0, /* shaded where no keyframe sees the surface */
    GSDF_VIEW_SHADED = 1,
    GSDF_VIEW_NORMAL = 2,
    GSDF_VIEW_DEPTH = 3
} gsdf_view;

typedef struct {
    size_t size;
    const gsdf_pose *pose;      /* default NULL: an overview from behind the camera path */
    gsdf_intrinsics intrinsics; /* default zeros: the scanning camera's field of view */
    int width, height;          /* default 800 by 600 */
    gsdf_view view;
    int draw_path; /* not 0: draw the camera path */
} gsdf_render_options;

typedef struct {
    int width, height;
    uint8_t *rgb; /* packed rows */
    float *depth; /* metres along z, 0 where the ray meets nothing; NULL in a plot */
} gsdf_image;

/* Paths to write to; each may be NULL. */
typedef struct {
    size_t size;
    const char *mesh, *cloud, *preview;
    int upsample;    /* of the cloud: 0 or 1, or 2 */
    int keep_debris; /* as in gsdf_extract_options */
    const char *map; /* as gsdf_engine_save writes it; the disk takes it while the rest is made */
} gsdf_export_options;

GSDF_API void gsdf_extract_options_init(gsdf_extract_options *options, size_t size);
GSDF_API void gsdf_render_options_init(gsdf_render_options *options, size_t size);

/* `options` may be NULL, for a mesh. */
GSDF_API gsdf_status gsdf_engine_extract(gsdf_engine *engine, const gsdf_extract_options *options,
                                         gsdf_surface **surface, gsdf_error *error);
GSDF_API void gsdf_surface_destroy(gsdf_surface *surface);

/* Writes a binary PLY file. Positions are doubles when `origin` is not zero. */
GSDF_API gsdf_status gsdf_surface_save(const gsdf_surface *surface, const char *path,
                                       gsdf_error *error);

/* `options` may be NULL. */
GSDF_API gsdf_status gsdf_engine_render(gsdf_engine *engine, const gsdf_render_options *options,
                                        gsdf_image **image, gsdf_error *error);
GSDF_API void gsdf_image_destroy(gsdf_image *image);

/* Writes a PNG file. */
GSDF_API gsdf_status gsdf_image_save(const gsdf_image *image, const char *path, gsdf_error *error);

/* Writes a mesh, a cloud and an overview with the camera path. It is faster than three calls,
 * since each keyframe is decoded once. It can save the map meanwhile. */
GSDF_API gsdf_status gsdf_engine_export(gsdf_engine *engine, const gsdf_export_options *options,
                                        gsdf_error *error);

GSDF_END_DECLS
#endif
