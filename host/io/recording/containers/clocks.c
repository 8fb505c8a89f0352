#include "io/recording/containers/clocks.h"

#define LONGEST_DELAY 1.0 /* seconds by which a message may arrive later than the others do */
#define WRAP 4294.967296  /* 32 bits of microseconds */

gsdf_status arrivals_add(Arrivals *arrivals, double time, gsdf_error *error) {
    RESERVE(arrivals->times, arrivals->capacity, arrivals->count + 1, error);
    arrivals->times[arrivals->count++] = time;
    return GSDF_OK;
}

/* Of the first stamps that are not 0; or 0 without any. */
static double typical_offset(const Stream *stream, const Arrivals *arrivals) {
    double offsets[63] = {0};
    size_t count = 0;
    for (int i = 0; i < stream->count && count < COUNT_OF(offsets); i++)
        if (stream->items[i].time > 0)
            offsets[count++] = stream->items[i].time - arrivals->times[i];
    qsort(offsets, count, sizeof *offsets, compare_doubles);
    return offsets[count / 2];
}

/* A stamp of 0 is where a simulation starts, or else one that nobody set. */
static void fill_in_stamps(Stream *stream, const Arrivals *arrivals) {
    const double offset = typical_offset(stream, arrivals);
    const Stamped *items = stream->items;
    const bool starts_at_zero =
        stream->count > 1 && items[1].time > 0 && items[1].time < LONGEST_DELAY;
    for (int i = starts_at_zero; i < stream->count; i++)
        if (!(items[i].time > 0))
            stream->items[i].time = arrivals->times[i] + offset;
}

/* Stamps that leap ahead as well as back are those of messages that were written out of order. */
static bool leaps_ahead(const Stream *stream, const Arrivals *arrivals) {
    for (int i = 1; i < stream->count; i++)
        if (stream->items[i].time - stream->items[i - 1].time >
            arrivals->times[i] - arrivals->times[i - 1] + LONGEST_DELAY)
            return true;
    return false;
}

int mend_stamps(Stream *stream, Arrivals *arrivals) {
    fill_in_stamps(stream, arrivals);
    int resets = 0;
    double added = 0;
    for (int i = 1, count = leaps_ahead(stream, arrivals) ? 0 : stream->count; i < count; i++) {
        const double step = stream->items[i].time + added - stream->items[i - 1].time,
                     waited = arrivals->times[i] - arrivals->times[i - 1];
        if (step < -LONGEST_DELAY && waited >= 0) {
            const bool wraps = fabs(waited - step - WRAP) < LONGEST_DELAY;
            added += wraps ? WRAP : waited - step;
            resets += !wraps;
        }
        stream->items[i].time += added;
    }
    arrivals->offset = typical_offset(stream, arrivals);
    return resets;
}

void share_clock(Stream *stream, const Arrivals *arrivals, const Stream *other,
                 const Arrivals *others) {
    const int last = stream->count - 1, other_last = other->count - 1;
    const bool stamps_meet = stream->items->time < other->items[other_last].time + LONGEST_DELAY &&
                             other->items->time < stream->items[last].time + LONGEST_DELAY,
               arrive_together = *arrivals->times < others->times[other_last] + LONGEST_DELAY &&
                                 *others->times < arrivals->times[last] + LONGEST_DELAY;
    for (int i = 0; !stamps_meet && arrive_together && i <= last; i++)
        stream->items[i].time += others->offset - arrivals->offset;
}
