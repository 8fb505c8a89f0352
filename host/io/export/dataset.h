/* Posed images and a cloud, as Gaussian splatting and NeRF tools take them. */
#ifndef EXPORT_DATASET_H
#define EXPORT_DATASET_H

#include "base/file_set.h"
#include "camera/camera.h"

enum { LONGEST_TRACK = 6 };

typedef struct {
    int point;
    float u, v;
} Observation;

typedef struct {
    char name[24];    /* without a type */
    const char *type; /* of its image, with the dot */
    Camera camera;    /* a pinhole */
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
    FileSet files;
    bool is_colmap, is_nerfstudio; /* a folder that holds the other format gets both anew */
    bool has_masks;
    bool has_additions; /* of other programs, which would be read in place of the new files */
    Shot *shots;
    int count;
    gsdf_surface *cloud;
    Track *tracks; /* of each point, for COLMAP */
} Dataset;

void dataset_release(Dataset *dataset);

/* Takes the folder. It fails if that holds another program's dataset. */
gsdf_status dataset_open(Dataset *dataset, const char *folder, gsdf_dataset_format format,
                         gsdf_error *error);
bool is_our_dataset(const char *folder);

/* Where a shot's file goes: its image, its depth, or the mask that is black where the image is not
 * to be used. */
typedef enum { SHOT_IMAGE, SHOT_DEPTH, SHOT_MASK } ShotFile;
gsdf_status dataset_add(Dataset *dataset, const Shot *shot, ShotFile file, const char **path,
                        gsdf_error *error);

/* Writes the files that list the rest, and replaces an earlier export. */
gsdf_status dataset_finish(Dataset *dataset, const gsdf_callbacks *callbacks, gsdf_error *error);

#endif
