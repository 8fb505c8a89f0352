/* A keyframe's depth at half its size and without narrow holes, which tells what it sees. */
#ifndef KEYFRAMES_SIGHT_H
#define KEYFRAMES_SIGHT_H

#include "slam/keyframes/keyframe.h"

/* All zeros is ready for use. */
typedef struct {
    Camera camera;
    double scale; /* units a metre */
    Bytes cells;
} Sight;

gsdf_status sight_make(Sight *sight, const Keyframe *keyframe, gsdf_error *error);
void sight_release(Sight *sight);

static inline const uint16_t *sight_depth(const Sight *sight) {
    return (const uint16_t *)sight->cells.data;
}

#endif
