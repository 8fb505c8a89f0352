/* The files of a distance field. */
#ifndef EXPORT_FIELD_FILES_H
#define EXPORT_FIELD_FILES_H

#include "products/field/slices.h"

gsdf_status npz_save(const gsdf_field *field, Pose grid_from_world, const char *path,
                     gsdf_error *error);

/* The YAML file of ROS's map server, and beside it a PGM image of the same name. */
gsdf_status ros_map_save(const gsdf_occupancy *plan, const char *path, gsdf_error *error);

/* A PNG picture with a scale bar. */
gsdf_status floor_plan_save(const gsdf_occupancy *plan, const char *path, gsdf_error *error);

#endif
