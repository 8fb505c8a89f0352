/* The places that the camera has been, as a graph. Each is a frame with its coarse image, to know
 * it again by, and its depth and grey images, to adjust and build the map again from. Its pose is
 * that frame's in the history.
 */
#ifndef LOOP_PLACES_H
#define LOOP_PLACES_H

#include "io/codec/encoding.h"
#include "io/codec/image.h"
#include "slam/align/consensus.h"
#include "slam/loop/graph.h"
#include "slam/loop/thumbnail.h"
#include "slam/track/estimate.h"

/* Of a place's depth in the voxels. */
typedef enum {
    PLACE_FUSED,
    PLACE_BORROWED, /* fused out of its turn, for tracking */
    PLACE_ABSENT
} Presence;

typedef struct {
    int frame;
    Presence presence;
    double range;
    double travel; /* from the first place, in metres, with turns counted at the range */
    double drift;  /* the sum of the variances of position on the way from there */
    double unseen; /* metres by which the way from the last place may be out, beyond drift */
    Thumbnail thumbnail;
    CoarseImage *coarse;
    Packed depth, grey; /* either may be lacking */
    Rig rig;            /* of those two images, with the bias that is still in the depth */
    bool has_rig;       /* or else that has only the depth's camera and bias, and the depth may be a
                           picture of the voxels */
    double depth_scale;
    double delay;   /* of the grey image */
    int64_t stored; /* where a checkpoint has its images; 0 if none does */
} Place;

/* All zeros is the start. */
typedef struct {
    Place *items;
    int count;
    size_t capacity;
    Edge *edges;
    int edge_count;
    size_t edge_capacity;
    double covariance[36];        /* of that error, since the last place */
    bool broken;                  /* the camera was lost since then */
    bool pending;                 /* there are loops that the poses do not yet follow */
    int unsearched, uncalibrated; /* so many of the newest are yet to go through the back end */
    int round_start; /* the frames that the history had when its round began; 0 without one */
    int submaps;     /* started so far */
    bool is_stale;   /* the voxels go with poses from before a loop */
    int changes;     /* times that they did so, since they last had every frame */
    int adjusted;    /* the frames that the history had at the last bundle adjustment */
} Places;

void places_release(Places *places);

/* Takes note of the history's last frame, which was tracked or followed in a submap. True if it is
 * far enough from the last place to be one. */
bool places_want(Places *places, const History *history, const Estimate *estimate, bool has_colour);

/* Makes it a place, joined to its submap's last one by the motion that was tracked. It keeps the
 * rig of `frame`, unless that is NULL, and the images that it has. */
gsdf_status places_add(Places *places, const History *history, const Frame *frame,
                       const CoarseImage *coarse, const Estimate *estimate, gsdf_error *error);
gsdf_status places_add_edge(Places *places, const Edge *edge, gsdf_error *error);

double drift_variance(int axis, double length);

/* Replaces the depth of the place that has this index. */
gsdf_status place_keep_depth(Place *place, int index, const Frame *frame, gsdf_error *error);

static inline bool place_has_depth(const Place *place) {
    return packed_exists(&place->depth);
}

/* A place's depth as a frame that points into `pixels`. */
gsdf_status place_frame(const Place *place, Bytes *pixels, Frame *frame, gsdf_error *error);

/* Its grey image, which it must have, with padded rows. */
gsdf_status place_grey(const Place *place, Image *grey, gsdf_error *error);

/* Its corners, as find_corners gives them; none without a grey image. */
gsdf_status place_corners(const Place *place, double range, Corners *corners, gsdf_error *error);

/* What those agree on with other corners, which were found at that range; or with a frame's. The
 * place is the fixed view. */
gsdf_status place_consensus_with(const Place *place, const Corners *moving, double range,
                                 Consensus *consensus, gsdf_error *error);
gsdf_status place_consensus(const Place *place, const Frame *frame, const CoarseImage *coarse,
                            Consensus *consensus, gsdf_error *error);

/* Its coarse image, ready for matching. */
void place_pyramid(const Place *place, Pyramid *pyramid);

/* The depth's bias from `first_frame` on is now known to be this, which is `change` more. */
void places_unbias(Places *places, int first_frame, const DepthBias *bias, const DepthBias *change);

/* The camera from `first_frame` on is now known to be `rig`, whose colour camera has had this
 * change. */
void places_correct(Places *places, int first_frame, const Rig *rig, const Correction *change);

/* Takes over a place's images, which are from malloc. */
gsdf_status places_append(Places *places, Place *place, gsdf_error *error);
void place_release(Place *place);

/* Collects the images that other threads have been encoding, but for the newest place's. */
gsdf_status places_put_away(Places *places, gsdf_error *error);

/* Takes back the newest place, with its edges. */
void places_pop(Places *places);

/* How many of them, from the first on, are PLACE_FUSED. */
int places_fused(const Places *places);

/* A new array of their poses, or NULL without memory. */
Pose *places_poses(const Places *places, const History *history);

/* Gives loop `index`, if there is one, and returns how many there are. A run of places that each
 * meet an earlier one is a single loop. */
int places_loop(const Places *places, int index, gsdf_loop *loop);

static inline const Record *record_of(const Place *place, const History *history) {
    return &history->items[place->frame];
}

static inline bool places_are_fused(const Places *places) {
    return !places->is_stale && places_fused(places) == places->count;
}

/* Whether the history's last frame is one. */
static inline bool is_place(const Places *places, const History *history) {
    return places->count && places->items[places->count - 1].frame == history->count - 1;
}

static inline Pose pose_of(const Places *places, const History *history, int place) {
    return history->items[places->items[place].frame].pose;
}

static inline int submap_of(const Places *places, const History *history, int place) {
    return history->items[places->items[place].frame].submap;
}

/* How unlike two views are, in radians: by where they look from, and what they look at. */
double view_gap(Pose a, Pose b, double range);

#endif
