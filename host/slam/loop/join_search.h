/* Finding how two scans that know nothing of each other fit together. */
#ifndef LOOP_JOIN_SEARCH_H
#define LOOP_JOIN_SEARCH_H

#include "slam/loop/registration.h"

/* The best registration first, then those that drift could reconcile with it. None if they do not
 * meet, or fit in two ways. */
typedef struct {
    Registration *items;
    int count;
    size_t capacity;
    bool is_doubtful; /* they fit in two ways */
} Joins;

/* With `needs_frames`, it looks no further if the two have no frame in common. */
gsdf_status find_joins(Side ours, Side theirs, bool needs_frames, const gsdf_callbacks *callbacks,
                       Joins *joins, gsdf_error *error);
void joins_release(Joins *joins);

#endif
