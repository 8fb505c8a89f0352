/* The thing at the middle of the views, without what it stands on and what is around it. */
#ifndef OBJECT_ISOLATE_H
#define OBJECT_ISOLATE_H

#include "map/map.h"
#include "math/plane.h"
#include "slam/loop/pose_graph.h"

/* All zeros is none. */
typedef struct {
    Map map; /* with its voxels alone */
    bool stands;
    Plane support; /* that it stands on, facing up */
} Object;

static inline void object_release(Object *object) {
    map_release(&object->map);
    *object = (Object){0};
}

/* `object->map` must be empty. It stays so if the middle of the views shows nothing. */
gsdf_status isolate_object(Map *map, const PoseGraph *graph, const History *history, Vec up,
                           Object *object, gsdf_error *error);

#endif
