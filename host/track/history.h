/* The pose and outcome of every frame. */
#ifndef TRACK_HISTORY_H
#define TRACK_HISTORY_H

#include "base/bytes.h"
#include "math/pose.h"

typedef struct {
    double time;
    Pose pose;
    gsdf_frame_state state;
    int iterations;
} Record;

typedef struct {
    Record *items;
    int count;
    size_t capacity;
} History;

static inline bool is_fused(gsdf_frame_state state) { return state < GSDF_FRAME_LOST; }

/* The last frame's pose, or the identity. */
Pose history_last_pose(const History *history);
gsdf_status history_append(History *history, Record record, gsdf_error *error);

void put_record(Bytes *bytes, const Record *record);
Record take_record(Reader *reader);

#endif
