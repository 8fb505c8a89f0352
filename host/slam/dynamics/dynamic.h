/* Tracking among things that move. */
#ifndef DYNAMICS_DYNAMIC_H
#define DYNAMICS_DYNAMIC_H

#include "slam/dynamics/movers.h"
#include "slam/track/tracker.h"

/* The present frame. */
typedef struct {
    CoarseImage whole, still; /* the second is without what moves */
    Movers movers;
} CoarseView;

/* Finds the frame's pose by what stands still, from the view's `whole`. It fills in the rest of the
 * view, and leaves the frame and the images on the device without what moves. `memory` is NULL for
 * a static scene. */
gsdf_status track_among_movers(const TrackingContext *given, MoverMemory *memory, Frame *frame,
                               CoarseView *view, Estimate *estimate, gsdf_error *error);

#endif
