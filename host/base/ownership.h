/* Telling the files that gsdf wrote from a user's own. An output replaces only an empty file, or
 * one that gsdf wrote and that is of the same kind. */
#ifndef BASE_OWNERSHIP_H
#define BASE_OWNERSHIP_H

#include "base/base.h"

typedef enum {
    FILE_PRIVATE, /* lies where only gsdf writes, or its caller has checked: it replaces any */
    FILE_MAP,
    FILE_POSES,
    FILE_CAMERA,
    FILE_REPORT,
    FILE_PLY,
    FILE_OBJ,
    FILE_MATERIAL,
    FILE_TEXTURE,
    FILE_STL,
    FILE_GLTF,
    FILE_PAGE,
    FILE_PICTURE,
    FILE_CHART,
    FILE_GRID,
    FILE_ROS_MAP,
    FILE_ROS_IMAGE
} FileKind;

/* The marks that writers leave. */
#define MADE_BY "made by gsdf"
#define POSE_HEADER "# timestamp tx ty tz qx qy qz qw\n"
#define ROS_MAP_MARK "# The rotation from the scan's world to this map"
#define DATASET_PREFIX "gsdf-" /* of the names of a dataset's images */

/* Whether the file has `mark` near its start. */
bool has_mark(const char *path, const char *mark);
bool is_ours(const char *path, FileKind kind);

/* Whether it is a picture, a texture, a map's image or the like, which no recording holds. */
bool is_our_product(const char *path);

/* Fails if an output of this kind may not have this name, or replace what has it. */
gsdf_status check_output(const char *path, FileKind kind, gsdf_error *error);

#endif
