/* The places that the camera has been, as a graph. Each is a frame with its coarse image, to know
 * it again by, and its depth, to build the map again from. Its pose is that frame's in the history.
 */
#ifndef LOOP_PLACES_H
#define LOOP_PLACES_H

#include "loop/graph.h"
#include "track/estimate.h"
#include "track/match.h"
#include "track/references.h"

typedef struct {
    int frame;
    double range;
    double travel; /* from the first place, in metres, with turns counted at the range */
    double drift;  /* the sum of the variances of position on the way from there */
    double guess; /* metres by which the way from the last place may be out, from held directions */
    int doubtful; /* frames on that way that were not verified */
    Thumbnail thumbnail;
    CoarseImage *coarse;
    Camera camera; /* of its depth image */
    double depth_scale;
    Twist shutter;
    Bytes depth; /* packed; empty if loops are not closed */
} Place;

/* All zeros is the start. */
typedef struct {
    Place *items;
    int count;
    size_t capacity;
    Edge *edges;
    int edge_count;
    size_t edge_capacity;
    double guess[36]; /* the covariance gathered since the last place */
    int doubtful;
    bool broken;  /* the camera was lost since then */
    Edge waiting; /* a large correction that the next place must confirm; is_loop if there is one */
    bool pending; /* there are loops that the poses do not yet follow */
    int submaps;  /* started so far */
    int rebuilt;  /* places fused again so far */
    int changes;  /* rebuilds so far */
} Places;

void places_release(Places *places);

/* Takes note of the history's last frame, which was tracked or followed in a submap. True if it is
 * far enough from the last place to be one. */
bool places_want(Places *places, const History *history, const Estimate *estimate);

/* Makes it a place, joined to the last one by the motion that was tracked. */
gsdf_status places_add(Places *places, const History *history, const Frame *frame,
                       const CoarseImage *coarse, const Estimate *estimate, bool keep_depth,
                       gsdf_error *error);
gsdf_status places_add_edge(Places *places, const Edge *edge, gsdf_error *error);

/* A place's depth as a frame that points into `pixels`. */
gsdf_status place_frame(const Place *place, Bytes *pixels, Frame *frame, gsdf_error *error);

/* The oldest place of the map that sees most of what a camera does; or -1. */
int places_near(const Places *places, const History *history, Pose pose, double range);

/* Gives loop `index`, if there is one, and returns how many there are. A run of places that each
 * meet an earlier one is a single loop. */
int places_loop(const Places *places, int index, gsdf_loop *loop);

static inline const Record *record_of(const Place *place, const History *history) {
    return &history->items[place->frame];
}

/* How unlike two views are, in radians: by where they look from, and what they look at. */
double view_gap(const Pose *a, const Pose *b, double range);

#endif
