/* A camera from a file or a string. docs/cameras.md lists the forms. */
#ifndef TEXT_CALIBRATION_H
#define TEXT_CALIBRATION_H

#include "camera/rig.h"
#include "io/text/document.h"

typedef struct {
    Rig rig;            /* sizes are 0 unless the source states them, and so is all of the colour */
    double depth_scale; /* likewise */
    char unused[96];    /* names what the source gives and the model cannot hold; or is empty */
} Calibration;

gsdf_status calibration_parse(Text *text, Calibration *calibration, gsdf_error *error);
gsdf_status calibration_load(const char *path, Calibration *calibration, gsdf_error *error);
void warn_of_unused(const Calibration *calibration, const char *path,
                    const gsdf_callbacks *callbacks);

/* Parts of those. `path` is for messages. */
gsdf_status calibration_from_tree(const json_t *root, const char *path, Calibration *calibration,
                                  gsdf_error *error);

/* From a matrix by rows or by columns, with 3 or 4 numbers to a row. */
gsdf_intrinsics intrinsics_from_matrix(const double *m, int columns, Calibration *calibration);

/* From a model's name as OpenCV, ROS or RealSense have it, and coefficients in OpenCV's order. NULL
 * on success, or else what is wrong. */
const char *lens_from_coefficients(const char *model, const double *values, int count, Lens *lens,
                                   Calibration *calibration);

#endif
