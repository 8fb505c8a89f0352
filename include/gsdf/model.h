/* A finished model: upright, textured, and in the formats that other programs open. */
#ifndef GSDF_MODEL_H
#define GSDF_MODEL_H

#include "surface.h"

GSDF_BEGIN_DECLS

typedef enum {
    GSDF_UP_DEFAULT = 0, /* y for glTF and the page; none for the other formats */
    GSDF_UP_Y = 1,
    GSDF_UP_Z = 2,
    GSDF_UP_NONE = 3 /* the world frame, as the trajectory has it */
} gsdf_up_axis;

typedef enum {
    GSDF_UNITS_METRES = 0,
    /* For STL, OBJ and PLY. A model that is turned upright then stands on the origin, and an STL is
     * turned to z by default. */
    GSDF_UNITS_MILLIMETRES = 1
} gsdf_units;

typedef enum {
    GSDF_DATASET_COLMAP = 0,    /* images/ and sparse/0/ */
    GSDF_DATASET_NERFSTUDIO = 1 /* images/, depth/, a cloud and transforms.json */
} gsdf_dataset_format;

/* It does not depend on the engine. A program may fill one in itself, to save a surface. */
typedef struct {
    size_t size;
    gsdf_surface *surface; /* in the world frame */
    float *uvs;            /* two for each vertex, from the texture's top left corner; or NULL */
    gsdf_image *texture;   /* or NULL */
    double up[3];          /* unit, in the world frame */
} gsdf_model;

typedef struct {
    size_t size;
    const gsdf_extract_options *surface; /* default NULL, a clean mesh */
    const char *title;                   /* of the page; default NULL, the recording's name */
    int texture_size; /* the longest side at most, up to 8192; default 4096; 0 for no texture */
    gsdf_up_axis up;
    gsdf_units units;
    int solid;      /* not 0: a closed surface with a flat bottom, whose gaps are bridged */
    double *filled; /* if not NULL, it gets the share of a solid's surface that was not seen */
} gsdf_model_options;

GSDF_API void gsdf_model_options_init(gsdf_model_options *options, size_t size);

/* The unit vector upward in the world: from the frames' gravity, or else from the surfaces and from
 * how the camera was held. */
GSDF_API gsdf_status gsdf_engine_up(gsdf_engine *engine, double up[3], gsdf_error *error);

/* A cloud, and a map without keyframes, get no texture. `options` may be NULL. */
GSDF_API gsdf_status gsdf_engine_model(gsdf_engine *engine, const gsdf_model_options *options,
                                       gsdf_model **model, gsdf_error *error);
GSDF_API void gsdf_model_destroy(gsdf_model *model);

/* The extension chooses the format: .glb or .gltf; .obj, with a .mtl and a .jpg beside it; .stl;
 * .ply; or .html, a page that shows it. Of the options, `up`, `units` and `title` count. */
GSDF_API gsdf_status gsdf_model_save(const gsdf_model *model, const char *path,
                                     const gsdf_model_options *options, gsdf_error *error);

/* Both steps, with a texture only for the formats that take one. The page also gets the camera path
 * and the scan's figures. `counts`, if not NULL, gets the vertices and the triangles. */
GSDF_API gsdf_status gsdf_engine_export_model(gsdf_engine *engine, const char *path,
                                              const gsdf_model_options *options, size_t counts[2],
                                              gsdf_error *error);

/* For Gaussian splatting and NeRF: sharp keyframes from distinct views, as a pinhole camera would
 * have taken them, with their poses and a coloured cloud. `counts`, if not NULL, gets the points
 * and the images. The first keeps the scan's world, and the second turns it as `up` says. */
GSDF_API gsdf_status gsdf_engine_export_dataset(gsdf_engine *engine, const char *folder,
                                                gsdf_dataset_format format, size_t counts[2],
                                                gsdf_error *error);
GSDF_API gsdf_status gsdf_engine_export_upright_dataset(gsdf_engine *engine, const char *folder,
                                                        gsdf_dataset_format format, gsdf_up_axis up,
                                                        size_t counts[2], gsdf_error *error);

GSDF_END_DECLS
#endif
