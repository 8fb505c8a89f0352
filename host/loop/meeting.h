/* Finding how two scans that know nothing of each other fit together. */
#ifndef LOOP_MEETING_H
#define LOOP_MEETING_H

#include "loop/stretch.h"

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
