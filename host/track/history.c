#include "track/history.h"

enum { MAX_HISTORY = 1 << 26 };

Record history_at(const History *history, int index, double latency) {
    Record record = history->items[index];
    const Pose own = record.pose;
    const bool tracked = is_fused(record.state) && record.iterations > 0; /* not first, not given */
    double used = 0;
    for (int i = max_int(index - 1, 0); tracked && i < min_int(index + 2, history->count); i++) {
        const Record *other = &history->items[i];
        const double fraction =
            other->time != record.time ? latency / (other->time - record.time) : 0;
        if (is_fused(other->state) && fraction != 0 && fabs(fraction) < 2 &&
            used <= 0) { /* rather interpolate */
            record.pose = pose_interpolate(own, other->pose, fraction);
            used = fraction;
        }
    }
    return record;
}

Pose history_last_pose(const History *history) {
    return history->count ? history->items[history->count - 1].pose : POSE_IDENTITY;
}

gsdf_status history_append(History *history, Record record, gsdf_error *error) {
    if (history->count == MAX_HISTORY)
        return FAIL(error, GSDF_ERROR_MEMORY,
                    "a map holds at most %d frames; save it and start another", MAX_HISTORY);
    RESERVE(history->items, history->capacity, history->count + 1, error);
    history->items[history->count++] = record;
    return GSDF_OK;
}
