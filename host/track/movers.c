#include "track/movers.h"

#include "frame/free_space.h"

#define STILL_SECONDS 2.0 /* after which a thing is part of the scene */
/* Depth edges and thin things violate free space here and there by chance. So a region needs a
 * patch of evidence, which is also this share of it. */
enum { LEAST_CELLS = 24 };
#define LEAST_SHARE 0.15
/* A region that stands still agrees with earlier views this nearly as well as the rest of the
 * frame, which shows what the sensor's noise allows. */
#define MOSTLY 0.67
/* In ranges. From farther aside, a view may have looked along a thin thing, and missed it. */
#define MOST_PARALLAX 0.5

typedef struct {
    int votes[MAX_COARSE_CELLS];  /* of each region */
    int newest[MAX_COARSE_CELLS]; /* evidence among them */
    bool has_patch;
} Ballot;

static void vote(Ballot *ballot, int region, int evidence) {
    ballot->has_patch |= ++ballot->votes[region] >= LEAST_CELLS;
    ballot->newest[region] = max_int(ballot->newest[region], evidence);
}

static bool is_elected(const Ballot *ballot, const Regions *regions, int region, double share) {
    const int votes = ballot->votes[region], size = regions->sizes[region];
    return votes >= LEAST_CELLS && votes >= share * size;
}

static void mark(Movers *movers, int cell, int evidence) {
    movers->count += !movers->evidence[cell];
    movers->evidence[cell] = max_int(movers->evidence[cell], evidence);
}

static void mark_elected(Movers *movers, const Present *now, const Ballot *ballot, double share) {
    for (int cell = 0; ballot->has_patch && cell < coarse_cells(now->coarse); cell++)
        if (is_elected(ballot, now->regions, now->regions->labels[cell], share))
            mark(movers, cell, ballot->newest[now->regions->labels[cell]]);
}

void movers_predict(Movers *movers, const MoverMemory *memory, const Present *now) {
    *movers = (Movers){0};
    if (memory->last.count == 0)
        return;
    Ballot ballot = {0};
    for (int cell = 0; cell < coarse_cells(now->coarse); cell++) {
        const int evidence = memory->last.evidence[cell], depth = memory->depth[cell];
        if (evidence && age_of(now, evidence - 1) < STILL_SECONDS &&
            (float)abs(depth - now->coarse->depth[cell]) < SAME_SURFACE * (float)depth)
            vote(&ballot, now->regions->labels[cell], evidence);
    }
    mark_elected(movers, now, &ballot, 0.5);
}

static bool is_recent(const ReferenceView *view, const Present *now) {
    return is_fused(now->history->items[view->frame].state) &&
           age_of(now, view->frame) < STILL_SECONDS;
}

const ReferenceView *movers_reference(const MoverMemory *memory, const Present *now, Pose pose,
                                      double range) {
    const ReferenceView *end = memory->views + memory->view_count;
    for (const ReferenceView *view = memory->views; view < end; view++)
        if (is_recent(view, now) &&
            (view + 1 == end || view_change(now->history->items[view->frame].pose, pose, range) <
                                    2 * KEYFRAME_SPACING))
            return view;
    return NULL;
}

void movers_detect(Movers *movers, const MoverMemory *memory, const Present *now, Pose pose,
                   double range) {
    const Regions *regions = now->regions;
    const ReferenceView *end = memory->views + memory->view_count;
    const int cells = coarse_cells(now->coarse), present = now->history->count + 1;
    float violations[MAX_COARSE_CELLS] = {0};
    for (const ReferenceView *view = memory->views; view < end; view++) {
        const Pose from = seen_from(view, now, pose);
        if (is_recent(view, now) && vec_length(pose_position(&from)) < MOST_PARALLAX * range)
            mark_violations(now->coarse, &view->image, view->free_depth, from, violations);
    }
    Ballot accused = {0};
    for (int cell = 0; cell < cells; cell++)
        if (violations[cell] > 0)
            vote(&accused, regions->labels[cell], present);
    if (!accused.has_patch && movers->count == 0)
        return;

    /* What is where it was a moment ago has not moved since, whatever speaks against it. */
    uint8_t verdicts[MAX_COARSE_CELLS] = {0};
    bool is_suspect[MAX_COARSE_CELLS];
    for (int cell = 0; cell < cells; cell++) { /* a sample of the others is enough */
        is_suspect[cell] =
            movers->evidence[cell] || accused.votes[regions->labels[cell]] >= LEAST_CELLS;
        verdicts[cell] = is_suspect[cell] || cell % 7 == 0 ? CELL_UNSEEN : CELL_IGNORED;
    }
    for (const ReferenceView *view = memory->views; view < end; view++)
        if (is_recent(view, now) && age_of(now, view->frame) > MOMENT)
            compare_cells(now->coarse, &view->image, seen_from(view, now, pose), verdicts);
    int suspects[MAX_COARSE_CELLS] = {0}, agreeing[MAX_COARSE_CELLS] = {0},
        others[CELL_AGREES + 1] = {0};
    for (int cell = 0; cell < cells; cell++) {
        agreeing[regions->labels[cell]] += verdicts[cell] == CELL_AGREES && is_suspect[cell];
        suspects[regions->labels[cell]] += is_suspect[cell];
        others[verdicts[cell]] += !is_suspect[cell];
    }
    const double usual =
        (double)(others[CELL_AGREES] + 1) / (others[CELL_AGREES] + others[CELL_DIFFERS] + 1);
    for (int cell = 0; cell < cells; cell++) {
        const int region = regions->labels[cell];
        if (is_suspect[cell] && verdicts[cell] != CELL_AGREES &&
            agreeing[region] < MOSTLY * usual * suspects[region] &&
            (violations[cell] > 0 || movers->evidence[cell] ||
             is_elected(&accused, regions, region, LEAST_SHARE)))
            mark(movers, cell, present);
    }
}

void movers_blame(Movers *movers, const Present *now, const CoarseImage *earlier, Pose tracked,
                  Pose background) {
    uint8_t followed[MAX_COARSE_CELLS], stayed[MAX_COARSE_CELLS];
    memset(followed, CELL_UNSEEN, sizeof followed);
    memset(stayed, CELL_UNSEEN, sizeof stayed);
    compare_cells(now->coarse, earlier, tracked, followed);
    compare_cells(now->coarse, earlier, background, stayed);
    Ballot ballot = {0};
    for (int cell = 0; cell < coarse_cells(now->coarse); cell++) {
        ballot.votes[now->regions->labels[cell]] -= stayed[cell] == CELL_AGREES;
        if (followed[cell] == CELL_AGREES)
            vote(&ballot, now->regions->labels[cell], now->history->count + 1);
    }
    mark_elected(movers, now, &ballot, LEAST_SHARE);
}

void movers_since(const Movers *movers, int frame, Movers *moving) {
    *moving = (Movers){0};
    for (int cell = 0; movers->count && cell < MAX_COARSE_CELLS; cell++)
        if (movers->evidence[cell] > max_int(frame, 0))
            mark(moving, cell, movers->evidence[cell]);
}

void movers_remember(MoverMemory *memory, const Movers *movers, const Present *now, double range) {
    const Record *record = &now->history->items[now->history->count - 1];
    memory->last = *movers;
    for (int cell = 0; cell < MAX_COARSE_CELLS; cell++)
        memory->depth[cell] = now->coarse->depth[cell] & (uint16_t) - (movers->evidence[cell] > 0);
    const int last = memory->view_count ? memory->views[memory->view_count - 1].frame : -1;
    if (!is_fused(record->state) ||
        (last >= 0 && age_of(now, last) < STILL_SECONDS / MAX_VIEWS &&
         view_change(now->history->items[last].pose, record->pose, range) < KEYFRAME_SPACING))
        return;
    if (memory->view_count == MAX_VIEWS)
        memmove(memory->views, memory->views + 1,
                (size_t)--memory->view_count * sizeof *memory->views);
    ReferenceView *view = &memory->views[memory->view_count++];
    view->frame = now->history->count - 1;
    view->image = *now->coarse;
    find_free_space(&view->image, view->free_depth);
}
