/* Finding what moves. A sketch is cut into segments at depth edges and creases. A segment moves if
 * part of it stands where an earlier frame saw free space, or if it moved in the last frame. */
#ifndef TRACK_MOVERS_H
#define TRACK_MOVERS_H

#include "track/segments.h"

enum { MAX_WITNESSES = 2 };

/* An earlier sketch, and the pose that takes the present camera's points into it. */
typedef struct {
    const Sketch *sketch;
    Pose from_now;
} Witness;

typedef struct {
    Segments segments;
    bool marked[MAX_SKETCH_CELLS];
    int count; /* of marked cells */
} Movers;

typedef enum { SUSPECT_NONE, SUSPECT_TALL, SUSPECT_ANY } Suspicion;

/* Segments a sketch, and marks what could be a person: a large, compact thing that stands
 * clear of what is beside it. */
void movers_begin(Movers *movers, const Sketch *sketch, Suspicion suspicion);

/* Each marks more. The first takes the cells that moved in the last frame, whose depths `last` has
 * where they did and 0 elsewhere. The second takes what stands where a witness saw free space. */
void movers_carry_on(Movers *movers, const Sketch *sketch, const uint16_t *last);

void movers_convict(Movers *movers, const Sketch *sketch, const Witness *witnesses, int count);
void movers_clear(Movers *movers);

/* Gives the frame copies of its images without the marked cells, and without those that the caller
 * masked. False without memory. */
bool movers_mask(const Movers *movers, const Sketch *sketch, Frame *frame, FrameScratch *scratch);

#endif
