/* A frame's depth and normals on the device, at the working size. */
#ifndef FRAME_DEPTH_H
#define FRAME_DEPTH_H

#include "slam/frame/grey.h"
#include "slam/frame/settings.h"

typedef struct {
    Camera camera; /* always a pinhole */
    Pinhole pinhole;
    NormalsArgs fit; /* how its normals are fitted */
    Buffer inverse;  /* of the depth, within a border of zeros */
    int serial;      /* counts the images */
    bool complete;   /* the next two are made */
    Buffer depth;    /* metres; 0 without a reading, and negated without a usable normal */
    Buffer normals;  /* packed, facing the camera */
    Buffer raw;
    DepthBias bias;
    Buffer bias_nodes, bias_rows; /* that, and its rows spread over the width */
} DepthImage;

/* Makes the inverse depth, without the bias, and converts `grey` unless that is NULL. The level's
 * pixels must stay as they are until runtime_end_loans. */
void depth_prepare(Runtime *runtime, DepthImage *image, const DepthLevel *level,
                   const DepthBias *bias, const GreyPyramid *grey, const Settings *settings);
Pinhole depth_pinhole(const Camera *camera);

/* Makes the depth and the normals, unless they are there. */
void depth_complete(Runtime *runtime, DepthImage *image);

void depth_release(Runtime *runtime, DepthImage *image);

#endif
