/* Joining maps that each have a world of their own. */
#ifndef ENGINE_JOIN_H
#define ENGINE_JOIN_H

#include "engine/engine.h"

typedef struct {
    const char *const *paths;
    int count;
    bool holds;          /* the engine's own poses stay as they are */
    bool allows_repeats; /* a map that the engine has already is no error */
    bool has_recordings; /* of them all, from which their voxels can be made again */
    bool no_refine;
} Joining;

/* As gsdf_engine_join, but the new nodes are left absent from the voxels. */
gsdf_status engine_join(gsdf_engine *engine, const Joining *joining, int *visits,
                        gsdf_error *error);

#endif
