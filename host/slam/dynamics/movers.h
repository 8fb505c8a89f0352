/* Finding what moves, by evidence alone. A reading that lies where a recent view saw free space has
 * moved there, and so has the rest of its region. That evidence follows the region from frame to
 * frame, and grows old: what has stood still for some seconds is part of the scene. */
#ifndef DYNAMICS_MOVERS_H
#define DYNAMICS_MOVERS_H

#include "slam/dynamics/recent_views.h"
#include "slam/dynamics/regions.h"

typedef struct {
    int evidence[MAX_COARSE_CELLS]; /* 0, or 1 plus the last frame in which it was seen to move */
    int count;                      /* of cells with evidence */
} Movers;

/* What carries over between frames. All zeros is the start. */
typedef struct {
    RecentViews recent;
    Movers last;                      /* of the last frame, */
    uint16_t depth[MAX_COARSE_CELLS]; /* and their depth */
} MoverMemory;

/* Each takes the frame's regions, which it finds if it needs them and they are not yet made. */

/* Marks the regions that had evidence in the last frame. It needs no pose. */
void movers_predict(Movers *movers, const MoverMemory *memory, const Present *now,
                    Regions *regions);

/* Adds the evidence of this frame. */
void movers_detect(Movers *movers, const Verdicts *all, const Present *now, Regions *regions);

/* Also marks the regions that took the camera with them: those that agree with an earlier image at
 * the tracked pose, and not at the background's. Both poses are in that image's camera. */
void movers_blame(Movers *movers, const Present *now, Regions *regions, const CoarseImage *earlier,
                  Pose tracked, Pose background);

/* Those that were seen to move in this frame of the history, or since. */
void movers_since(const Movers *movers, int frame, Movers *moving);

/* Moves on from the frame that had these, and this image. */
void movers_remember(MoverMemory *memory, const Movers *movers, const CoarseImage *coarse);

#endif
