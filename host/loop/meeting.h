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
    bool is_certain;      /* the two have frames in common */
} Stretch;

gsdf_status stretch_add(Stretch *stretch, Edge edge, gsdf_error *error);

/* The best stretch first, then those that drift could reconcile with it. None if they do not meet,
 * or fit in two ways. */
typedef struct {
    Stretch *items;
    int count;
    size_t capacity;
    bool is_doubtful; /* they fit in two ways */
} Meeting;

/* With `needs_frames`, it looks no further if the two have no frame in common. */
gsdf_status find_meeting(Side ours, Side theirs, bool needs_frames, const gsdf_callbacks *callbacks,
                         Meeting *meeting, gsdf_error *error);
void meeting_release(Meeting *meeting);

#endif
