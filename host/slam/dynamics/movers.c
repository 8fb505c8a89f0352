#include "slam/dynamics/movers.h"

typedef struct {
    int votes[MAX_COARSE_CELLS];  /* of each region */
    int newest[MAX_COARSE_CELLS]; /* evidence among them */
    bool has_patch;
} Tallies;

static void vote(Tallies *tallies, int region, int evidence) {
    tallies->has_patch |= ++tallies->votes[region] >= MOVER_CELLS;
    tallies->newest[region] = max_int(tallies->newest[region], evidence);
}

static bool is_elected(const Tallies *tallies, const Regions *regions, int region, double share) {
    const int votes = tallies->votes[region], size = regions->sizes[region];
    return votes >= MOVER_CELLS && votes >= share * size;
}

static void mark(Movers *movers, int cell, int evidence) {
    movers->count += !movers->evidence[cell];
    movers->evidence[cell] = max_int(movers->evidence[cell], evidence);
}

static void mark_elected(Movers *movers, const Present *now, const Regions *regions,
                         const Tallies *tallies, double share) {
    for (int cell = 0; tallies->has_patch && cell < coarse_cells(now->coarse); cell++)
        if (is_elected(tallies, regions, regions->labels[cell], share))
            mark(movers, cell, tallies->newest[regions->labels[cell]]);
}

void movers_predict(Movers *movers, const MoverMemory *memory, const Present *now,
                    Regions *regions) {
    if (memory->last.count == 0)
        return;
    Tallies tallies = {0};
    find_regions(regions, now->coarse);
    for (int cell = 0; cell < coarse_cells(now->coarse); cell++) {
        const int evidence = memory->last.evidence[cell], depth = memory->depth[cell];
        if (evidence && age_of(now, evidence - 1) < STILL_SECONDS &&
            (float)abs(depth - now->coarse->depth[cell]) < SAME_SURFACE * (float)depth)
            vote(&tallies, regions->labels[cell], evidence);
    }
    mark_elected(movers, now, regions, &tallies, 0.5);
}

/* What is where it was a moment ago has not moved since, whatever speaks against it. */
static inline bool has_moved(int verdict) {
    return (verdict & (CELL_IN_FREE_SPACE | CELL_AGREES)) == CELL_IN_FREE_SPACE;
}

void movers_detect(Movers *movers, const Verdicts *all, const Present *now, Regions *regions) {
    const int cells = coarse_cells(now->coarse), present = now->history->count + 1,
              *verdicts = all->cells;
    int violations = 0;
    for (int cell = 0; cell < cells; cell++)
        violations += has_moved(verdicts[cell]);
    if (violations < MOVER_CELLS && movers->count == 0)
        return;
    Tallies accused = {0};
    find_regions(regions, now->coarse);
    for (int cell = 0; cell < cells; cell++)
        if (has_moved(verdicts[cell]))
            vote(&accused, regions->labels[cell], present);
    if (!accused.has_patch && movers->count == 0)
        return;
    int suspects[MAX_COARSE_CELLS] = {0}, agreeing[MAX_COARSE_CELLS] = {0}, others[2] = {1, 1};
    for (int cell = 0; cell < cells; cell++) {
        const int region = regions->labels[cell], agrees = (verdicts[cell] & CELL_AGREES) != 0,
                  is_suspect = movers->evidence[cell] || accused.votes[region] >= MOVER_CELLS;
        suspects[region] += is_suspect;
        agreeing[region] += is_suspect && agrees;
        others[0] += !is_suspect && agrees;
        others[1] += !is_suspect && verdicts[cell] & CELL_MET;
    }
    for (int cell = 0; cell < cells; cell++) {
        const int region = regions->labels[cell];
        const bool is_accused =
            (has_moved(verdicts[cell]) && accused.votes[region] >= MOVER_CELLS) ||
            is_elected(&accused, regions, region, MOVER_SHARE);
        if ((is_accused || movers->evidence[cell]) && !(verdicts[cell] & CELL_AGREES) &&
            agreeing[region] < STILL_SHARE * others[0] / others[1] * suspects[region])
            mark(movers, cell, present);
    }
}

void movers_blame(Movers *movers, const Present *now, Regions *regions, const CoarseImage *earlier,
                  Pose tracked, Pose background) {
    Verdicts followed, stayed;
    Tallies tallies = {0};
    compare_cells(now->coarse, earlier, tracked, &followed);
    compare_cells(now->coarse, earlier, background, &stayed);
    find_regions(regions, now->coarse);
    for (int cell = 0; cell < coarse_cells(now->coarse); cell++) {
        tallies.votes[regions->labels[cell]] -= (stayed.cells[cell] & CELL_AGREES) != 0;
        if (followed.cells[cell] & CELL_AGREES)
            vote(&tallies, regions->labels[cell], now->history->count + 1);
    }
    mark_elected(movers, now, regions, &tallies, MOVER_SHARE);
}

void movers_since(const Movers *movers, int frame, Movers *moving) {
    *moving = (Movers){0};
    for (int cell = 0; movers->count && cell < MAX_COARSE_CELLS; cell++)
        if (movers->evidence[cell] > max_int(frame, 0))
            mark(moving, cell, movers->evidence[cell]);
}

void movers_remember(MoverMemory *memory, const Movers *movers, const CoarseImage *coarse) {
    if (movers->count + memory->last.count > 0) {
        memory->last = *movers;
        for (int cell = 0; cell < MAX_COARSE_CELLS; cell++)
            memory->depth[cell] = movers->evidence[cell] ? coarse->depth[cell] : 0;
    }
}
