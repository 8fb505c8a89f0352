#include "slam/loop/closure.h"

#include "base/threads.h"
#include "slam/align/consensus.h"
#include "slam/loop/verify.h"

enum { CANDIDATES = 3 };

typedef struct {
    int place;
    double unlikeness, reach; /* the second is how far out the history may be, in ranges */
} Candidate;

/* In metres, by the way between them alone. */
static double drift_between(const Places *places, int a, int b) {
    const Place *p = &places->items[a], *q = &places->items[b];
    return DRIFT_SHARE * fabs(p->travel - q->travel) + SIGMAS * sqrt(fabs(p->drift - q->drift));
}

/* The same by way of the latest loop, which may be shorter. */
static double drift_by_last_loop(const Places *places, int earlier, int later) {
    for (int i = places->edge_count - 1; i >= 0; i--)
        if (places->edges[i].is_loop)
            return drift_between(places, earlier, places->edges[i].from) +
                   drift_between(places, places->edges[i].to, later);
    return INFINITY;
}

/* Within a submap, the places that drift could have brought here; in others, any. The most alike
 * come first, and no two show the same view. */
static int find_candidates(const Places *places, const History *history, int newest,
                           Candidate *best) {
    const Place *now = &places->items[newest];
    int count = 0;
    for (int i = 0; i < newest; i++) {
        const Place *then = &places->items[i];
        const Pose pose = pose_of(places, history, i);
        const double travel = now->travel - then->travel;
        Candidate own = {i, 0, INFINITY};
        if (submap_of(places, history, i) == submap_of(places, history, newest)) {
            own.reach = drift_between(places, i, newest) / now->range;
            const double gap = view_gap(pose, pose_of(places, history, newest), now->range);
            if (travel < LEAST_TRAVEL * now->range || gap > SHARED_VIEW + own.reach)
                continue;
            own.unlikeness = gap / (SHARED_VIEW + 2 * own.reach);
        }
        own.unlikeness += thumbnail_distance(&now->thumbnail, &then->thumbnail);
        int slot = 0;
        while (slot < count &&
               (submap_of(places, history, best[slot].place) != submap_of(places, history, i) ||
                fabs(places->items[best[slot].place].travel - then->travel) >
                    SHARED_VIEW * now->range))
            slot++;
        slot = min_int(slot, CANDIDATES - 1);
        if (slot < count && best[slot].unlikeness <= own.unlikeness)
            continue;
        count = max_int(count, slot + 1);
        for (; slot > 0 && best[slot - 1].unlikeness > own.unlikeness; slot--)
            best[slot] = best[slot - 1];
        best[slot] = own;
    }
    return count;
}

static Edge edge_of(const Places *places, const History *history, int from, int to,
                    const Match *match) {
    Edge edge = loop_edge(from, to, match);
    if (submap_of(places, history, from) == submap_of(places, history, edge.to))
        edge.correction = twist_distance(
            pose_difference(pose_multiply(pose_of(places, history, from), edge.motion),
                            pose_of(places, history, edge.to)));
    return edge;
}

/* The submap with the higher number moves into the other. Gives how many frames it had. */
static int join_submaps(Places *places, History *history, const Edge *edge) {
    const int then = submap_of(places, history, edge->from),
              now = submap_of(places, history, edge->to);
    const Pose shift = now > then ? shift_of(places, history, edge)
                                  : pose_inverse(shift_of(places, history, edge));
    int count = 0;
    for (Record *record = history->items; record < history->items + history->count; record++) {
        if (record->submap != max_int(now, then))
            continue;
        record->pose = pose_normalise(pose_multiply(shift, record->pose));
        record->submap = min_int(now, then);
        if (record->submap == 0)
            record->state = count == 0 ? GSDF_FRAME_RELOCALISED : GSDF_FRAME_TRACKED;
        count++;
    }
    return count;
}

gsdf_status accept_loop(Places *places, History *history, const Finding *finding,
                        gsdf_error *error) {
    const Edge *edge = &finding->edge;
    if (!finding->has_edge)
        return GSDF_OK;
    TRY(places_add_edge(places, edge, error));
    const int then = submap_of(places, history, edge->from),
              now = submap_of(places, history, edge->to);
    if (then == now)
        places->pending |= finding->solved != NULL;
    else if (join_submaps(places, history, edge) > 1 ||
             then > now) /* one new frame is simply fused */
        places->pending |= min_int(then, now) == 0;
    return GSDF_OK;
}

bool finding_moves(const Places *places, const History *history, const Finding *finding) {
    return finding->solved ||
           (finding->has_edge && submap_of(places, history, finding->edge.from) !=
                                     submap_of(places, history, finding->edge.to));
}

void finding_release(Finding *finding) {
    free(finding->solved);
    *finding = (Finding){0};
}

/* How far a match that is evidence moves the view from where it was expected, in ranges. */
static double displacement(Pose expected, const Match *match) {
    return is_evidence(match) ? view_gap(expected, match->pose, match->range) : INFINITY;
}

static double least_noticed(double voxel, double range) {
    return fmax(2 * voxel / range, NOTICEABLE_GAP);
}

static bool is_bent(const Places *places, const History *history, const Pose *after, int count,
                    double voxel) {
    for (int i = 0; i < count; i++)
        if (view_gap(pose_of(places, history, i), after[i], places->items[i].range) >=
            least_noticed(voxel, places->items[i].range))
            return true;
    return false;
}

typedef struct {
    Edge edge;
    double score;
} Hypothesis;

static int compare_hypotheses(const void *a, const void *b) {
    return compare_doubles(&((const Hypothesis *)b)->score, &((const Hypothesis *)a)->score);
}

static bool are_rivals(const Places *places, const History *history, const Hypothesis *best,
                       const Hypothesis *other) {
    const Edge *a = &best->edge, *b = &other->edge;
    return other->score > RIVAL * best->score &&
           submap_of(places, history, a->from) == submap_of(places, history, b->from) &&
           view_change(pose_multiply(pose_of(places, history, a->from), a->motion),
                       pose_multiply(pose_of(places, history, b->from), b->motion),
                       places->items[a->to].range) > SHARED_VIEW / 2;
}

/* The edge of the best hypothesis that passes the test, or NULL. A view that fits in two places of
 * one submap is evidence for neither. */
static const Edge *choose_hypothesis(const Places *places, const History *history,
                                     Hypothesis *hypotheses, int count, double tick, Pyramid *work,
                                     Pose *solved) {
    qsort(hypotheses, (size_t)count, sizeof *hypotheses, compare_hypotheses);
    const Hypothesis *best = hypotheses, *end = hypotheses + count;
    while (best < end && verify_loop(places, history, &best->edge, best->score, tick, work,
                                     solved) != LOOP_ACCEPTED)
        best++;
    for (const Hypothesis *other = hypotheses; best < end && other < end; other++) {
        if (!are_rivals(places, history, best, other))
            continue;
        const Verdict verdict =
            verify_loop(places, history, &other->edge, other->score, tick, work, NULL);
        if (verdict == LOOP_ACCEPTED || verdict == LOOP_UNSUPPORTED)
            return NULL;
    }
    return best < end ? &best->edge : NULL;
}

/* The newest place against one candidate. */
typedef struct {
    Pyramid then;
    const Pyramid *now;
    Pose start;
    bool is_wide; /* the match near the expected pose is not enough */
    Match matches[WIDE_MATCHES];
    int found;
    const Place *place;
    const Corners *own; /* the newest place's, */
    double range;       /* and its range */
    Consensus consensus;
    gsdf_status status;
    gsdf_error error;
} Attempt;

static void try_widely(void *attempts, int index) {
    Attempt *a = (Attempt *)attempts + index;
    if (!a->is_wide)
        return;
    a->status = place_consensus_with(a->place, a->own, a->range, &a->consensus, &a->error);
    a->found = 1;
    if (a->consensus.count > 0)
        a->matches[0] = match_consensus(&a->then, a->now, &a->consensus);
    else
        a->found = match_widely(&a->then, a->now, a->start, SEARCH_ANGLE, a->matches);
}

static gsdf_status try_all_widely(const Place *newest, Attempt *attempts, int count,
                                  gsdf_error *error) {
    SCOPED Corners *corners = NULL;
    ALLOCATE(corners, 1, error);
    TRY(count > 0 ? place_corners(newest, newest->range, corners, error) : GSDF_OK);
    for (Attempt *a = attempts; a < attempts + count; a++) {
        a->own = corners;
        a->range = newest->range;
    }
    run_in_parallel(try_widely, attempts, count);
    for (const Attempt *a = attempts; a < attempts + count; a++)
        if (a->status != GSDF_OK)
            return FAIL(error, a->status, "%s", a->error.message);
    return GSDF_OK;
}

gsdf_status find_loop(const Places *places, const History *history, int newest, double voxel,
                      Finding *finding, gsdf_error *error) {
    *finding = (Finding){0};
    Candidate candidates[CANDIDATES];
    const int count = find_candidates(places, history, newest, candidates);
    if (count == 0)
        return GSDF_OK;
    SCOPED Pyramid *pyramids = allocate(2, sizeof *pyramids);
    SCOPED Pose *solved = places_poses(places, history);
    SCOPED Attempt *attempts = allocate((size_t)count, sizeof *attempts);
    if (!pyramids || !solved || !attempts)
        return OUT_OF_MEMORY(error);
    const Pyramid *now = pyramids;
    place_pyramid(&places->items[newest], pyramids);
    int wide = 0;
    for (int i = 0; i < count; i++) {
        const Candidate *candidate = candidates + i;
        const Pose expected = pose_between(pose_of(places, history, candidate->place),
                                           pose_of(places, history, newest));
        Attempt *a = attempts + i;
        place_pyramid(&places->items[candidate->place], &a->then);
        a->found = isfinite(candidate->reach);
        if (a->found)
            a->matches[0] = match_near(&a->then, now, expected);
        const double moved = displacement(expected, a->matches);
        /* An edge that only confirms the poses changes nothing, and needs no more evidence. */
        if (moved < least_noticed(voxel, now->range)) {
            *finding = (Finding){
                true, .edge = edge_of(places, history, candidate->place, newest, a->matches)};
            return GSDF_OK;
        }
        a->place = &places->items[candidate->place];
        a->now = now;
        a->start = candidate->reach > SHARED_VIEW ? POSE_IDENTITY : expected;
        const double by_loop = drift_by_last_loop(places, candidate->place, newest) / now->range;
        a->is_wide = !a->found || fmin(fmin(candidate->reach, by_loop), moved) > KEYFRAME_SPACING;
        wide = a->is_wide ? i + 1 : wide;
    }
    TRY(try_all_widely(&places->items[newest], attempts, wide, error));
    Hypothesis hypotheses[CANDIDATES * WIDE_MATCHES];
    int hypothesis_count = 0;
    for (int i = 0; i < count; i++)
        for (const Match *match = attempts[i].matches;
             match < attempts[i].matches + attempts[i].found; match++)
            if (is_evidence(match))
                hypotheses[hypothesis_count++] = (Hypothesis){
                    edge_of(places, history, candidates[i].place, newest, match), match->score};
    const Edge *edge = choose_hypothesis(places, history, hypotheses, hypothesis_count,
                                         history_tick(history), pyramids, solved);
    if (!edge)
        return GSDF_OK;
    *finding = (Finding){true, *edge, NULL, places->count};
    /* The graph's other edges may outweigh a loop. Then it is kept, but poses and voxels stay. */
    if (submap_of(places, history, edge->from) == submap_of(places, history, newest) &&
        is_bent(places, history, solved, places->count, voxel)) {
        finding->solved = solved;
        solved = NULL;
    }
    return GSDF_OK;
}

bool graph_would_bend(const Places *places, const History *history, int count, double voxel) {
    SCOPED Pose *after = places_poses(places, history);
    return after && graph_solve(after, places->count, 0, places->edges, places->edge_count) >= 0 &&
           is_bent(places, history, after, count, voxel);
}

gsdf_status follow_graph(Places *places, History *history, int held, const Pose *solved,
                         gsdf_error *error) {
    SCOPED Pose *before = places_poses(places, history);
    SCOPED Pose *fresh = places_poses(places, history);
    if (!before || !fresh)
        return OUT_OF_MEMORY(error);
    places->pending = false;
    if (places->count <= held ||
        (!solved && graph_solve(fresh, places->count, held, places->edges, places->edge_count) < 0))
        return GSDF_OK;
    const Pose *after = solved ? solved : fresh;
    for (int i = places->items[held].frame, place = held; i < history->count; i++) {
        place += place + 1 < places->count && places->items[place + 1].frame <= i;
        Record *record = &history->items[i];
        const Place *own = &places->items[place];
        const bool has_next = place + 1 < places->count &&
                              record_of(own + 1, history)->submap == record->submap &&
                              visit_of(history, own[1].frame) == visit_of(history, i) &&
                              record_of(own + 1, history)->state != GSDF_FRAME_RELOCALISED;
        const int next = place + has_next;
        record->pose =
            pose_interpolate(pose_multiply(after[place], pose_between(before[place], record->pose)),
                             pose_multiply(after[next], pose_between(before[next], record->pose)),
                             has_next ? (double)(i - own->frame) / (own[1].frame - own->frame) : 0);
    }
    return GSDF_OK;
}
