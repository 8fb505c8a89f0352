#include "slam/loop/verify.h"

#include "slam/track/constraint.h"

enum { MOST_PAIRS = 8 };

bool is_evidence(const Match *match) {
    return match_is_sound(match) &&
           (match->has_corners ||
            (match->score > GOOD_SCORE && is_constrained(match->hessian, match->range)));
}

Edge loop_edge(int from, int to, const Match *match) {
    Edge edge = {.from = from, .to = to, .motion = match->pose, .is_loop = true};
    for (int i = 0; i < 36; i++)
        edge.information[i] = match->hessian[i] / pow(MATCH_ERROR * match->range, 2);
    return edge;
}

Verdict ask_pair(const Pyramid views[2], Pose expected, Match *match) {
    *match = match_near(&views[0], &views[1], expected);
    const bool stays = view_change(expected, match->pose, match->range) < SAME_POSE;
    const Match there = stays ? *match : match_at(&views[0], &views[1], expected);
    if (match_is_refuted(&there) && (stays || !match_is_sound(match)))
        return LOOP_CONTRADICTED;
    return stays && match_is_sound(match) ? LOOP_ACCEPTED : LOOP_UNSUPPORTED;
}

Pose shift_of(const PoseGraph *graph, const History *history, const Edge *edge) {
    return pose_multiply(pose_multiply(pose_of(graph, history, edge->from), edge->motion),
                         pose_inverse(pose_of(graph, history, edge->to)));
}

/* The nodes that move with one end of the edge: its whole submap, or in a loop, those near it on
 * the path. */
static bool goes_with(const PoseGraph *graph, const History *history, const Edge *edge, int end,
                      int node) {
    Keyframe *const *nodes = graph->nodes;
    return submap_of(graph, history, node) == submap_of(graph, history, end) &&
           (submap_of(graph, history, edge->from) != submap_of(graph, history, edge->to) ||
            2 * fabs(nodes[node]->travel - nodes[end]->travel) <
                fmin(nodes[edge->to]->travel - nodes[edge->from]->travel,
                     LEAST_TRAVEL * nodes[end]->range));
}

/* The earlier end's node that shares most of a view, other than `used`; or -1. */
static int nearest_view(const PoseGraph *graph, const History *history, const Edge *edge, Pose pose,
                        double range, int used) {
    int best = -1;
    double least = SHARED_VIEW;
    for (int i = 0; i < edge->to; i++) {
        const double gap = view_gap(pose_of(graph, history, i), pose, range);
        if (gap < least && i != used && goes_with(graph, history, edge, edge->from, i)) {
            least = gap;
            best = i;
        }
    }
    return best;
}

/* One pair of views may match by chance, so other pairs that the edge brings together are asked. */
static Verdict ask_other_views(const PoseGraph *graph, const History *history, const Edge *edge,
                               double score, Pyramid *work) {
    const Pose shift = shift_of(graph, history, edge);
    int members = 0, asked = 0, support = 0;
    for (int i = 0; i <= edge->to; i++)
        members += goes_with(graph, history, edge, edge->to, i);
    for (int i = edge->to, k = 0; i >= 0; i--) {
        if (!goes_with(graph, history, edge, edge->to, i))
            continue;
        const Pose pose = pose_multiply(shift, pose_of(graph, history, i));
        const int other = nearest_view(graph, history, edge, pose, graph->nodes[i]->range,
                                       i == edge->to ? edge->from : -1);
        if (other < 0 || (asked > MOST_PAIRS && k++ % divide_up(members, MOST_PAIRS)))
            continue;
        keyframe_pyramid(graph->nodes[other], &work[0]);
        keyframe_pyramid(graph->nodes[i], &work[1]);
        const Verdict verdict =
            ask_pair(work, pose_between(pose_of(graph, history, other), pose), &(Match){0});
        if (verdict == LOOP_CONTRADICTED)
            return verdict;
        asked++;
        support += verdict == LOOP_ACCEPTED;
    }
    return support > 0 || (asked == 0 && score > SAME_VIEW) ? LOOP_ACCEPTED : LOOP_UNSUPPORTED;
}

/* Across each loss between the two submaps, the camera must have had the time to get there. Frames
 * that are only counted tell nothing of how many are missing, nor do two visits' clocks of the time
 * between. */
static bool is_reachable(const PoseGraph *graph, const History *history, const Edge *edge,
                         double tick) {
    const int ends[2] = {submap_of(graph, history, edge->from),
                         submap_of(graph, history, edge->to)};
    const Pose shift = shift_of(graph, history, edge);
    Record last = {.submap = -1};
    int last_visit = 0;
    for (const Record *record = history->items;
         tick == 1 && record < history->items + history->count; record++) {
        if ((record->submap != ends[0] && record->submap != ends[1]) ||
            !(record->submap || is_fused(record->state)))
            continue;
        const int visit = visit_of(history, (int)(record - history->items));
        last.submap = visit == last_visit ? last.submap : -1;
        last_visit = visit;
        Record own = *record;
        own.pose = own.submap == ends[1] ? pose_multiply(shift, own.pose) : own.pose;
        if (last.submap >= 0 && last.submap != own.submap &&
            vec_distance(pose_position(&last.pose), pose_position(&own.pose)) >
                FASTEST * fabs(own.time - last.time) + graph->nodes[edge->to]->range)
            return false;
        last = own;
    }
    return true;
}

bool fits_graph(const PoseGraph *graph, const History *history, const Edge *edge, Pose *solved) {
    const int count = graph->edge_count;
    SCOPED Pose *without = graph_poses(graph, history);
    SCOPED Pose *with = graph_poses(graph, history);
    SCOPED Edge *edges = allocate((size_t)count + 1, sizeof *edges);
    if (!without || !with || !edges)
        return false;
    for (int i = 0; i <= count; i++)
        edges[i] = i < count ? graph->edges[i] : *edge;
    const double after = graph_solve(with, graph->count, 0, edges, count + 1);
    if (solved)
        memcpy(solved, with, (size_t)graph->count * sizeof *with);
    if (after < PLAUSIBLE) /* so is the edge's share of that */
        return after >= 0;
    const double before = graph_solve(without, graph->count, 0, edges, count);
    return before >= 0 && after - before < PLAUSIBLE;
}

Verdict verify_loop(const PoseGraph *graph, const History *history, const Edge *edge, double score,
                    double tick, Pyramid *work, Pose *solved) {
    const Verdict verdict = ask_other_views(graph, history, edge, score, work);
    if (verdict != LOOP_ACCEPTED)
        return verdict;
    const bool joins = submap_of(graph, history, edge->from) != submap_of(graph, history, edge->to);
    return (joins ? is_reachable(graph, history, edge, tick)
                  : fits_graph(graph, history, edge, solved))
               ? LOOP_ACCEPTED
               : LOOP_IMPLAUSIBLE;
}
