/* A keyframe as the kernels take it. */
#ifndef KEYFRAMES_VIEW_H
#define KEYFRAMES_VIEW_H

#include "io/codec/image.h"
#include "map/map.h"
#include "slam/keyframes/photos.h"
#include "slam/keyframes/sight.h"

enum { MAX_DECODE_BATCH = 8 };

/* One keyframe's pixels, in padded rows of one word each. */
typedef struct {
    const Photo *photo;
    int reduction;
    Camera camera;
    Image rgb;
    Bytes words;
    Sight sight;
    gsdf_status status;
    gsdf_error error;
} Decoded;

/* Keyframes are decoded a few at a time, one on each core. */
typedef struct {
    Decoded items[MAX_DECODE_BATCH];
    int first, count;
} DecodeBatch;

/* Gives photo `index` of `photos`, or of those that `chosen` lists, which has `count`; it is
 * reduced to about `side` pixels. Call it with ascending indices from 0. It waits before it reuses
 * pixels that were sent to the device. */
gsdf_status view_decode(Runtime *runtime, DecodeBatch *batch, const Photos *photos,
                        const int *chosen, int count, int index, int side, const Decoded **decoded,
                        gsdf_error *error);
void decode_batch_release(DecodeBatch *batch);

/* For `count` points, and an image of the keyframe with this camera. */
View make_view(const Map *map, const Grid *grid, const Photo *photo, const Camera *camera,
               int count);

/* The metres beyond which a keyframe sees nothing. Where it has no reading it is taken to see what
 * is there, but not the rooms behind that: the reach is a quarter beyond its farthest reading. */
double view_reach(const Photo *photo);

/* What a kernel needs to tell which points the view sees. It sends the sight to `depth`.
 * `margin` is in pixels. */
VisibilityArgs view_sight(const Map *map, const Grid *grid, const Photo *photo, const Sight *sight,
                          const View *view, double margin, Buffer *depth);

/* Sets a byte in `visibility` for each point. */
void view_visibility(const Map *map, const Grid *grid, const Photo *photo, const Sight *sight,
                     const View *view, double margin, Buffer points, Buffer *depth,
                     Buffer *visibility);

#endif
