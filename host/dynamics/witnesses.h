/* The views of the last seconds, and putting a frame's readings to them. A GPU does that before the
 * wait for the frame's pose. */
#ifndef DYNAMICS_WITNESSES_H
#define DYNAMICS_WITNESSES_H

#include "camera/history.h"
#include "dynamics/free_space.h"

#define MOMENT 0.25       /* seconds, in which whatever moves has visibly done so */
#define STILL_SECONDS 2.0 /* after which a thing is part of the scene */

typedef struct {
    int frame; /* in the history */
    CoarseImage image;
} RecentView;

/* A ring of them. All zeros is the start. */
typedef struct {
    RecentView views[MAX_WITNESSES];
    Squares squares[MAX_WITNESSES];
    int first, count;
    /* The rest is working state. */
    unsigned uploaded; /* a bit for each of the squares */
    Buffer on_device[3];
    Hearing hearing;
    WitnessArgs args;
    Pose grid_from_world; /* in which the hearing's witnesses stand */
    Verdicts verdicts;
    bool is_heard; /* those hold for the pose that follows */
    Pose heard;
} Witnesses;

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

/* The oldest is the first. */
static inline const RecentView *witnesses_view(const Witnesses *all, int index) {
    return &all->views[(all->first + index) % MAX_WITNESSES];
}

void witnesses_add(Witnesses *all, int frame, const CoarseImage *image);

/* Adds the history's last frame, if enough time has passed or the view has changed enough. */
void witnesses_offer(Witnesses *all, const Present *now, double range);

/* Chooses those that can speak of a frame near `pose`. Gives the reference: the oldest that is much
 * like it, or else the newest; or NULL. */
const RecentView *witnesses_call(Witnesses *all, const Present *now, Pose pose, double range);

/* What they say if the camera is at `pose`. */
const Verdicts *witnesses_hear(Witnesses *all, Pose pose);

/* These spare it the work. The first queues that for a Viewpoint that is still on the device, in a
 * grid with this origin. After a wait, the second says which pose that was. */
void witnesses_look_ahead(Witnesses *all, Runtime *runtime, Pose grid_from_world, Buffer viewpoint);
void witnesses_expect(Witnesses *all, Pose pose);

void witnesses_free_buffers(Witnesses *all, Runtime *runtime);

#endif
