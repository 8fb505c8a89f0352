/* The views of the last seconds, and putting a frame's readings to them. A GPU does that before the
 * wait for the frame's pose. */
#ifndef DYNAMICS_RECENT_VIEWS_H
#define DYNAMICS_RECENT_VIEWS_H

#include "slam/dynamics/free_space.h"
#include "slam/keyframes/keyframes.h"

/* A ring of the keyframes that are kept FOR_MOVERS. All zeros is the start. */
typedef struct {
    Keyframe *views[MAX_RECENT_VIEWS];
    Squares squares[MAX_RECENT_VIEWS];
    int first, count;
    /* The rest is working state. */
    unsigned uploaded; /* a bit for each of the squares */
    Buffer on_device[3];
    FreeSpaceQuery query;
    FreeSpaceArgs args;
    Pose grid_from_world; /* in which the query's views stand */
    Verdicts verdicts;
    bool is_tested; /* those hold for the pose that follows */
    Pose tested;
} RecentViews;

/* The present frame. */
typedef struct {
    const CoarseImage *coarse;
    const History *history;
    double time;
    double tick; /* seconds in the unit of the times */
} Present;

static inline double age_of(const Present *now, int frame) {
    return now->tick * fabs(now->time - now->history->items[frame].time);
}

static inline const CoarseImage *recent_image(const Keyframe *view) {
    return view->with_movers ? view->with_movers : view->coarse;
}

/* Gives the one that makes way for it, or NULL. */
Keyframe *recent_views_add(RecentViews *all, Keyframe *view);

/* After their images have changed. */
void recent_views_renew(RecentViews *all);

/* Adds the history's last frame, if enough time has passed or the view has changed enough. */
gsdf_status recent_views_offer(RecentViews *all, Keyframes *keyframes, const Capture *capture,
                               const Present *now, gsdf_error *error);

/* Chooses those that can speak of a frame near `pose`. Gives the reference: the oldest that is much
 * like it, or else the newest; or NULL. */
const Keyframe *recent_views_select(RecentViews *all, const Present *now, Pose pose, double range);

/* What they say if the camera is at `pose`. */
const Verdicts *recent_views_test(RecentViews *all, Pose pose);

/* These spare it the work. The first queues that for a Viewpoint that is still on the device, in a
 * grid with this origin. After a wait, the second says which pose that was. */
void recent_views_look_ahead(RecentViews *all, Runtime *runtime, Pose grid_from_world,
                             Buffer viewpoint);
void recent_views_expect(RecentViews *all, Pose pose);

void recent_views_free_buffers(RecentViews *all, Runtime *runtime);

#endif
