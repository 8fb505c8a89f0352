/* Both cameras of an RGB-D sensor, and corrections to them. See gsdf_camera. */
#ifndef CAMERA_RIG_H
#define CAMERA_RIG_H

#include "camera/bias.h"

typedef struct {
    Camera depth, colour; /* the second is zeros without colour */
    Pose colour_from_depth;
    double depth_readout, colour_readout, latency;
    unsigned known; /* GSDF_PART_* */
    DepthBias bias;
    float vignette;
} Rig;

#define EVERY_PART (GSDF_PART_ALL | GSDF_PART_DEPTH_BIAS | GSDF_PART_VIGNETTE)
#define PARTS_OF_GEOMETRY                                                                          \
    (GSDF_PART_COLOUR_INTRINSICS | GSDF_PART_COLOUR_LENS | GSDF_PART_COLOUR_POSE)

/* What self-calibration can change. Times are in seconds. The focal length changes by the
 * exponential of its term, and the centre by its terms times the image's width. The shift (metres)
 * and the turn (radians) move points after colour_from_depth has. */
enum {
    TERM_DEPTH_READOUT,
    TERM_COLOUR_READOUT,
    TERM_LATENCY,
    TERM_FOCAL,
    TERM_CENTRE,
    TERM_RADIAL = TERM_CENTRE + 2,
    TERM_SHIFT,
    TERM_TURN = TERM_SHIFT + 3,
    TERMS = TERM_TURN + 3
};

typedef struct {
    double v[TERMS];
} Correction;

/* The GSDF_PART_* that a term belongs to, and those in which a correction is not zero. */
unsigned term_part(int term);
unsigned correction_parts(const Correction *correction);

Camera correct_colour(Camera colour, const Correction *correction);
Rig rig_correct(Rig rig, const Correction *correction);

/* A rig with colour that is registered to this depth camera, at a size not yet known. */
Rig rig_of(Camera depth);

/* NULL for a sound rig, or else the name of the member that is not. Sizes may be 0. */
const char *rig_fault(const Rig *rig);

/* To and from the public form. Importing checks the camera, which may be of an older size. */
gsdf_status rig_import(const gsdf_camera *given, Rig *rig, double *depth_scale, gsdf_error *error);
void rig_export(const Rig *rig, double depth_scale, unsigned learnt, gsdf_camera *to);

#endif
