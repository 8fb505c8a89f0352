/* Fusing a depth image into the map. */
#ifndef MAP_FUSE_H
#define MAP_FUSE_H

#include "map/map.h"
#include "slam/frame/coarse.h"
#include "slam/frame/depth.h"

enum { FIRST_READ = 1023 }; /* missing blocks that come back with the counts: nearly always all */

/* The blocks that an image touches. */
typedef struct {
    MarkCounts counts;
    Block missing[FIRST_READ];
} Marks;

/* What they were listed for. */
typedef struct {
    int image;  /* its serial number; 0 for none */
    int blocks; /* that the map had */
    unsigned moves;
    Pose pose;
    Twist shutter;
} MarkKey;

/* Working buffers for one map. All zeros is ready for use. */
typedef struct {
    Buffer viewpoint, stamps, seen, missing, carved, clear;
    float free_depth[MAX_COARSE_CELLS]; /* what `clear` is written from */
    int stamp, slots;
    bool is_watched; /* a reader sets it, and any change that leaves no stamp clears it */
    Marks marks;
    MarkKey marked;
} Fusion;

/* `sweep` is the camera's motion during the shutter's readout. `blocks` gets the number of blocks
 * touched, 0 for an image without a usable reading. On failure the map is unchanged. */
gsdf_status fuse(Fusion *fusion, Map *map, DepthImage *image, const Settings *settings,
                 Pose world_from_camera, Twist shutter, int *blocks, gsdf_error *error);

/* These spare `fuse` its wait. The first lists the blocks for a Viewpoint that is still on the
 * device. After a wait, the second says which pose that was. */
void fusion_look_ahead(Fusion *fusion, const Map *map, DepthImage *image, const Settings *settings,
                       const Grid *grid, Buffer viewpoint);
void fusion_expect(Fusion *fusion, const Map *map, const DepthImage *image, Pose world_from_camera,
                   Twist shutter);

/* Weakens the surfaces that a frame sees through. A camera at rest has an exact pose, and so
 * reaches closer to edges. A wait must follow before the next call. */
void carve(Fusion *fusion, Map *map, const CoarseImage *coarse, Pose world_from_camera,
           bool is_resting);

/* Whether the stamps tell of every change since `is_watched` was set. They go with the table's
 * slots, so not after that has grown. */
static inline bool fusion_has_followed(const Fusion *fusion, const Map *map) {
    return fusion->is_watched && (fusion->slots == 0 || fusion->slots == map->slots);
}

/* A new array of the blocks that may have changed after that stamp, but for those added since. */
gsdf_status fusion_list_changes(Fusion *fusion, const Map *map, int stamp, Block **blocks,
                                int *count, gsdf_error *error);
void fusion_release(Runtime *runtime, Fusion *fusion);

#endif
