/* Finding what moves, by evidence alone. A reading that lies where a recent view saw free space has
 * moved there, and so has the rest of its region. That evidence follows the region from frame to
 * frame, and grows old: what has stood still for some seconds is part of the scene. */
#ifndef TRACK_MOVERS_H
#define TRACK_MOVERS_H

#include "camera/history.h"
#include "track/regions.h"

enum { MAX_VIEWS = 12 };
#define MOMENT 0.25 /* seconds, in which whatever moves has visibly done so */

typedef struct {
    int frame; /* in the history */
    CoarseImage image;
    uint16_t free_depth[MAX_COARSE_CELLS];
} ReferenceView;

typedef struct {
    int evidence[MAX_COARSE_CELLS]; /* 0, or 1 plus the last frame in which it was seen to move */
    int count;                      /* of cells with evidence */
} Movers;

/* What carries over between frames. All zeros is the start. */
typedef struct {
    ReferenceView views[MAX_VIEWS]; /* the oldest first */
    int view_count;
    Movers last;                      /* of the last frame, */
    uint16_t depth[MAX_COARSE_CELLS]; /* and their depth */
} MoverMemory;

/* The present frame. */
typedef struct {
    const CoarseImage *coarse;
    const Regions *regions;
    const History *history;
    double time;
    double tick; /* seconds in the unit of the times */
} Present;

static inline double age_of(const Present *now, int frame) {
    return now->tick * fabs(now->time - now->history->items[frame].time);
}

/* A pose in the camera of a view. */
static inline Pose seen_from(const ReferenceView *view, const Present *now, Pose pose) {
    return pose_between(now->history->items[view->frame].pose, pose);
}

/* Marks the regions that had evidence in the last frame, and nothing else. It needs no pose. */
void movers_predict(Movers *movers, const MoverMemory *memory, const Present *now);

/* Adds the evidence of this frame, if the camera is at `pose`. */
void movers_detect(Movers *movers, const MoverMemory *memory, const Present *now, Pose pose,
                   double range);

/* Also marks the regions that took the camera with them: those that agree with an earlier image at
 * the tracked pose, and not at the background's. Both poses are in that image's camera. */
void movers_blame(Movers *movers, const Present *now, const CoarseImage *earlier, Pose tracked,
                  Pose background);

/* Those that were seen to move in this frame of the history, or since. */
void movers_since(const Movers *movers, int frame, Movers *moving);

/* The oldest view that is much like the present one, or else the newest; or NULL. */
const ReferenceView *movers_reference(const MoverMemory *memory, const Present *now, Pose pose,
                                      double range);

/* Moves on from the frame, once it is the history's last. */
void movers_remember(MoverMemory *memory, const Movers *movers, const Present *now, double range);

#endif
