/* The pose and outcome of every frame. */
#ifndef CAMERA_HISTORY_H
#define CAMERA_HISTORY_H

#include "base/bytes.h"
#include "math/pose.h"

enum { MAX_HISTORY = 1 << 26 };

typedef struct {
    double time;
    Pose pose;
    gsdf_frame_state state;
    int iterations;
    int submap; /* if not 0, a lost frame was followed in that submap, and has its pose there */
    int hash;   /* of its depth, to know it by in another scan; 0 if that is not known */
} Record;

/* A run of frames from one camera and one clock. */
typedef struct {
    int end;            /* the frame after its last */
    double clock_shift; /* from its poses' times to the reported ones, in their unit */
    int identity;       /* a hash that tells it from any other */
} Visit;

typedef struct {
    Record *items;
    int count;
    size_t capacity;
    Visit *visits; /* those that have ended; the frames after them are of one more */
    int visit_count;
    size_t visit_capacity;
} History;

static inline int visit_start(const History *history, int visit) {
    return visit > 0 ? history->visits[visit - 1].end : 0;
}

int visit_of(const History *history, int frame);
gsdf_status history_end_visit(History *history, Visit visit, gsdf_error *error);
void history_release(History *history);

static inline bool is_fused(gsdf_frame_state state) {
    return state < GSDF_FRAME_LOST;
}

/* Times that are whole numbers count frames, which are taken to run at 30 a second. */
#define NOMINAL_TICK (1.0 / 30)
static inline bool are_frame_numbers(double a, double b) {
    return a == floor(a) && b == floor(b);
}

/* The seconds in the unit of the last frames' times. */
static inline double history_tick(const History *history) {
    const int last = history->count - 1;
    return last > 0 && are_frame_numbers(history->items[last - 1].time, history->items[last].time)
               ? NOMINAL_TICK
               : 1;
}

/* A stored pose is the depth camera's, `latency` seconds before the frame's time. This gives the
 * record with the pose at that time itself, from a neighbouring frame's. */
Record history_at(const History *history, int index, double latency);

/* The depth camera `offset` after a fused frame, on a curve through the neighbouring frames' poses.
 */
typedef struct {
    Pose pose;
    Twist velocity; /* in the camera's frame */
    bool measured;  /* it lies between frames, and is no extrapolation */
} Moment;

Moment history_moment(const History *history, int index, double offset);

/* The last frame's pose, or the identity. */
Pose history_last_pose(const History *history);
gsdf_status history_append(History *history, Record record, gsdf_error *error);

static inline int count_visits(const History *history) {
    return history->count ? visit_of(history, history->count - 1) + 1 : 0;
}

static inline int visit_end(const History *history, int visit) {
    return visit < history->visit_count ? history->visits[visit].end : history->count;
}

#endif
