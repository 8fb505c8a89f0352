/* Views that look alike are matched, and the hypotheses that stand are weighed against each other.
 */
#include "slam/loop/join_search.h"

#include "slam/align/afar.h"
#include "slam/loop/verify.h"

enum { FEWEST_TRIED = 32, TRIED_FROM_AFAR = 4 };

typedef struct {
    int ours, theirs;
    double unlikeness;
} Pair;

void joins_release(Joins *joins) {
    for (int i = 0; i < joins->count; i++)
        registration_release(&joins->items[i]);
    free(joins->items);
    *joins = (Joins){0};
}

static bool is_known(const Scans *s, const Joins *joins, const Edge *edge) {
    for (int i = 0; i < joins->count; i++)
        if (disagreement(s, &joins->items[i], edge, &(double){0}) < SAME_POSE)
            return true;
    return false;
}

static gsdf_status keep_registration(Joins *joins, Registration *registration, gsdf_error *error) {
    if (registration->count == 0)
        return GSDF_OK;
    RESERVE(joins->items, joins->capacity, joins->count + 1, error);
    joins->items[joins->count++] = *registration;
    *registration = (Registration){0};
    return GSDF_OK;
}

/* Gives how many matches the two nodes' corners lead to: one or none. */
static gsdf_status match_by_corners(const Scans *s, Pair pair, Match *match, int *count,
                                    gsdf_error *error) {
    const Keyframe *ours = s->ours.graph->nodes[pair.ours],
                   *theirs = s->theirs.graph->nodes[pair.theirs];
    SCOPED Corners *corners = NULL;
    Consensus consensus;
    ALLOCATE(corners, 1, error);
    TRY(keyframe_corners(theirs, ours->range, corners, error));
    TRY(keyframe_consensus_with(ours, corners, ours->range, &consensus, error));
    *count = consensus.count > 0;
    if (*count)
        *match = match_consensus(&s->pyramids[0], &s->pyramids[1], &consensus);
    return GSDF_OK;
}

static gsdf_status try_pair(Scans *s, Pair pair, bool from_afar, Joins *joins, gsdf_error *error) {
    Match matches[WIDE_MATCHES];
    keyframe_pyramid(s->ours.graph->nodes[pair.ours], &s->pyramids[0]);
    keyframe_pyramid(s->theirs.graph->nodes[pair.theirs], &s->pyramids[1]);
    int count = 0;
    TRY(from_afar ? GSDF_OK : match_by_corners(s, pair, matches, &count, error));
    if (count == 0)
        count = from_afar ? match_from_afar(&s->pyramids[0], &s->pyramids[1], matches)
                          : match_widely(&s->pyramids[0], &s->pyramids[1], POSE_IDENTITY,
                                         SEARCH_ANGLE, matches);
    for (const Match *match = matches; match < matches + count; match++) {
        const Edge edge = loop_edge(pair.ours, pair.theirs, match);
        if (!outlasts_change(match) || is_known(s, joins, &edge))
            continue;
        RELEASED_BY(registration_release) Registration registration = {0};
        TRY(follow_hypothesis(s, edge, match, &registration, error));
        TRY(keep_registration(joins, &registration, error));
    }
    return GSDF_OK;
}

static int compare_pairs(const void *a, const void *b) {
    const Pair *p = a, *q = b;
    const int order = compare_doubles(&p->unlikeness, &q->unlikeness);
    return order ? order : p->theirs != q->theirs ? p->theirs - q->theirs : p->ours - q->ours;
}

/* Each of their nodes with those of ours that look most like it; the most alike first. */
static int list_pairs(const Scans *s, int each, Pair *pairs) {
    int count = 0;
    for (int j = 0; j < s->theirs.graph->count; j++) {
        Pair *own = pairs + count;
        int kept = 0;
        for (int i = 0; is_mapped(s->theirs, j) && i < s->ours.graph->count; i++) {
            if (!is_mapped(s->ours, i))
                continue;
            const Pair pair = {i, j,
                               thumbnail_distance(&s->ours.graph->nodes[i]->thumbnail,
                                                  &s->theirs.graph->nodes[j]->thumbnail)};
            int slot = kept;
            for (; slot > 0 && own[slot - 1].unlikeness > pair.unlikeness; slot--)
                own[slot] = own[slot - 1];
            own[slot] = pair;
            kept = min_int(kept + 1, each);
        }
        count += kept;
    }
    qsort(pairs, (size_t)count, sizeof *pairs, compare_pairs);
    return count;
}

/* Keeps up to `most`, of which no two show the same views. */
static int spread_pairs(const Scans *s, Pair *pairs, int count, int most) {
    int kept = 0;
    for (int i = 0; i < count && kept < most; i++) {
        bool is_new = true;
        for (int k = 0; k < kept && is_new; k++)
            is_new = way_between(s->ours, pairs[k].ours, pairs[i].ours) +
                         way_between(s->theirs, pairs[k].theirs, pairs[i].theirs) >
                     SHARED_VIEW;
        pairs[kept] = pairs[i];
        kept += is_new;
    }
    return kept;
}

static int compare_registrations(const void *a, const void *b) {
    const Registration *p = a, *q = b;
    const int order = p->is_certain != q->is_certain
                          ? q->is_certain - p->is_certain
                          : (q->support - q->dissent) - (p->support - p->dissent);
    return order ? order
           : p->edges->to != q->edges->to
               ? p->edges->to - q->edges->to
               : compare_doubles(p->shift.translation, q->shift.translation);
}

/* Drops the registrations that put their scan elsewhere, and all if one of those is half as good.
 */
static void settle(const Scans *s, Joins *joins) {
    qsort(joins->items, (size_t)joins->count, sizeof *joins->items, compare_registrations);
    const Registration *best = joins->items;
    bool is_doubtful = false;
    int kept = 1;
    for (Registration *other = joins->items + 1; other < joins->items + joins->count; other++) {
        double way;
        const double gap = disagreement(s, best, other->edges, &way);
        if (gap < SHARED_VIEW / 2 + DRIFT_SHARE * way) {
            joins->items[kept++] = *other;
            continue;
        }
        is_doubtful |= !best->is_certain && 2 * other->support >= best->support;
        registration_release(other);
    }
    joins->count = kept;
    if (is_doubtful)
        joins_release(joins);
    joins->is_doubtful = is_doubtful;
}

gsdf_status find_joins(Side ours, Side theirs, bool needs_frames, const gsdf_callbacks *callbacks,
                       Joins *joins, gsdf_error *error) {
    const int most = FEWEST_TRIED + max_int(ours.graph->count, theirs.graph->count) / 16,
              each = PARTNERS + most / max_int(theirs.graph->count, 1);
    SCOPED Scans *s = NULL;
    SCOPED Pair *pairs = NULL;
    ALLOCATE(s, 1, error);
    ALLOCATE(pairs, area(theirs.graph->count, each) + 1, error);
    s->ours = ours;
    s->theirs = theirs;
    RELEASED_BY(registration_release) Registration shared = {0};
    TRY(follow_shared_frames(s, &shared, error));
    TRY(keep_registration(joins, &shared, error));
    if (needs_frames && joins->count == 0)
        return GSDF_OK;
    const int count = spread_pairs(s, pairs, list_pairs(s, each, pairs), most);
    for (int i = 0; i < count; i++) {
        TRY(report_progress(callbacks, "join", i, count, error));
        TRY(try_pair(s, pairs[i], false, joins, error));
    }
    const bool has_met = joins->count > 0;
    for (int i = 0; !has_met && i < min_int(count, TRIED_FROM_AFAR); i++)
        TRY(try_pair(s, pairs[i], true, joins, error));
    if (joins->count > 0)
        settle(s, joins);
    return report_progress(callbacks, "join", count, count, error);
}
