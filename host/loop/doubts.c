/* Where a result should not be trusted. */
#include "loop/closure.h"

#include "base/workers.h"

enum { GAP = 3, RIVALS = 3, BATCH = 8 };
#define MOST_GUESS 0.1     /* metres gathered in held directions */
#define MOST_CONFLICT 0.15 /* of two places that see the same space */

/* Whether the place and most of the earlier ones that face the same way see through each other. */
static bool contradicts(const Places *places, const History *history, int index,
                        Pyramid *pyramids) {
    const Place *now = &places->items[index];
    const Pose *pose = &record_of(now, history)->pose;
    int asked = 0, against = 0;
    for (int i = 0; i < index - GAP && asked < RIVALS; i++) {
        const Record *other = record_of(&places->items[i], history);
        if (!is_fused(other->state) || view_gap(&other->pose, pose, now->range) > 0.4)
            continue;
        if (asked++ == 0)
            pyramid_build(&pyramids[1], now->coarse);
        pyramid_build(&pyramids[0], places->items[i].coarse);
        const Match match = match_at(&pyramids[0], &pyramids[1], pose_between(other->pose, *pose));
        if (match.conflict < MOST_CONFLICT)
            return false;
        against++;
        i += GAP;
    }
    return against > 0;
}

typedef struct {
    const Places *places;
    const History *history;
    bool *contradictions; /* of each place */
} Inquiry;

static void inquire(void *context, int batch) {
    const Inquiry *q = context;
    SCOPED Pyramid *pyramids = allocate(2, sizeof *pyramids);
    for (int i = batch * BATCH; pyramids && i < min_int((batch + 1) * BATCH, q->places->count); i++)
        q->contradictions[i] = is_fused(record_of(&q->places->items[i], q->history)->state) &&
                               contradicts(q->places, q->history, i, pyramids);
}

/* The guesses of an unbroken run of places add up. */
static double guess_around(const Places *places, int index) {
    double sum = 0;
    for (int i = index; i >= 0 && places->items[i].guess > 0 && sum <= MOST_GUESS; i--)
        sum += places->items[i].guess;
    for (int i = index + 1;
         i < places->count && places->items[i].guess > 0 && sum > 0 && sum <= MOST_GUESS; i++)
        sum += places->items[i].guess;
    return sum;
}

int find_doubts(const Places *places, const History *history, int (*runs)[2], int room) {
    SCOPED bool *contradictions = allocate((size_t)places->count, sizeof *contradictions);
    if (contradictions)
        run_in_parallel(inquire, &(Inquiry){places, history, contradictions},
                        divide_up(places->count, BATCH));
    int count = 0, last = -GAP - 1, contradicting = 0;
    for (int i = 1; i < places->count; i++) {
        const Place *place = &places->items[i];
        if (!is_fused(record_of(place, history)->state))
            continue;
        contradicting = contradictions && contradictions[i] ? contradicting + 1 : 0;
        if (contradicting < 2 && guess_around(places, i) <= MOST_GUESS && place->doubtful < 3)
            continue;
        if (i - last > GAP && ++count <= room)
            runs[count - 1][0] = place[-1].frame + 1;
        if (count <= room)
            runs[count - 1][1] = place->frame;
        last = i;
    }
    /* A camera that seems to stand still before a bare wall makes no place. */
    const double guess = sqrt(places->guess[0] + places->guess[7] + places->guess[14]);
    if (places->count > 0 && guess > MOST_GUESS && ++count <= room) {
        runs[count - 1][0] = places->items[places->count - 1].frame;
        runs[count - 1][1] = history->count - 1;
    }
    return count;
}
