/* The photometric cost on the device: its state, its value and its normal equations. */
#ifndef REFINE_BUNDLE_H
#define REFINE_BUNDLE_H

#include "map/points.h"
#include "math/linear.h"
#include "runtime/sums.h"
#include "slam/keyframes/view.h"

enum { MAX_LEVELS = 6 };
#define PLAIN_MEAN 100 /* a Huber threshold that no difference of colours reaches */

typedef struct {
    Photo photo; /* a copy, whose pose and gain are refined */
    Sight sight;
    Pose start;
    Camera cameras[MAX_LEVELS]; /* the finest first */
    Buffer images[MAX_LEVELS], visibility;
    Bytes copies[MAX_LEVELS]; /* stand for the images where the device has no room for them */
} Member;

typedef struct {
    Map *map;
    Grid grid;
    Member *members;
    int count, points, levels, level;
    double regulariser, huber;
    bool coupled;
    Buffer planes, state, spare, totals, depth, visitor;
    Sums sums; /* one for each member, then the regulariser's */
} Bundle;

gsdf_status bundle_create(Bundle *bundle, Map *map, const Points *points, const Photos *photos,
                          const int *chosen, int count, gsdf_error *error);
void bundle_release(Bundle *bundle);

/* Of the device, for each point. */
size_t bundle_point_bytes(const Bundle *bundle);

/* Replaces the points, which start without shift or colour. A level must be entered afresh. */
gsdf_status bundle_take_points(Bundle *bundle, const Points *points, int first, int count,
                               gsdf_error *error);

/* Moves to a pyramid level, and finds which points each member sees from where it is now. */
void bundle_enter_level(Bundle *bundle, int level);

/* Sets each point's colour to its robust mean. */
void bundle_settle_colours(Bundle *bundle);

/* Updates the colours, with `rate` of a Gauss-Newton step in the distances. bundle_undo takes it
 * back. */
void bundle_update_points(Bundle *bundle, double rate);
void bundle_undo(Bundle *bundle);

/* Waits for the cost, and leaves each member's sums in `sums`. It follows an update. */
double bundle_measure(Bundle *bundle);

/* For the coupled system: a member's kernel arguments, and the sums over all members for each
 * point. */
RefineArgs bundle_args(const Bundle *bundle, const Member *member);
Buffer bundle_image(Bundle *bundle, const Member *member);
void bundle_observe(Bundle *bundle);

#define LAUNCH_ON_MEMBER(bundle, member, name, count, args, ...)                                   \
    LAUNCH((bundle)->map->runtime, name, count, args, (bundle)->planes, (bundle)->state,           \
           bundle_image(bundle, member), (member)->visibility, __VA_ARGS__)

#endif
