/* An RGB-D camera: two streams with their lenses, and how they lie to each other in space and time.
 */
#ifndef GSDF_CAMERA_H
#define GSDF_CAMERA_H

#include "core.h"

GSDF_BEGIN_DECLS

/* docs/cameras.md has the equations. */
typedef enum {
    GSDF_LENS_NONE = 0,
    GSDF_LENS_BROWN_CONRADY = 1, /* OpenCV's; with k4 to k6 it is the rational model */
    GSDF_LENS_REALSENSE = 2,     /* RealSense's inverse and modified Brown-Conrady */
    GSDF_LENS_KANNALA_BRANDT = 3 /* a fisheye; k1 to k4 */
} gsdf_lens_model;

typedef struct {
    gsdf_lens_model model;
    double k[6], p[2]; /* the radial and the tangential terms */
} gsdf_lens;

typedef struct {
    int width, height; /* that the intrinsics are for; 0 for the size of the images */
    gsdf_intrinsics intrinsics;
    gsdf_lens lens;
    double readout_time; /* a rolling shutter's time from top row to bottom row; 0 for none */
} gsdf_stream;

/* The parts of a camera that self-calibration can learn. */
enum {
    GSDF_PART_DEPTH_READOUT = 1,
    GSDF_PART_COLOUR_READOUT = 2,
    GSDF_PART_LATENCY = 4,
    GSDF_PART_COLOUR_INTRINSICS = 8,
    GSDF_PART_COLOUR_LENS = 16,
    GSDF_PART_COLOUR_POSE = 32,
    GSDF_PART_ALL = 63, /* of those above: where and when each image is taken */
    GSDF_PART_DEPTH_BIAS = 64,
    GSDF_PART_VIGNETTE = 128
};

enum { GSDF_BIAS_SIDE = 9 };

typedef struct {
    size_t size;
    gsdf_stream depth;
    gsdf_stream colour;          /* intrinsics of zeros: the depth stream's, scaled to its size */
    gsdf_pose colour_from_depth; /* takes the depth camera's points into the colour camera */
    double latency;     /* by which depth is older than its time says, on the colour clock */
    double depth_scale; /* units per metre; 0 when it is not known */
    unsigned known;     /* the GSDF_PART_* that self-calibration must leave as they are */
    unsigned learnt;    /* those of them that it has found */
    int from_scan;      /* not 0: it is an engine's, and camera.json says so */
    /* By how much the inverse of a reading is too large, in 1/m. The grid spans the undistorted
     * depth image, by rows from its top left corner. */
    float depth_bias[GSDF_BIAS_SIDE * GSDF_BIAS_SIDE];
    float vignette; /* the share of light that the colour image's corners lack, up to 0.75 */
} gsdf_camera;

/* No intrinsics, no lenses, registered colour and nothing known. */
GSDF_API void gsdf_camera_init(gsdf_camera *camera, size_t size);

/* Reads a camera.json, an OpenCV or ROS calibration, or plain intrinsics. `camera->size` must be
 * set. A coefficient that cannot be used gives a warning; `callbacks` may be NULL. */
GSDF_API gsdf_status gsdf_camera_load(const char *path, const gsdf_callbacks *callbacks,
                                      gsdf_camera *camera, gsdf_error *error);

/* Writes a camera.json, without the parts that are neither known nor set. */
GSDF_API gsdf_status gsdf_camera_save(const gsdf_camera *camera, const char *path,
                                      gsdf_error *error);

GSDF_END_DECLS
#endif
