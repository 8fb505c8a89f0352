/* Fusing a depth image into the map. */
#ifndef MAP_FUSE_H
#define MAP_FUSE_H

#include "frame/depth.h"
#include "frame/sketch.h"
#include "map/map.h"

/* Working buffers for one map. All zeros is ready for use. */
typedef struct {
    Buffer stamps, seen, missing, carved, clear;
    float free_depth[MAX_SKETCH_CELLS]; /* what `clear` is written from */
    int stamp, slots;
    unsigned seen_count, missing_count; /* the device's running counts */
} Fusion;

/* `sweep` is the camera's motion during the shutter's readout. `blocks` gets the number of blocks
 * touched, 0 for an image without a usable reading. On failure the map is unchanged. */
gsdf_status fuse(Fusion *fusion, Map *map, const DepthImage *image, const Settings *settings,
                 Pose world_from_camera, Twist sweep, int *blocks, gsdf_error *error);
/* Weakens the surfaces that a frame sees through. A wait must follow before the next call. */
void carve(Fusion *fusion, Map *map, const Sketch *sketch, Pose world_from_camera);
void fusion_release(Runtime *runtime, Fusion *fusion);

#endif
