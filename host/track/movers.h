/* Finding what moves. A coarse image is cut into regions at depth edges and creases. A region moves
 * if part of it stands where an earlier frame saw free space, or if it moved in the last frame. */
#ifndef TRACK_MOVERS_H
#define TRACK_MOVERS_H

#include "track/regions.h"

enum { MAX_WITNESSES = 2 };

/* An earlier coarse image, and the pose that takes the present camera's points into it. */
typedef struct {
    const CoarseImage *coarse;
    Pose from_now;
} Witness;

typedef struct {
    Regions regions;
    bool marked[MAX_COARSE_CELLS];
    int count; /* of marked cells */
} Movers;

typedef enum { SUSPECT_NONE, SUSPECT_TALL, SUSPECT_ANY } Suspicion;

/* Cuts into regions a coarse image, and marks what could be a person: a large, compact thing that
 * stands clear of what is beside it. */
void movers_begin(Movers *movers, const CoarseImage *coarse, Suspicion suspicion);

/* Each marks more. The first takes the cells that moved in the last frame, whose depths `last` has
 * where they did and 0 elsewhere. The second takes what stands where a witness saw free space. */
void movers_carry_on(Movers *movers, const CoarseImage *coarse, const uint16_t *last);

void movers_convict(Movers *movers, const CoarseImage *coarse, const Witness *witnesses, int count);
void movers_clear(Movers *movers);

/* Gives the frame copies of its images without the marked cells, and without those that the caller
 * masked. False without memory. */
bool movers_mask(const Movers *movers, const CoarseImage *coarse, Frame *frame,
                 FrameScratch *scratch);

#endif
