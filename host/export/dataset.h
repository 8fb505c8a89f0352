/* Posed images and a cloud, as Gaussian splatting and NeRF tools take them. */
#ifndef EXPORT_DATASET_H
#define EXPORT_DATASET_H

#include "base/files.h"
#include "camera/camera.h"

#define OWN_PREFIX "gsdf-" /* of the images' names, so that no other file is ever replaced */
enum { LONGEST_TRACK = 6 };

typedef struct {
    int point;
    float u, v;
} Observation;

typedef struct {
    char name[24]; /* without a type */
    Camera camera; /* a pinhole */
    Pose pose;
    Observation *observations;
    int count;
    size_t capacity;
} Shot;

/* Where a point is observed: the shot, and the place in its list. */
typedef struct {
    int count;
    int sightings[LONGEST_TRACK][2];
} Track;

typedef struct {
    const char *folder;
    Shot *shots;
    int count;
    gsdf_surface *cloud;
    Track *tracks; /* of each point */
} Dataset;

void dataset_release(Dataset *dataset);

/* Makes its folders. It fails if they hold another program's dataset. */
gsdf_status dataset_prepare(const Dataset *dataset, gsdf_dataset_format format, gsdf_error *error);

/* Writes the files that list the rest, and removes the images of an earlier export. */
gsdf_status dataset_finish(const Dataset *dataset, gsdf_dataset_format format, gsdf_error *error);

#endif
