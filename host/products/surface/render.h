/* Pictures of the map. */
#ifndef SURFACE_RENDER_H
#define SURFACE_RENDER_H

#include "camera/camera.h"
#include "camera/history.h"
#include "products/surface/extract.h"

typedef struct {
    Camera camera;
    Pose pose;
    bool dim;      /* shade darkly, so that what stays unpainted does not stand out */
    float *depth;  /* a pixel; 0 for a miss */
    Geometry hits; /* a point for each pixel that has depth, by rows, with its colour in the view */
} Picture;

void picture_release(Picture *picture);

/* A pose from which the scanned surface and the camera path can both be seen. */
Pose overview_pose(const Map *map, const History *history, const Camera *camera, Vec up);

/* The same direction of view, from where all of a small map fills the picture. */
Pose frame_whole(const Map *map, const Camera *camera, Pose pose);

/* Casts the rays of the picture's camera and pose. The colour view is shaded, until it is painted.
 */
gsdf_status render(Map *map, gsdf_view view, Picture *picture, gsdf_error *error);

/* Puts the hits on a background, with the camera path if `path` is not NULL. */
gsdf_status picture_publish(Picture *picture, const History *path, gsdf_image **published,
                            gsdf_error *error);

/* Joins two cameras that saw the same place, in green. */
void draw_loop(gsdf_image *image, const Picture *picture, const Pose *one, const Pose *other);

#endif
