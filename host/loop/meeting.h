/* Finding how two scans that know nothing of each other fit together. */
#ifndef LOOP_MEETING_H
#define LOOP_MEETING_H

#include "loop/places.h"

/* Only the places of its map count, and not those of submaps. */
typedef struct {
    const Places *places;
    const History *history;
} Side;

/* One stretch over which they see the same. Its edges lead from our places to theirs, each counted
 * in its own side. The first is the match that it grew from. */
typedef struct {
    Edge *edges;
    int count;
    size_t capacity;
    int support, dissent; /* their places that bear it out, and that contradict it */
    Pose shift;           /* takes their world to ours */
} Stretch;

/* The best stretch first, then those that drift could reconcile with it. None if they do not meet,
 * or fit in two ways. */
typedef struct {
    Stretch *items;
    int count;
    size_t capacity;
} Meeting;

gsdf_status find_meeting(Side ours, Side theirs, const gsdf_callbacks *callbacks, Meeting *meeting,
                         gsdf_error *error);
void meeting_release(Meeting *meeting);

#endif
