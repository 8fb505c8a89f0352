/* Intrinsics from a file or a string. */
#ifndef TEXT_CALIBRATION_H
#define TEXT_CALIBRATION_H

#include "camera/camera.h"
#include "text/text.h"

typedef struct {
    Camera camera;      /* its size is 0 unless the source states one */
    double depth_scale; /* likewise */
} Calibration;

/* Takes "fx fy cx cy", with or without "width height"; a 3x3, 3x4 or 4x4 matrix by rows; or JSON
 * with Open3D's `intrinsic_matrix` or NICE-SLAM's `camera`. */
gsdf_status calibration_parse(Text *text, Calibration *calibration, gsdf_error *error);
gsdf_status calibration_load(const char *path, Calibration *calibration, gsdf_error *error);

#endif
