/* A match is a claim, which is followed along their path and put to every pair of views that it
 * brings together. Things move between visits, so the pairs vote, where in a loop one can forbid.
 */
#include "loop/stretch.h"

#include "loop/shared_frames.h"
#include "loop/verify.h"
#include "track/constraint.h"

enum { MAJORITY = 4 }; /* places that must bear a claim out, for each that contradicts it */
#define ENLARGEMENT 1.25f

static Pose pose_in(Side side, int place) {
    return pose_of(side.places, side.history, place);
}

void stretch_release(Stretch *stretch) {
    free(stretch->edges);
}

static Pose shift_by(const Scans *s, const Edge *edge) {
    return pose_multiply(pose_multiply(pose_in(s->ours, edge->from), edge->motion),
                         pose_inverse(pose_in(s->theirs, edge->to)));
}

gsdf_status stretch_add(Stretch *stretch, Edge edge, gsdf_error *error) {
    RESERVE(stretch->edges, stretch->capacity, stretch->count + 1, error);
    stretch->edges[stretch->count++] = edge;
    return GSDF_OK;
}

bool outlasts_change(const Match *match) {
    return is_evidence(match) || (match_is_alike(match) && match->score > GOOD_SCORE &&
                                  is_constrained(match->hessian, match->range));
}

/* Our place that shares most of a view, from another stretch of the path than `used`; or -1. */
static int nearest_view(Side ours, Pose pose, double range, int used) {
    int best = -1;
    double least = SHARED_VIEW;
    for (int i = 0; i < ours.places->count; i++) {
        const double gap = view_gap(pose_in(ours, i), pose, range);
        if (gap < least && is_mapped(ours, i) &&
            (used < 0 || way_between(ours, used, i) > SHARED_VIEW)) {
            least = gap;
            best = i;
        }
    }
    return best;
}

/* Each pair that agrees becomes the `anchor`, so that the two scans' drift does not add up. A pair
 * so far from it that drift could outreach the match has no say against it. */
static gsdf_status ask_place(Scans *s, int place, Edge *anchor, Stretch *stretch,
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
static gsdf_status grow_stretch(Scans *s, Stretch *stretch, gsdf_error *error) {
    const int start = stretch->edges->to, count = s->theirs.places->count;
    Edge anchors[2] = {*stretch->edges, *stretch->edges};
    for (int step = 1; step < 2 * count && stretch->dissent < stretch->support + MAJORITY; step++) {
        const int place = start + (step % 2 ? step / 2 : -(step / 2));
        if (place >= 0 && place < count && is_mapped(s->theirs, place))
            TRY(ask_place(s, place, &anchors[step % 2], stretch, error));
    }
    return GSDF_OK;
}

double disagreement(const Scans *s, const Stretch *stretch, const Edge *edge, double *way) {
    const Edge *nearest = stretch->edges;
    for (const Edge *own = stretch->edges; own < stretch->edges + stretch->count; own++)
        nearest = abs(own->to - edge->to) < abs(nearest->to - edge->to) ? own : nearest;
    *way = way_between(s->theirs, edge->to, nearest->to) +
           way_between(s->ours, edge->from, nearest->from);
    return view_gap(pose_multiply(shift_by(s, nearest), pose_in(s->theirs, edge->to)),
                    pose_multiply(pose_in(s->ours, edge->from), edge->motion),
                    s->theirs.places->items[edge->to].range);
}

/* Two cameras with one clock may see the same shape from two sides, so the views can still say no.
 */
gsdf_status follow_shared_frames(Scans *s, Stretch *stretch, gsdf_error *error) {
    stretch->is_certain = true;
    TRY(tie_shared_frames(s->ours, s->theirs, stretch, error));
    int refuted = 0;
    for (const Edge *edge = stretch->edges; edge && edge < stretch->edges + stretch->count;
         edge++) {
        place_pyramid(&s->ours.places->items[edge->from], &s->pyramids[0]);
        place_pyramid(&s->theirs.places->items[edge->to], &s->pyramids[1]);
        const Match match = match_at(&s->pyramids[0], &s->pyramids[1], edge->motion);
        refuted += match_is_refuted(&match);
    }
    stretch->count = 2 * refuted > stretch->count ? 0 : stretch->count;
    if (!stretch->edges || stretch->count == 0)
        return GSDF_OK;
    stretch->shift = shift_by(s, stretch->edges);
    return grow_stretch(s, stretch, error);
}

/* Every room has corners, and a bare corner is the same at any size. So a pair tells where it is
 * only if it fits clearly worse once one view is enlarged. */
static bool is_distinctive(Scans *s, const Edge *edge) {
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

static int count_distinctive(Scans *s, const Stretch *stretch, int enough) {
    int count = 0;
    for (int i = 0, last = -1; i < stretch->count && count < enough; i++)
        if (stretch->edges[i].to != last && is_distinctive(s, &stretch->edges[i])) {
            last = stretch->edges[i].to;
            count++;
        }
    return count;
}

/* A view that no other can speak for, as of a fixed camera, stands by itself if its colour agrees
 * or its fit is close. */
gsdf_status follow_claim(Scans *s, Edge edge, const Match *match, Stretch *stretch,
                         gsdf_error *error) {
    stretch->shift = shift_by(s, &edge);
    TRY(stretch_add(stretch, edge, error));
    TRY(grow_stretch(s, stretch, error));
    const int enough = min_int(2, min_int(s->ours.places->count, s->theirs.places->count));
    const bool is_weak = stretch->count == 1 && !match_is_alike(match) && match->score < SAME_VIEW;
    if (is_weak || stretch->support < MAJORITY * stretch->dissent ||
        count_distinctive(s, stretch, enough) < enough)
        stretch->count = 0;
    return GSDF_OK;
}
