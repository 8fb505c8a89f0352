/* Views that look alike are matched. Each match is a claim, which is then followed along their path
 * and put to every pair of views that it brings together. Things move between visits, so the pairs
 * vote, where in a loop one can forbid. */
#include "loop/meeting.h"

#include "loop/verify.h"
#include "track/afar.h"

enum { PARTNERS = 2, FEWEST_TRIED = 32, TRIED_FROM_AFAR = 4 };
enum { MAJORITY = 4 }; /* places that must bear a claim out, for each that contradicts it */

typedef struct {
    int ours, theirs;
    double unlikeness;
} Pair;

typedef struct {
    Side ours, theirs;
    Pyramid pyramids[2];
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

static gsdf_status add_edge(Stretch *stretch, Edge edge, gsdf_error *error) {
    RESERVE(stretch->edges, stretch->capacity, stretch->count + 1, error);
    stretch->edges[stretch->count++] = edge;
    return GSDF_OK;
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

/* Each pair that agrees renews `shift`, so that the two scans' drift does not add up. */
static gsdf_status ask_place(Search *s, int place, Pose *shift, Stretch *stretch,
                             gsdf_error *error) {
    const Place *own = &s->theirs.places->items[place];
    const Pose pose = pose_multiply(*shift, pose_in(s->theirs, place));
    bool agrees = false, contradicts = false;
    for (int k = 0, other = -1; k < PARTNERS; k++) {
        if ((other = nearest_view(s->ours, pose, own->range, other)) < 0)
            break;
        place_pyramid(&s->ours.places->items[other], &s->pyramids[0]);
        if (k == 0)
            place_pyramid(own, &s->pyramids[1]);
        Match match;
        const Verdict verdict =
            ask_pair(s->pyramids, pose_between(pose_in(s->ours, other), pose), &match);
        contradicts |= verdict == LOOP_CONTRADICTED;
        if (verdict != LOOP_ACCEPTED || !is_evidence(&match))
            continue;
        TRY(add_edge(stretch, loop_edge(other, place, &match), error));
        *shift = agrees ? *shift : shift_by(s, &stretch->edges[stretch->count - 1]);
        agrees = true;
    }
    stretch->support += agrees;
    stretch->dissent += contradicts && !agrees;
    return GSDF_OK;
}

/* Outward from the first edge, both ways at once. It gives up on a claim that is plainly wrong. */
static gsdf_status grow_stretch(Search *s, Stretch *stretch, gsdf_error *error) {
    const int start = stretch->edges->to, count = s->theirs.places->count;
    Pose shifts[2] = {stretch->shift, stretch->shift};
    for (int step = 2; step < 2 * count && stretch->dissent < stretch->support + MAJORITY; step++) {
        const int place = start + (step % 2 ? step / 2 : -(step / 2));
        if (place >= 0 && place < count && counts(s->theirs, place))
            TRY(ask_place(s, place, &shifts[step % 2], stretch, error));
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

/* A view that no other can speak for, as of a fixed camera, stands by itself. */
static gsdf_status try_claim(Search *s, Pair pair, const Match *match, gsdf_error *error) {
    Meeting *meeting = s->meeting;
    const Edge edge = loop_edge(pair.ours, pair.theirs, match);
    if (!is_evidence(match) || is_known(s, &edge))
        return GSDF_OK;
    RELEASED_BY(stretch_release) Stretch stretch = {.support = 1, .shift = shift_by(s, &edge)};
    TRY(add_edge(&stretch, edge, error));
    TRY(grow_stretch(s, &stretch, error));
    const bool is_alone = min_int(s->ours.places->count, s->theirs.places->count) == 1;
    if (stretch.support < (is_alone ? 1 : 2) || stretch.support < MAJORITY * stretch.dissent)
        return GSDF_OK;
    RESERVE(meeting->items, meeting->capacity, meeting->count + 1, error);
    meeting->items[meeting->count++] = stretch;
    stretch = (Stretch){0};
    return GSDF_OK;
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
    const int order = (q->support - q->dissent) - (p->support - p->dissent);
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
        is_doubtful |= 2 * other->support >= best->support;
        stretch_release(other);
    }
    meeting->count = kept;
    if (is_doubtful)
        meeting_release(meeting);
}

gsdf_status find_meeting(Side ours, Side theirs, const gsdf_callbacks *callbacks, Meeting *meeting,
                         gsdf_error *error) {
    const int most = FEWEST_TRIED + max_int(ours.places->count, theirs.places->count) / 16,
              each = PARTNERS + most / max_int(theirs.places->count, 1);
    SCOPED Search *s = NULL;
    SCOPED Pair *pairs = NULL;
    ALLOCATE(s, 1, error);
    ALLOCATE(pairs, area(theirs.places->count, each) + 1, error);
    s->ours = ours;
    s->theirs = theirs;
    s->meeting = meeting;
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
