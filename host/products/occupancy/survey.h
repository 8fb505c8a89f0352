/* All that tells where a robot may go: what the cameras read, where they have been, and the map's
 * surface. It lies in a frame whose z axis is up, over a raster of square columns. */
#ifndef OCCUPANCY_SURVEY_H
#define OCCUPANCY_SURVEY_H

#include "products/surface/extract.h"
#include "slam/keyframes/keyframes.h"

#define PATH_STEP 0.05 /* metres between two points of the path */
/* share of a reading's depth by which its height may be out, for noise, bias and the camera's tilt
 */
#define HEIGHT_ERROR 0.01

/* Its rows go from the least y on. */
typedef struct {
    double x, y; /* the first column's centre */
    double cell;
    int width, height;
} Raster;

static inline size_t raster_size(const Raster *raster) {
    return area(raster->width, raster->height);
}

/* Of the column that a point is in; -1 outside. */
static inline int raster_index(const Raster *raster, Vec p) {
    const double u = (p.x - raster->x) / raster->cell + 0.5,
                 v = (p.y - raster->y) / raster->cell + 0.5;
    return u >= 0 && v >= 0 && u < raster->width && v < raster->height
               ? (int)v * raster->width + (int)u
               : -1;
}

static inline Vec raster_point(const Raster *raster, int index, double z) {
    const int row = index / raster->width;
    return (Vec){raster->x + index % raster->width * raster->cell, raster->y + row * raster->cell,
                 z};
}

/* The columns from `low` to `high` on both axes that a box reaches. The outermost are never among
 * them, so each has all its neighbours. */
typedef struct {
    int low[2], high[2];
} Window;

Window raster_window(const Raster *raster, Vec lower, Vec upper);

#define FOR_WINDOW(raster, window, index)                                                          \
    for (int row_ = (window).low[1]; row_ <= (window).high[1]; row_++)                             \
        for (int(index) = row_ * (raster)->width + (window).low[0];                                \
             (index) <= row_ * (raster)->width + (window).high[0]; (index)++)

typedef struct {
    const CoarseImage *coarse;
    Pose pose;
    Vec lower, upper; /* around the camera and its readings */
    bool is_present;  /* it shows how things are now, with all that moves */
} DepthView;

typedef struct {
    Vec position;
    int visit;
    int run; /* points of one run follow each other without a jump */
} Waypoint;

/* All zeros can be released. */
typedef struct {
    Raster raster;
    double top; /* the greatest height in it */
    DepthView *views;
    int view_count;
    Waypoint *path;
    int path_count;
    size_t path_capacity;
    const Geometry *mesh;
    Pose from_mesh, from_world;
    const Settings *settings;
} Survey;

typedef struct {
    const Keyframes *keyframes;
    const History *history;
    const CoarseImage *present; /* the history's last frame, or NULL */
    const Geometry *mesh;
    Vec mesh_origin; /* in the world */
    const Settings *settings;
    Pose upright_from_world;
} SurveySource;

/* The source must outlast it. A raster that is too large is refused. */
gsdf_status survey_create(Survey *survey, const SurveySource *source, double cell,
                          gsdf_error *error);
void survey_release(Survey *survey);

typedef struct {
    Vec point;
    int column;
    Vec normal;      /* facing the camera; zeros if it is not known */
    double depth;    /* at which it was read; 0 on the mesh */
    bool is_between; /* readings, and is not one itself */
} Sample;

typedef void (*SampleVisitor)(void *context, const Sample *sample);

/* Each visits points that cover a surface more densely than the columns: the mesh, or what a view
 * read. The readings themselves come last. A lone one is left out, since those are mostly false. */
void visit_mesh(const Survey *survey, SampleVisitor visit, void *context);
void visit_readings(const Survey *survey, const DepthView *view, SampleVisitor visit,
                    void *context);

#endif
