#include "loop/closure.h"

#include "track/constraint.h"

enum { CANDIDATES = 3 };

#define LEAST_TRAVEL 2.5   /* between two places, in ranges, for their meeting to be a loop */
#define MATCH_ERROR 0.0015 /* of a match along a direction that all its points face, in ranges */
#define PLAUSIBLE 60.0     /* the chi-squared that a loop may add to the graph */
#define DRIFT_SHARE 0.03   /* of the way between two places, by which they may have drifted apart */
#define NOTICEABLE                                                                                 \
    0.035 /* ranges: a smaller gap is as likely a depth sensor's distortion as drift */

typedef struct {
    int place;
    double unlikeness, reach; /* the second is how far out the history may be, in metres */
} Candidate;

/* Within a submap, the places that drift could have brought here; in others, any. The most alike
 * come first, and each is from another stretch. */
static int find_candidates(const Places *places, const History *history, Candidate *best) {
    const Place *now = &places->items[places->count - 1];
    const Record *record = record_of(now, history);
    int count = 0;
    for (int i = 0; i < places->count - 1; i++) {
        const Place *then = &places->items[i];
        const Record *other = record_of(then, history);
        const double travel = now->travel - then->travel;
        const bool apart = other->submap != record->submap;
        Candidate own = {
            i, 0, apart ? INFINITY : DRIFT_SHARE * travel + 3 * sqrt(now->drift - then->drift)};
        if (!apart && (travel < LEAST_TRAVEL * now->range ||
                       vec_distance(pose_position(&other->pose), pose_position(&record->pose)) >
                           own.reach + now->range))
            continue;
        const double gap = apart ? 0 : view_gap(&other->pose, &record->pose, now->range);
        if (!apart && (gap > 0.45 + own.reach / now->range ||
                       vec_dot(pose_axis(&other->pose, 2), pose_axis(&record->pose, 2)) < 0.6))
            continue;
        own.unlikeness = thumbnail_distance(&now->thumbnail, &then->thumbnail) +
                         2 * gap / (1 + 4 * own.reach / now->range);
        int slot = 0;
        while (slot < count && abs(best[slot].place - i) > 3)
            slot++;
        slot = slot == CANDIDATES ? CANDIDATES - 1 : slot;
        if (slot < count && best[slot].unlikeness <= own.unlikeness)
            continue;
        count = max_int(count, slot + 1);
        for (; slot > 0 && best[slot - 1].unlikeness > own.unlikeness; slot--)
            best[slot] = best[slot - 1];
        best[slot] = own;
    }
    return count;
}

static bool is_verified(const Match *match, double least_overlap) {
    return match->overlap > least_overlap && match->conflict < 0.03 && match->score > 0.42 &&
           (!match->has_contrast || match->correlation > 0.85) &&
           is_constrained(match->hessian, match->range);
}

/* Searches widely only where the history may be too far out for a plain descent. A place that fits
 * in two ways is no evidence. */
static bool verify(const Pyramid *then, const Pyramid *now, Pose expected, double reach,
                   Match *match) {
    if (isfinite(reach)) {
        *match = match_near(then, now, expected);
        if (is_verified(match, 0.3) &&
            twist_size(pose_difference(expected, match->pose), now->range) < 0.1 * now->range)
            return true;
    }
    if (reach < 0.15 * now->range)
        return false;
    Match matches[3];
    const Pose start = reach > 0.5 * now->range ? POSE_IDENTITY : expected;
    const int count = match_widely(then, now, start, 20 * DEGREES, fmin(reach, 0.25 * now->range),
                                   matches, COUNT_OF(matches));
    *match = count ? matches[0] : (Match){0};
    return is_verified(match, 0.4) && (count == 1 || matches[1].score < 0.85 * match->score);
}

static Edge edge_of(const Places *places, const History *history, int from, const Match *match) {
    const Record *then = record_of(&places->items[from], history),
                 *now = record_of(&places->items[places->count - 1], history);
    Edge edge = {.from = from, .to = places->count - 1, .motion = match->pose, .is_loop = true};
    for (int i = 0; i < 36; i++)
        edge.information[i] = match->hessian[i] / pow(MATCH_ERROR * match->range, 2);
    if (then->submap == now->submap)
        edge.correction =
            twist_distance(pose_difference(pose_multiply(then->pose, edge.motion), now->pose));
    return edge;
}

/* What an edge does to the world around its later place. */
static Pose shift_of(const Places *places, const History *history, const Edge *edge) {
    return pose_multiply(
        pose_multiply(record_of(&places->items[edge->from], history)->pose, edge->motion),
        pose_inverse(record_of(&places->items[edge->to], history)->pose));
}

static bool confirms(const Places *places, const History *history, const Edge *edge) {
    const Edge *first = &places->waiting;
    const Place *now = &places->items[edge->to];
    if (!first->is_loop || edge->to - first->to > 4 ||
        record_of(&places->items[first->from], history)->submap !=
            record_of(&places->items[edge->from], history)->submap ||
        record_of(&places->items[first->to], history)->submap != record_of(now, history)->submap)
        return false;
    const Pose own = record_of(now, history)->pose;
    return twist_size(pose_difference(pose_multiply(shift_of(places, history, first), own),
                                      pose_multiply(shift_of(places, history, edge), own)),
                      now->range) < 0.06 * now->range;
}

static Pose *poses_of(const Places *places, const History *history) {
    Pose *poses = allocate((size_t)places->count, sizeof *poses);
    for (int i = 0; poses && i < places->count; i++)
        poses[i] = record_of(&places->items[i], history)->pose;
    return poses;
}

/* Whether the graph can take its last `count` edges without being bent more than drift would. */
static bool is_plausible(const Places *places, const History *history, int count) {
    SCOPED Pose *poses = poses_of(places, history);
    const double before =
        poses ? graph_solve(poses, places->count, places->edges, places->edge_count - count) : -1;
    const double after =
        before >= 0 ? graph_solve(poses, places->count, places->edges, places->edge_count) : -1;
    return after >= 0 && after - before < PLAUSIBLE * count;
}

/* The submap with the higher number moves into the other. */
static void join_submaps(Places *places, History *history, const Edge *edge) {
    const int then = record_of(&places->items[edge->from], history)->submap,
              now = record_of(&places->items[edge->to], history)->submap;
    const Pose shift = now > then ? shift_of(places, history, edge)
                                  : pose_inverse(shift_of(places, history, edge));
    bool first = true;
    for (Record *record = history->items; record < history->items + history->count; record++) {
        if (record->submap != max_int(now, then))
            continue;
        record->pose = pose_normalise(pose_multiply(shift, record->pose));
        record->submap = min_int(now, then);
        if (record->submap == 0)
            record->state = first ? GSDF_FRAME_RELOCALISED : GSDF_FRAME_TRACKED;
        first = false;
    }
    places->pending |= min_int(now, then) == 0;
}

static gsdf_status accept(Places *places, History *history, const Edge *edge, double voxel,
                          gsdf_error *error) {
    const Place *now = &places->items[edge->to];
    const Record *record = record_of(now, history),
                 *then = record_of(&places->items[edge->from], history);
    const bool joins = then->submap != record->submap;
    const Twist error_now = pose_difference(pose_multiply(then->pose, edge->motion), record->pose);
    const double out = vec_length(twist_flow(&error_now, (Vec){0, 0, now->range})) +
                       0.3 * twist_distance(error_now);
    const double noticeable = fmax(2 * voxel, NOTICEABLE * now->range);
    if (!joins && out < noticeable)
        return places_add_edge(places, edge, error);
    /* One false loop ruins a map, so two places must tell the same story. */
    if (!confirms(places, history, edge)) {
        places->waiting = *edge;
        return GSDF_OK;
    }
    TRY(places_add_edge(places, &places->waiting, error));
    TRY(places_add_edge(places, edge, error));
    places->waiting.is_loop = false;
    if (joins)
        join_submaps(places, history, edge);
    else if (places->pending || is_plausible(places, history, 2))
        places->pending = true;
    else
        places->edge_count -= 2;
    return GSDF_OK;
}

gsdf_status close_loop(Places *places, History *history, double voxel, gsdf_error *error) {
    Candidate candidates[CANDIDATES];
    const int count = find_candidates(places, history, candidates);
    const Place *now = &places->items[places->count - 1];
    SCOPED Pyramid *pyramids = count ? allocate(2, sizeof *pyramids) : NULL;
    if (!pyramids)
        return count ? OUT_OF_MEMORY(error) : GSDF_OK;
    pyramid_build(&pyramids[1], now->coarse);
    const Edge *last = places->edge_count > 1 ? &places->edges[places->edge_count - 2] : NULL;
    const bool just_closed = last && last->is_loop && !places->pending;
    for (int i = 0; i < count; i++) {
        const Place *then = &places->items[candidates[i].place];
        const Pose expected =
            pose_between(record_of(then, history)->pose, record_of(now, history)->pose);
        Match match;
        pyramid_build(&pyramids[0], then->coarse);
        if (!verify(&pyramids[0], &pyramids[1], expected,
                    just_closed && isfinite(candidates[i].reach) ? 0 : candidates[i].reach, &match))
            continue;
        const Edge edge = edge_of(places, history, candidates[i].place, &match);
        if (edge.correction <= candidates[i].reach)
            return accept(places, history, &edge, voxel, error);
    }
    return GSDF_OK;
}

gsdf_status follow_graph(Places *places, History *history, gsdf_error *error) {
    SCOPED Pose *before = poses_of(places, history);
    SCOPED Pose *after = poses_of(places, history);
    if (!before || !after)
        return OUT_OF_MEMORY(error);
    places->pending = false;
    if (places->count == 0 ||
        graph_solve(after, places->count, places->edges, places->edge_count) < 0)
        return GSDF_OK;
    for (int i = places->items->frame, place = 0; i < history->count; i++) {
        place += place + 1 < places->count && places->items[place + 1].frame <= i;
        Record *record = &history->items[i];
        const Place *own = &places->items[place];
        const bool has_next = place + 1 < places->count &&
                              record_of(own + 1, history)->submap == record->submap &&
                              record_of(own + 1, history)->state != GSDF_FRAME_RELOCALISED;
        const int next = place + has_next;
        record->pose =
            pose_interpolate(pose_multiply(after[place], pose_between(before[place], record->pose)),
                             pose_multiply(after[next], pose_between(before[next], record->pose)),
                             has_next ? (double)(i - own->frame) / (own[1].frame - own->frame) : 0);
    }
    return GSDF_OK;
}
