/* Tracking among things that move. */
#ifndef TRACK_DYNAMIC_H
#define TRACK_DYNAMIC_H

#include "track/movers.h"
#include "track/tracker.h"

#define NOTABLE_SHARE 0.03 /* of a frame's readings: fewer do not change its pose */

/* What is worked out on the host about a frame, without any other. */
typedef struct {
    CoarseImage coarse;
    Regions regions; /* unless the scene is static */
    bool is_made;
} Preprocessed;

void preprocess(const Frame *frame, const Settings *settings, Preprocessed *to);

/* The present frame. */
typedef struct {
    Preprocessed whole;
    CoarseImage still; /* without what moves */
    Movers movers;
} CoarseView;

/* Finds the frame's pose by what stands still, from the view's `whole`. It fills in the rest of the
 * view, and leaves the frame and the images on the device without what moves. `memory` is NULL for
 * a static scene. */
gsdf_status track_among_movers(const TrackingContext *context, const MoverMemory *memory,
                               Frame *frame, CoarseView *view, Estimate *estimate,
                               gsdf_error *error);

#endif
