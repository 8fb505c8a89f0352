#include "camera/history.h"

int visit_of(const History *history, int frame) {
    int visit = history->visit_count;
    while (frame < visit_start(history, visit))
        visit--;
    return visit;
}

gsdf_status history_end_visit(History *history, Visit visit, gsdf_error *error) {
    RESERVE(history->visits, history->visit_capacity, history->visit_count + 1, error);
    history->visits[history->visit_count++] = visit;
    return GSDF_OK;
}

void history_release(History *history) {
    free(history->items);
    free(history->visits);
    *history = (History){0};
}

Record history_at(const History *history, int index, double latency) {
    Record record = history->items[index];
    if (record.submap) {
        while (index > 0 && history->items[index].submap)
            index--;
        record.pose = history->items[index].submap ? POSE_IDENTITY : history->items[index].pose;
    }
    const Pose own = record.pose;
    const bool tracked = is_fused(record.state) && record.iterations > 0; /* not first, not given */
    double used = 0;
    for (int i = max_int(index - 1, 0); tracked && i < min_int(index + 2, history->count); i++) {
        const Record *other = &history->items[i];
        const double fraction =
            other->time != record.time ? latency / (other->time - record.time) : 0;
        if (is_fused(other->state) && fraction != 0 && fabs(fraction) < 2 &&
            visit_of(history, i) == visit_of(history, index) &&
            used <= 0) { /* rather interpolate */
            record.pose = pose_interpolate(own, other->pose, fraction);
            used = fraction;
        }
    }
    return record;
}

enum { CURVE_REACH = 4 }; /* frames each way */

/* The unbroken run of frames around one, as times and poses relative to it. */
typedef struct {
    double times[2 * CURVE_REACH + 1];
    Twist offsets[2 * CURVE_REACH + 1];
    int count;
} Curve;

static bool follows(const Record *later) {
    return is_fused(later[-1].state) && is_fused(later->state) &&
           later->state != GSDF_FRAME_RELOCALISED;
}

static Curve curve_around(const History *history, int index) {
    const Record *records = history->items;
    const int visit = visit_of(history, index),
              end = visit < history->visit_count ? history->visits[visit].end : history->count;
    int first = index, last = index;
    while (first > max_int(index - CURVE_REACH, visit_start(history, visit)) &&
           follows(&records[first]))
        first--;
    while (last < min_int(index + CURVE_REACH, end - 1) && follows(&records[last + 1]))
        last++;
    const bool backwards = records[last].time < records[first].time;
    Curve curve = {0};
    for (int k = 0; k <= last - first; k++) {
        const Record *record = &records[backwards ? last - k : first + k];
        curve.times[curve.count] = record->time - records[index].time;
        curve.offsets[curve.count] = pose_difference(records[index].pose, record->pose);
        curve.count +=
            curve.count == 0 || curve.times[curve.count] > curve.times[curve.count - 1] + 1e-4;
    }
    return curve;
}

/* Lagrange's polynomial through the two frames on each side; a straight line beyond the ends. */
static Twist curve_at(const Curve *curve, double time) {
    int next = 0;
    while (next < curve->count && curve->times[next] < time)
        next++;
    const int first = max_int(next - 2, 0), end = min_int(next + 2, curve->count);
    Twist sum = {{0}};
    for (int i = first; i < end; i++) {
        double weight = 1;
        for (int j = first; j < end; j++)
            weight *= i == j ? 1 : (time - curve->times[j]) / (curve->times[i] - curve->times[j]);
        sum = twist_add(sum, twist_scale(curve->offsets[i], weight));
    }
    return sum;
}

Moment history_moment(const History *history, int index, double offset) {
    const Curve curve = curve_around(history, index);
    const Pose own = history->items[index].pose;
    if (curve.count < 2)
        return (Moment){.pose = own};
    const double start = curve.times[0], end = curve.times[curve.count - 1];
    const double step = 0.75 * (end - start) / (curve.count - 1);
    const double time = clamp_double(offset, start - 2 * step, end + 2 * step);
    const Pose before = pose_step(own, curve_at(&curve, time - step)),
               after = pose_step(own, curve_at(&curve, time + step));
    return (Moment){pose_step(own, curve_at(&curve, time)),
                    twist_scale(pose_difference(before, after), 0.5 / step),
                    offset > start + 0.3 * step && offset < end - 0.3 * step};
}

Pose history_last_pose(const History *history) {
    return history->count ? history_at(history, history->count - 1, 0).pose : POSE_IDENTITY;
}

gsdf_status history_append(History *history, Record record, gsdf_error *error) {
    if (history->count == MAX_HISTORY)
        return FAIL(error, GSDF_ERROR_MEMORY,
                    "a map holds at most %d frames; save it and start another", MAX_HISTORY);
    RESERVE(history->items, history->capacity, history->count + 1, error);
    history->items[history->count++] = record;
    return GSDF_OK;
}
