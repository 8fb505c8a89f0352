/* Views that look alike are matched. Each match is a claim, which is then followed along their path
 * and put to every pair of views that it brings together. Things move between visits, so the pairs
 * vote, where in a loop one can forbid. */
#include "loop/meeting.h"

#include "loop/shared_frames.h"
#include "loop/verify.h"
#include "track/afar.h"
#include "track/constraint.h"

enum { PARTNERS = 2, FEWEST_TRIED = 32, TRIED_FROM_AFAR = 4 };
enum { MAJORITY = 4 }; /* places that must bear a claim out, for each that contradicts it */
#define ENLARGEMENT 1.25f

typedef struct {
    int ours, theirs;
    double unlikeness;
} Pair;

typedef struct {
    Side ours, theirs;
    Pyramid pyramids[2];
    CoarseImage enlarged;
    Meeting *meeting;
} Search;

static Pose pose_in(Side side, int place) {
    return pose_of(side.places, side.history, place);
}

static bool counts(Side side, int place) {
    return submap_of(side.places, side.history, place) == 0;
}

/* The way between two places, in ranges. */
static double way_between(Side side, int a, int b) {
    const Place *items = side.places->items;
    return fabs(items[a].travel - items[b].travel) / items[a].range;
}

static void stretch_release(Stretch *stretch) {
    free(stretch->edges);
}

void meeting_release(Meeting *meeting) {
    for (int i = 0; i < meeting->count; i++)
        stretch_release(&meeting->items[i]);
    free(meeting->items);
    *meeting = (Meeting){0};
}

static Pose shift_by(const Search *s, const Edge *edge) {
    return pose_multiply(pose_multiply(pose_in(s->ours, edge->from), edge->motion),
                         pose_inverse(pose_in(s->theirs, edge->to)));
}

gsdf_status stretch_add(Stretch *stretch, Edge edge, gsdf_error *error) {
    RESERVE(stretch->edges, stretch->capacity, stretch->count + 1, error);
    stretch->edges[stretch->count++] = edge;
    return GSDF_OK;
}

/* Things that have moved add conflict. Grey values that agree can vouch for the rest. */
static bool outlasts_change(const Match *match) {
    return is_evidence(match) || (match_is_alike(match) && match->score > GOOD_SCORE &&
                                  is_constrained(match->hessian, match->range));
}

/* Our place that shares most of a view, from another stretch of the path than `used`; or -1. */
static int nearest_view(Side ours, Pose pose, double range, int used) {
    int best = -1;
    double least = SHARED_VIEW;
    for (int i = 0; i < ours.places->count; i++) {
        const double gap = view_gap(pose_in(ours, i), pose, range);
        if (gap < least && counts(ours, i) &&
            (used < 0 || way_between(ours, used, i) > SHARED_VIEW)) {
            least = gap;
            best = i;
        }
    }
    return best;
}

/* Each pair that agrees becomes the `anchor`, so that the two scans' drift does not add up. A pair
 * so far from it that drift could outreach the match has no say against it. */
static gsdf_status ask_place(Search *s, int place, Edge *anchor, Stretch *stretch,
                             gsdf_error *error) {
    place_pyramid(&s->theirs.places->items[place], &s->pyramids[1]);
    const Pose pose = pose_multiply(shift_by(s, anchor), pose_in(s->theirs, place));
    bool agrees = false, contradicts = false;
    for (int k = 0, other = -1; k < PARTNERS; k++) {
        if ((other = nearest_view(s->ours, pose, s->pyramids[1].range, other)) < 0)
            break;
        place_pyramid(&s->ours.places->items[other], &s->pyramids[0]);
        Match match;
        const Pose expected = pose_between(pose_in(s->ours, other), pose);
        const double way =
            way_between(s->ours, anchor->from, other) + way_between(s->theirs, anchor->to, place);
        contradicts |= ask_pair(s->pyramids, expected, &match) == LOOP_CONTRADICTED &&
                       DRIFT_SHARE * way < SEARCH_ANGLE / 2;
        if (view_change(expected, match.pose, match.range) >= SAME_POSE || !outlasts_change(&match))
            continue;
        const Edge edge = loop_edge(other, place, &match);
        if (other == stretch->edges->from && place == stretch->edges->to)
            *stretch->edges = stretch->is_certain ? *stretch->edges : edge;
        else
            TRY(stretch_add(stretch, edge, error));
        *anchor = agrees ? *anchor : edge;
        agrees = true;
    }
    stretch->support += agrees;
    stretch->dissent += contradicts && !agrees;
    return GSDF_OK;
}

/* Outward from the first edge, both ways at once. It gives up on a claim that is plainly wrong. */
static gsdf_status grow_stretch(Search *s, Stretch *stretch, gsdf_error *error) {
    const int start = stretch->edges->to, count = s->theirs.places->count;
    Edge anchors[2] = {*stretch->edges, *stretch->edges};
    for (int step = 1; step < 2 * count && stretch->dissent < stretch->support + MAJORITY; step++) {
        const int place = start + (step % 2 ? step / 2 : -(step / 2));
        if (place >= 0 && place < count && counts(s->theirs, place))
            TRY(ask_place(s, place, &anchors[step % 2], stretch, error));
    }
    return GSDF_OK;
}

/* In ranges: how far apart two claims put the view that the second began with. The first is taken
 * from its edge that is nearest on their path, and `way` gets how far that is on both. */
static double disagreement(const Search *s, const Stretch *stretch, const Edge *edge, double *way) {
    const Edge *nearest = stretch->edges;
    for (const Edge *own = stretch->edges; own < stretch->edges + stretch->count; own++)
        nearest = abs(own->to - edge->to) < abs(nearest->to - edge->to) ? own : nearest;
    *way = way_between(s->theirs, edge->to, nearest->to) +
           way_between(s->ours, edge->from, nearest->from);
    return view_gap(pose_multiply(shift_by(s, nearest), pose_in(s->theirs, edge->to)),
                    pose_multiply(pose_in(s->ours, edge->from), edge->motion),
                    s->theirs.places->items[edge->to].range);
}

static bool is_known(const Search *s, const Edge *edge) {
    for (int i = 0; i < s->meeting->count; i++)
        if (disagreement(s, &s->meeting->items[i], edge, &(double){0}) < SAME_POSE)
            return true;
    return false;
}

static gsdf_status keep_stretch(Meeting *meeting, Stretch *stretch, gsdf_error *error) {
    RESERVE(meeting->items, meeting->capacity, meeting->count + 1, error);
    meeting->items[meeting->count++] = *stretch;
    *stretch = (Stretch){0};
    return GSDF_OK;
}

/* Two cameras with one clock may see the same shape from two sides, so the views can still say no.
 */
static gsdf_status try_shared_frames(Search *s, gsdf_error *error) {
    RELEASED_BY(stretch_release) Stretch stretch = {.is_certain = true};
    TRY(tie_shared_frames(s->ours, s->theirs, &stretch, error));
    int refuted = 0;
    for (const Edge *edge = stretch.edges; edge && edge < stretch.edges + stretch.count; edge++) {
        place_pyramid(&s->ours.places->items[edge->from], &s->pyramids[0]);
        place_pyramid(&s->theirs.places->items[edge->to], &s->pyramids[1]);
        const Match match = match_at(&s->pyramids[0], &s->pyramids[1], edge->motion);
        refuted += match_is_refuted(&match);
    }
    if (!stretch.edges || 2 * refuted > stretch.count)
        return GSDF_OK;
    stretch.shift = shift_by(s, stretch.edges);
    TRY(grow_stretch(s, &stretch, error));
    return keep_stretch(s->meeting, &stretch, error);
}

/* Every room has corners, and a bare corner is the same at any size. So a pair tells where it is
 * only if it fits clearly worse once one view is enlarged. */
static bool is_distinctive(Search *s, const Edge *edge) {
    const Place *own = &s->theirs.places->items[edge->to];
    place_pyramid(&s->ours.places->items[edge->from], &s->pyramids[0]);
    place_pyramid(own, &s->pyramids[1]);
    const Match match = match_at(&s->pyramids[0], &s->pyramids[1], edge->motion);
    s->enlarged = *own->coarse;
    s->enlarged.metres *= ENLARGEMENT;
    pyramid_build(&s->pyramids[1], &s->enlarged);
    const Pose back = pose_translation((Vec){0, 0, (1 - ENLARGEMENT) * match.range});
    const Match rival =
        match_near(&s->pyramids[0], &s->pyramids[1], pose_multiply(edge->motion, back));
    return rival.score < RIVAL * match.score;
}

static int count_distinctive(Search *s, const Stretch *stretch, int enough) {
    int count = 0;
    for (int i = 0, last = -1; i < stretch->count && count < enough; i++)
        if (stretch->edges[i].to != last && is_distinctive(s, &stretch->edges[i])) {
            last = stretch->edges[i].to;
            count++;
        }
    return count;
}

/* A view that no other can speak for, as of a fixed camera, stands by itself if its colour
 * agrees or its fit is close. */
static gsdf_status try_claim(Search *s, Pair pair, const Match *match, gsdf_error *error) {
    const Edge edge = loop_edge(pair.ours, pair.theirs, match);
    if (!outlasts_change(match) || is_known(s, &edge))
        return GSDF_OK;
    RELEASED_BY(stretch_release) Stretch stretch = {.shift = shift_by(s, &edge)};
    TRY(stretch_add(&stretch, edge, error));
    TRY(grow_stretch(s, &stretch, error));
    const int enough = min_int(2, min_int(s->ours.places->count, s->theirs.places->count));
    const bool is_weak = stretch.count == 1 && !match_is_alike(match) && match->score < SAME_VIEW;
    if (is_weak || stretch.support < MAJORITY * stretch.dissent ||
        count_distinctive(s, &stretch, enough) < enough)
        return GSDF_OK;
    return keep_stretch(s->meeting, &stretch, error);
}

static gsdf_status try_pair(Search *s, Pair pair, bool from_afar, gsdf_error *error) {
    Match matches[WIDE_MATCHES];
    place_pyramid(&s->ours.places->items[pair.ours], &s->pyramids[0]);
    place_pyramid(&s->theirs.places->items[pair.theirs], &s->pyramids[1]);
    const int count = from_afar ? match_from_afar(&s->pyramids[0], &s->pyramids[1], matches)
                                : match_widely(&s->pyramids[0], &s->pyramids[1], POSE_IDENTITY,
                                               SEARCH_ANGLE, matches);
    for (int i = 0; i < count; i++)
        TRY(try_claim(s, pair, &matches[i], error));
    return GSDF_OK;
}

static int compare_pairs(const void *a, const void *b) {
    const Pair *p = a, *q = b;
    const int order = compare_doubles(&p->unlikeness, &q->unlikeness);
    return order ? order : p->theirs != q->theirs ? p->theirs - q->theirs : p->ours - q->ours;
}

/* Each of their places with those of ours that look most like it; the most alike first. */
static int list_pairs(const Search *s, int each, Pair *pairs) {
    int count = 0;
    for (int j = 0; j < s->theirs.places->count; j++) {
        Pair *own = pairs + count;
        int kept = 0;
        for (int i = 0; counts(s->theirs, j) && i < s->ours.places->count; i++) {
            if (!counts(s->ours, i))
                continue;
            const Pair pair = {i, j,
                               thumbnail_distance(&s->ours.places->items[i].thumbnail,
                                                  &s->theirs.places->items[j].thumbnail)};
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
static int spread_pairs(const Search *s, Pair *pairs, int count, int most) {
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

static int compare_stretches(const void *a, const void *b) {
    const Stretch *p = a, *q = b;
    const int order = p->is_certain != q->is_certain
                          ? q->is_certain - p->is_certain
                          : (q->support - q->dissent) - (p->support - p->dissent);
    return order ? order
           : p->edges->to != q->edges->to
               ? p->edges->to - q->edges->to
               : compare_doubles(p->shift.translation, q->shift.translation);
}

/* Drops the stretches that put their scan elsewhere, and all if one of those is half as good. */
static void settle(const Search *s) {
    Meeting *meeting = s->meeting;
    qsort(meeting->items, (size_t)meeting->count, sizeof *meeting->items, compare_stretches);
    const Stretch *best = meeting->items;
    bool is_doubtful = false;
    int kept = 1;
    for (Stretch *other = meeting->items + 1; other < meeting->items + meeting->count; other++) {
        double way;
        const double gap = disagreement(s, best, other->edges, &way);
        if (gap < SHARED_VIEW / 2 + DRIFT_SHARE * way) {
            meeting->items[kept++] = *other;
            continue;
        }
        is_doubtful |= !best->is_certain && 2 * other->support >= best->support;
        stretch_release(other);
    }
    meeting->count = kept;
    if (is_doubtful)
        meeting_release(meeting);
    meeting->is_doubtful = is_doubtful;
}

gsdf_status find_meeting(Side ours, Side theirs, bool needs_frames, const gsdf_callbacks *callbacks,
                         Meeting *meeting, gsdf_error *error) {
    const int most = FEWEST_TRIED + max_int(ours.places->count, theirs.places->count) / 16,
              each = PARTNERS + most / max_int(theirs.places->count, 1);
    SCOPED Search *s = NULL;
    SCOPED Pair *pairs = NULL;
    ALLOCATE(s, 1, error);
    ALLOCATE(pairs, area(theirs.places->count, each) + 1, error);
    s->ours = ours;
    s->theirs = theirs;
    s->meeting = meeting;
    TRY(try_shared_frames(s, error));
    if (needs_frames && meeting->count == 0)
        return GSDF_OK;
    const int count = spread_pairs(s, pairs, list_pairs(s, each, pairs), most);
    for (int i = 0; i < count; i++) {
        TRY(report_progress(callbacks, "join", i, count, error));
        TRY(try_pair(s, pairs[i], false, error));
    }
    const bool has_met = meeting->count > 0;
    for (int i = 0; !has_met && i < min_int(count, TRIED_FROM_AFAR); i++)
        TRY(try_pair(s, pairs[i], true, error));
    if (meeting->count > 0)
        settle(s);
    return report_progress(callbacks, "join", count, count, error);
}
