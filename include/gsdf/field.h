/* Distances anywhere: how far each point that was seen is from the nearest surface.
 *
 * A distance is positive in free space, negative just behind a surface, and NaN where nothing is
 * known. It is to the surfaces that were seen; unknown space may hold nearer ones. */
#ifndef GSDF_FIELD_H
#define GSDF_FIELD_H

#include "engine.h"

GSDF_BEGIN_DECLS

typedef struct {
    size_t size;
    double voxel;        /* of the field's grid, in metres; default 0, for 2.5 of the map's */
    double max_distance; /* a larger one is given as this, with a gradient of zeros; default 3 */
    double heights[2];   /* the band of a plan, in metres above the ground; default 0.1 and 1.5 */
    double
        step; /* metres that the ground may rise or fall at once; default 0, for the band's low */
    double slope;         /* degrees that it may slope; default 0, for 10 */
    double camera_height; /* metres above it; default 0, to find that */
    /* If not NULL, gsdf_engine_export_field calls it for each map or plan that it has written. */
    void (*written)(void *user, const char *path, double floor, double camera_height);
    void *user;
} gsdf_field_options;

/* It does not depend on the engine. */
typedef struct {
    size_t size;
    int shape[3];
    double origin[3], voxel;
    float
        *distances; /* that at origin + voxel * (i, j, k) is at (i * shape[1] + j) * shape[2] + k */
    double spread_seconds; /* that the device last took to spread the distances through the grid */
} gsdf_field;

GSDF_API void gsdf_field_options_init(gsdf_field_options *options, size_t size);

/* `points` has x, y and z in the world for each. `distances` gets one value for each, and
 * `gradients` a unit vector in which the distance grows; either may be NULL, as may `options`.
 *
 * The first call makes the field. It then stays on the device, and later calls with the same
 * options follow only what has changed. A grid that is too large gives GSDF_ERROR_MEMORY. */
GSDF_API gsdf_status gsdf_engine_distance(gsdf_engine *engine, const gsdf_field_options *options,
                                          const double *points, size_t count, float *distances,
                                          float *gradients, gsdf_error *error);

/* The whole grid. */
GSDF_API gsdf_status gsdf_engine_field(gsdf_engine *engine, const gsdf_field_options *options,
                                       gsdf_field **field, gsdf_error *error);
GSDF_API void gsdf_field_destroy(gsdf_field *field);

/* Where a robot may go on one storey. It does not depend on the engine. Its frame is level, with z
 * up. That is the odometry's world, if the frames had odometry. */
enum { GSDF_CELL_UNKNOWN = -1, GSDF_CELL_FREE = 0, GSDF_CELL_OCCUPIED = 100 }; /* as ROS has them */
typedef struct {
    size_t size;
    int width, height;
    double origin[2], cell; /* the corner with the least x and y, and a cell's side, in metres */
    int8_t *cells;          /* that at (i, j) is at j * width + i */
    float *ground;          /* its z in each; where it was not seen, that of the nearest */
    gsdf_pose grid_from_world;
    double floor, camera_height; /* the ground's usual z, and the first camera's height above it */
    int storeys;                 /* that the scan has */
} gsdf_occupancy;

/* Storey 0 is where the scan begins, and the others follow from the lowest on. Where no floor was
 * seen and no camera_height is given, it is GSDF_ERROR_INPUT. */
GSDF_API gsdf_status gsdf_engine_occupancy(gsdf_engine *engine, const gsdf_field_options *options,
                                           int storey, gsdf_occupancy **grid, gsdf_error *error);
GSDF_API void gsdf_occupancy_destroy(gsdf_occupancy *grid);

/* The height along gsdf_engine_up of the lowest storey's ground. */
GSDF_API gsdf_status gsdf_engine_floor(gsdf_engine *engine, double *height, gsdf_error *error);

/* The extension chooses the format: .npz, the grid; .yaml, a ROS map with a .pgm beside it; .png, a
 * floor plan; or .html, the model's page with slices of the field. The first three are in the frame
 * of gsdf_occupancy. Each further storey gets a map or a plan of its own, such as site-2.yaml. */
GSDF_API gsdf_status gsdf_engine_export_field(gsdf_engine *engine, const char *path,
                                              const gsdf_field_options *options, gsdf_error *error);

GSDF_END_DECLS
#endif
