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

Pose shift_of(const Places *places, const History *history, const Edge *edge) {
    return pose_multiply(pose_multiply(pose_of(places, history, edge->from), edge->motion),
                         pose_inverse(pose_of(places, history, edge->to)));
}

/* The places that move with one end of the edge: its whole submap, or in a loop, those near it on
 * the path. */
static bool goes_with(const Places *places, const History *history, const Edge *edge, int end,
                      int place) {
    const Place *items = places->items;
    return submap_of(places, history, place) == submap_of(places, history, end) &&
           (submap_of(places, history, edge->from) != submap_of(places, history, edge->to) ||
            2 * fabs(items[place].travel - items[end].travel) <
                fmin(items[edge->to].travel - items[edge->from].travel,
                     LEAST_TRAVEL * items[end].range));
}

/* The earlier end's place that shares most of a view, other than `used`; or -1. */
static int nearest_view(const Places *places, const History *history, const Edge *edge, Pose pose,
                        double range, int used) {
    int best = -1;
    double least = SHARED_VIEW;
    for (int i = 0; i < edge->to; i++) {
        const double gap = view_gap(pose_of(places, history, i), pose, range);
        if (gap < least && i != used && goes_with(places, history, edge, edge->from, i)) {
            least = gap;
            best = i;
        }
    }
    return best;
}

/* One pair of views may match by chance, so other pairs that the edge brings together are asked. */
static Verdict ask_other_views(const Places *places, const History *history, const Edge *edge,
                               double score, Pyramid *work) {
    const Pose shift = shift_of(places, history, edge);
    int members = 0, asked = 0, support = 0;
    for (int i = 0; i <= edge->to; i++)
        members += goes_with(places, history, edge, edge->to, i);
    for (int i = edge->to, k = 0; i >= 0; i--) {
        if (!goes_with(places, history, edge, edge->to, i))
            continue;
        const Pose pose = pose_multiply(shift, pose_of(places, history, i));
        const int other = nearest_view(places, history, edge, pose, places->items[i].range,
                                       i == edge->to ? edge->from : -1);
        if (other < 0 || (asked > MOST_PAIRS && k++ % divide_up(members, MOST_PAIRS)))
            continue;
        place_pyramid(&places->items[other], &work[0]);
        place_pyramid(&places->items[i], &work[1]);
        const Verdict verdict =
            ask_pair(work, pose_between(pose_of(places, history, other), pose), &(Match){0});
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
static bool is_reachable(const Places *places, const History *history, const Edge *edge,
                         double tick) {
    const int ends[2] = {submap_of(places, history, edge->from),
                         submap_of(places, history, edge->to)};
    const Pose shift = shift_of(places, history, edge);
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
                FASTEST * fabs(own.time - last.time) + places->items[edge->to].range)
            return false;
        last = own;
    }
    return true;
}

bool fits_graph(const Places *places, const History *history, const Edge *edge, Pose *solved) {
    const int count = places->edge_count;
    SCOPED Pose *without = places_poses(places, history);
    SCOPED Pose *with = places_poses(places, history);
    SCOPED Edge *edges = allocate((size_t)count + 1, sizeof *edges);
    if (!without || !with || !edges)
        return false;
    for (int i = 0; i <= count; i++)
        edges[i] = i < count ? places->edges[i] : *edge;
    const double after = graph_solve(with, places->count, 0, edges, count + 1);
    if (solved)
        memcpy(solved, with, (size_t)places->count * sizeof *with);
    if (after < PLAUSIBLE) /* so is the edge's share of that */
        return after >= 0;
    const double before = graph_solve(without, places->count, 0, edges, count);
    return before >= 0 && after - before < PLAUSIBLE;
}

Verdict verify_loop(const Places *places, const History *history, const Edge *edge, double score,
                    double tick, Pyramid *work, Pose *solved) {
    const Verdict verdict = ask_other_views(places, history, edge, score, work);
    if (verdict != LOOP_ACCEPTED)
        return verdict;
    const bool joins =
        submap_of(places, history, edge->from) != submap_of(places, history, edge->to);
    return (joins ? is_reachable(places, history, edge, tick)
                  : fits_graph(places, history, edge, solved))
               ? LOOP_ACCEPTED
               : LOOP_IMPLAUSIBLE;
}
