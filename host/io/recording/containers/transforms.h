/* ROS's tree of frames (tf). */
#ifndef RECORDING_CONTAINERS_TRANSFORMS_H
#define RECORDING_CONTAINERS_TRANSFORMS_H

#include "io/recording/containers/ros.h"
#include "io/text/trajectory.h"

typedef struct {
    char child[MAX_FRAME_NAME], parent[MAX_FRAME_NAME];
    Trajectory poses; /* parent from child; a run of equal ones keeps its ends */
    bool moves;
} Link;

typedef struct {
    Link *links;
    int count;
    size_t capacity;
} Transforms;

/* A pose whose time is taken, or is far in the past, is passed over. */
gsdf_status link_add(Link *link, double time, Pose pose, gsdf_error *error);

/* Interpolates as tf does. False before the first pose, after the last, and in a long gap;
 * `pose` is then the nearest, if there is any. */
bool link_at(const Link *link, double time, Pose *pose);

/* ROS 1 may start a frame's name with a slash. */
static inline const char *plain_name(const char *frame) {
    return frame + (*frame == '/');
}

/* Adds a TFMessage. A static link replaces any earlier one, and holds at all times. */
gsdf_status transforms_add(Transforms *tree, Wire wire, bool is_static, gsdf_error *error);
void transforms_release(Transforms *tree);

/* A frame's pose at a time, in the frame at the top of its tree, whose name it returns; or NULL if
 * a link has no pose then. With `until`, the top is the first frame whose name holds that. `moves`
 * tells whether any link on the way ever does. */
const char *transforms_locate(const Transforms *tree, const char *frame, const char *until,
                              double time, Pose *pose, bool *moves);

/* False if no links connect the two frames. */
bool transforms_between(const Transforms *tree, const char *to, const char *from, double time,
                        Pose *to_from);

#endif
