/* The surface points that two views share. Each lies at two places in the image, so what differs
 * between its two readings is the sensor's doing. */
#ifndef CALIBRATE_OVERLAP_H
#define CALIBRATE_OVERLAP_H

#include "slam/align/pyramid.h"

/* One view's reading of a shared point. */
typedef struct {
    int u, v;
    double grey; /* 0 for none */
    /* The best estimates from both views, in this one's camera. */
    Vec point, normal;
} Sighting;

typedef struct {
    Sighting in[2];
    double gap; /* from the first view's reading to the second's, along the normal */
} SharedPoint;

enum { MAX_SHARED_POINTS = MAX_COARSE_CELLS / 2, LEAST_SHARED_POINTS = 50 };

/* All cameras are the depth camera. */
typedef struct {
    Camera cameras[2];
    Twist velocities[2]; /* a second */
    SharedPoint points[MAX_SHARED_POINTS];
    int count;
} Overlap;

/* For two pyramids, of which the second is at `pose` in the first. False if they share too little.
 */
bool overlap_find(Overlap *overlap, const Pyramid *pyramids, Pose pose);

/* How far a reading moves against its normal for each unit that its inverse depth falls. */
static inline double leverage_of(const Sighting *sighting) {
    return -sighting->point.z * vec_dot(sighting->normal, sighting->point);
}

#endif
