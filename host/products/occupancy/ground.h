/* The ground, column by column. It is what carried the camera, and all that can be reached from
 * there within a step and a slope. */
#ifndef OCCUPANCY_GROUND_H
#define OCCUPANCY_GROUND_H

#include "products/occupancy/survey.h"

/* A nearly level surface within one column. */
typedef struct {
    float height, weight; /* the second is 0 for none */
    float lean[2];        /* the mean of its normals' x and y */
} Level;

enum { LEVELS_A_COLUMN = 6, MOST_STOREYS = 32 };

typedef struct {
    double step;          /* metres */
    double slope;         /* its tangent */
    double camera_height; /* above the ground; 0 to find it */
} Mobility;

/* Where the camera's path met the ground. */
typedef struct {
    double camera_height;
    double level; /* the height of the ground under it: as seen, or else as that implies */
    bool is_firm; /* that was seen, and is even for a stride either way */
} Footing;

/* All zeros can be released. */
typedef struct {
    const Survey *survey;
    Mobility mobility;
    Level *levels;     /* LEVELS_A_COLUMN for each column */
    Footing *footings; /* for each point of the path */
    /* The heights of the storeys: that on which the path begins, and the rest from the lowest on.
     */
    double storeys[MOST_STOREYS];
    int storey_count;
} Terrain;

/* It is refused if nothing tells what carried the camera. */
gsdf_status terrain_create(Terrain *terrain, const Survey *survey, Mobility mobility,
                           gsdf_error *error);
void terrain_release(Terrain *terrain);

/* Its two steps: the level surfaces, and then the footings and the storeys. */
gsdf_status find_levels(Terrain *terrain, gsdf_error *error);
gsdf_status find_storeys(Terrain *terrain, gsdf_error *error);

/* The column's heaviest level that is gentle enough and within `tolerance` of a height; or NULL. */
const Level *level_near(const Terrain *terrain, int column, double height, double tolerance);

/* Metres around a point of the path that the carrier took up. A taller one is wider. */
static inline double body_radius(const Terrain *terrain, int point) {
    return clamp_double(0.12 + 0.1 * terrain->footings[point].camera_height, 0, 0.28);
}

#define HALF_A_STOREY 1.1 /* metres */

/* Gives every column the height of a storey's ground. Where none was seen, it is that of the
 * nearest. */
gsdf_status follow_ground(const Terrain *terrain, int storey, float *heights, gsdf_error *error);

#endif
