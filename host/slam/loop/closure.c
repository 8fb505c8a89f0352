#include "slam/loop/closure.h"

#include "base/threads.h"
#include "slam/align/consensus.h"
#include "slam/loop/verify.h"

enum { CANDIDATES = 3 };

typedef struct {
    int node;
    double unlikeness, reach; /* the second is how far out the history may be, in ranges */
} Candidate;

/* In metres, by the way between them alone. */
static double drift_between(const PoseGraph *graph, int a, int b) {
    const Keyframe *p = graph->nodes[a], *q = graph->nodes[b];
    return DRIFT_SHARE * fabs(p->travel - q->travel) + SIGMAS * sqrt(fabs(p->drift - q->drift));
}

/* The same by way of the latest loop, which may be shorter. */
static double drift_by_last_loop(const PoseGraph *graph, int earlier, int later) {
    for (int i = graph->edge_count - 1; i >= 0; i--)
        if (graph->edges[i].is_loop)
            return drift_between(graph, earlier, graph->edges[i].from) +
                   drift_between(graph, graph->edges[i].to, later);
    return INFINITY;
}

/* Within a submap, the nodes that drift could have brought here; in others, any. The most alike
 * come first, and no two show the same view. */
static int find_candidates(const PoseGraph *graph, const History *history, int newest,
                           Candidate *best) {
    const Keyframe *now = graph->nodes[newest];
    int count = 0;
    for (int i = 0; i < newest; i++) {
        const Keyframe *then = graph->nodes[i];
        const Pose pose = pose_of(graph, history, i);
        const double travel = now->travel - then->travel;
        Candidate own = {i, 0, INFINITY};
        if (submap_of(graph, history, i) == submap_of(graph, history, newest)) {
            own.reach = drift_between(graph, i, newest) / now->range;
            const double gap = view_gap(pose, pose_of(graph, history, newest), now->range);
            if (travel < LEAST_TRAVEL * now->range || gap > SHARED_VIEW + own.reach)
                continue;
            own.unlikeness = gap / (SHARED_VIEW + 2 * own.reach);
        }
        own.unlikeness += thumbnail_distance(&now->thumbnail, &then->thumbnail);
        int slot = 0;
        while (
            slot < count &&
            (submap_of(graph, history, best[slot].node) != submap_of(graph, history, i) ||
             fabs(graph->nodes[best[slot].node]->travel - then->travel) > SHARED_VIEW * now->range))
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

static Edge edge_of(const PoseGraph *graph, const History *history, int from, int to,
                    const Match *match) {
    Edge edge = loop_edge(from, to, match);
    if (submap_of(graph, history, from) == submap_of(graph, history, edge.to))
        edge.correction = twist_distance(
            pose_difference(pose_multiply(pose_of(graph, history, from), edge.motion),
                            pose_of(graph, history, edge.to)));
    return edge;
}

/* The submap with the higher number moves into the other. Gives how many frames it had. */
static int join_submaps(PoseGraph *graph, History *history, const Edge *edge) {
    const int then = submap_of(graph, history, edge->from),
              now = submap_of(graph, history, edge->to);
    const Pose shift =
        now > then ? shift_of(graph, history, edge) : pose_inverse(shift_of(graph, history, edge));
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

gsdf_status accept_loop(PoseGraph *graph, History *history, const Finding *finding,
                        gsdf_error *error) {
    const Edge *edge = &finding->edge;
    if (!finding->has_edge)
        return GSDF_OK;
    TRY(graph_add_edge(graph, edge, error));
    const int then = submap_of(graph, history, edge->from),
              now = submap_of(graph, history, edge->to);
    if (then == now)
        graph->pending |= finding->solved != NULL;
    else if (join_submaps(graph, history, edge) > 1 ||
             then > now) /* one new frame is simply fused */
        graph->pending |= min_int(then, now) == 0;
    return GSDF_OK;
}

bool finding_moves(const PoseGraph *graph, const History *history, const Finding *finding) {
    return finding->solved ||
           (finding->has_edge && submap_of(graph, history, finding->edge.from) !=
                                     submap_of(graph, history, finding->edge.to));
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

static bool is_bent(const PoseGraph *graph, const History *history, const Pose *after, int count,
                    double voxel) {
    for (int i = 0; i < count; i++)
        if (view_gap(pose_of(graph, history, i), after[i], graph->nodes[i]->range) >=
            least_noticed(voxel, graph->nodes[i]->range))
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

static bool are_rivals(const PoseGraph *graph, const History *history, const Hypothesis *best,
                       const Hypothesis *other) {
    const Edge *a = &best->edge, *b = &other->edge;
    return other->score > RIVAL * best->score &&
           submap_of(graph, history, a->from) == submap_of(graph, history, b->from) &&
           view_change(pose_multiply(pose_of(graph, history, a->from), a->motion),
                       pose_multiply(pose_of(graph, history, b->from), b->motion),
                       graph->nodes[a->to]->range) > SHARED_VIEW / 2;
}

/* The edge of the best hypothesis that passes the test, or NULL. A view that fits in two places of
 * one submap is evidence for neither. */
static const Edge *choose_hypothesis(const PoseGraph *graph, const History *history,
                                     Hypothesis *hypotheses, int count, double tick, Pyramid *work,
                                     Pose *solved) {
    qsort(hypotheses, (size_t)count, sizeof *hypotheses, compare_hypotheses);
    const Hypothesis *best = hypotheses, *end = hypotheses + count;
    while (best < end && verify_loop(graph, history, &best->edge, best->score, tick, work,
                                     solved) != LOOP_ACCEPTED)
        best++;
    for (const Hypothesis *other = hypotheses; best < end && other < end; other++) {
        if (!are_rivals(graph, history, best, other))
            continue;
        const Verdict verdict =
            verify_loop(graph, history, &other->edge, other->score, tick, work, NULL);
        if (verdict == LOOP_ACCEPTED || verdict == LOOP_UNSUPPORTED)
            return NULL;
    }
    return best < end ? &best->edge : NULL;
}

/* The newest node against one candidate. */
typedef struct {
    Pyramid then;
    const Pyramid *now;
    Pose start;
    bool is_wide; /* the match near the expected pose is not enough */
    Match matches[WIDE_MATCHES];
    int found;
    const Keyframe *keyframe;
    const Corners *own; /* the newest node's, */
    double range;       /* and its range */
    Consensus consensus;
    gsdf_status status;
    gsdf_error error;
} Attempt;

static void try_widely(void *attempts, int index) {
    Attempt *a = (Attempt *)attempts + index;
    if (!a->is_wide)
        return;
    a->status = keyframe_consensus_with(a->keyframe, a->own, a->range, &a->consensus, &a->error);
    a->found = 1;
    if (a->consensus.count > 0)
        a->matches[0] = match_consensus(&a->then, a->now, &a->consensus);
    else
        a->found = match_widely(&a->then, a->now, a->start, SEARCH_ANGLE, a->matches);
}

static gsdf_status try_all_widely(const Keyframe *newest, Attempt *attempts, int count,
                                  gsdf_error *error) {
    SCOPED Corners *corners = NULL;
    ALLOCATE(corners, 1, error);
    TRY(count > 0 ? keyframe_corners(newest, newest->range, corners, error) : GSDF_OK);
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

gsdf_status find_loop(const PoseGraph *graph, const History *history, int newest, double voxel,
                      Finding *finding, gsdf_error *error) {
    *finding = (Finding){0};
    Candidate candidates[CANDIDATES];
    const int count = find_candidates(graph, history, newest, candidates);
    if (count == 0)
        return GSDF_OK;
    SCOPED Pyramid *pyramids = allocate(2, sizeof *pyramids);
    SCOPED Pose *solved = graph_poses(graph, history);
    SCOPED Attempt *attempts = allocate((size_t)count, sizeof *attempts);
    if (!pyramids || !solved || !attempts)
        return OUT_OF_MEMORY(error);
    const Pyramid *now = pyramids;
    keyframe_pyramid(graph->nodes[newest], pyramids);
    int wide = 0;
    for (int i = 0; i < count; i++) {
        const Candidate *candidate = candidates + i;
        const Pose expected =
            pose_between(pose_of(graph, history, candidate->node), pose_of(graph, history, newest));
        Attempt *a = attempts + i;
        keyframe_pyramid(graph->nodes[candidate->node], &a->then);
        a->found = isfinite(candidate->reach);
        if (a->found)
            a->matches[0] = match_near(&a->then, now, expected);
        const double moved = displacement(expected, a->matches);
        /* An edge that only confirms the poses changes nothing, and needs no more evidence. */
        if (moved < least_noticed(voxel, now->range)) {
            *finding = (Finding){
                true, .edge = edge_of(graph, history, candidate->node, newest, a->matches)};
            return GSDF_OK;
        }
        a->keyframe = graph->nodes[candidate->node];
        a->now = now;
        a->start = candidate->reach > SHARED_VIEW ? POSE_IDENTITY : expected;
        const double by_loop = drift_by_last_loop(graph, candidate->node, newest) / now->range;
        a->is_wide = !a->found || fmin(fmin(candidate->reach, by_loop), moved) > KEYFRAME_SPACING;
        wide = a->is_wide ? i + 1 : wide;
    }
    TRY(try_all_widely(graph->nodes[newest], attempts, wide, error));
    Hypothesis hypotheses[CANDIDATES * WIDE_MATCHES];
    int hypothesis_count = 0;
    for (int i = 0; i < count; i++)
        for (const Match *match = attempts[i].matches;
             match < attempts[i].matches + attempts[i].found; match++)
            if (is_evidence(match))
                hypotheses[hypothesis_count++] = (Hypothesis){
                    edge_of(graph, history, candidates[i].node, newest, match), match->score};
    const Edge *edge = choose_hypothesis(graph, history, hypotheses, hypothesis_count,
                                         history_tick(history), pyramids, solved);
    if (!edge)
        return GSDF_OK;
    *finding = (Finding){true, *edge, NULL, graph->count};
    /* The graph's other edges may outweigh a loop. Then it is kept, but poses and voxels stay. */
    if (submap_of(graph, history, edge->from) == submap_of(graph, history, newest) &&
        is_bent(graph, history, solved, graph->count, voxel)) {
        finding->solved = solved;
        solved = NULL;
    }
    return GSDF_OK;
}

bool graph_would_bend(const PoseGraph *graph, const History *history, int count, double voxel) {
    SCOPED Pose *after = graph_poses(graph, history);
    return after && graph_solve(after, graph->count, 0, graph->edges, graph->edge_count) >= 0 &&
           is_bent(graph, history, after, count, voxel);
}

gsdf_status follow_graph(PoseGraph *graph, History *history, int held, const Pose *solved,
                         gsdf_error *error) {
    SCOPED Pose *before = graph_poses(graph, history);
    SCOPED Pose *fresh = graph_poses(graph, history);
    if (!before || !fresh)
        return OUT_OF_MEMORY(error);
    graph->pending = false;
    if (graph->count <= held ||
        (!solved && graph_solve(fresh, graph->count, held, graph->edges, graph->edge_count) < 0))
        return GSDF_OK;
    const Pose *after = solved ? solved : fresh;
    for (int i = graph->nodes[held]->frame, node = held; i < history->count; i++) {
        node += node + 1 < graph->count && graph->nodes[node + 1]->frame <= i;
        Record *record = &history->items[i];
        const Keyframe *own = graph->nodes[node],
                       *later = graph->nodes[min_int(node + 1, graph->count - 1)];
        const bool has_next = later != own && record_of(later, history)->submap == record->submap &&
                              visit_of(history, later->frame) == visit_of(history, i) &&
                              record_of(later, history)->state != GSDF_FRAME_RELOCALISED;
        const int next = node + has_next;
        record->pose =
            pose_interpolate(pose_multiply(after[node], pose_between(before[node], record->pose)),
                             pose_multiply(after[next], pose_between(before[next], record->pose)),
                             has_next ? (double)(i - own->frame) / (later->frame - own->frame) : 0);
    }
    return GSDF_OK;
}
