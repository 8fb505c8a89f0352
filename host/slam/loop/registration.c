/* A match is a hypothesis, which is followed along their path and put to every pair of views that
 * it brings together. Things move between visits, so the pairs vote, where in a loop one can
 * forbid.
 */
#include "slam/loop/registration.h"

#include "slam/loop/shared_frames.h"
#include "slam/loop/verify.h"
#include "slam/track/constraint.h"

static Pose pose_in(Side side, int node) {
    return pose_of(side.graph, side.history, node);
}

void registration_release(Registration *registration) {
    free(registration->edges);
}

static Pose shift_by(const Scans *s, const Edge *edge) {
    return pose_multiply(pose_multiply(pose_in(s->ours, edge->from), edge->motion),
                         pose_inverse(pose_in(s->theirs, edge->to)));
}

gsdf_status registration_add(Registration *registration, Edge edge, gsdf_error *error) {
    RESERVE(registration->edges, registration->capacity, registration->count + 1, error);
    registration->edges[registration->count++] = edge;
    return GSDF_OK;
}

bool outlasts_change(const Match *match) {
    return is_evidence(match) || (match_is_alike(match) && match->score > GOOD_SCORE &&
                                  is_constrained(match->hessian, match->range));
}

/* Our node that shares most of a view, from another part of the path than `used`; or -1. */
static int nearest_view(Side ours, Pose pose, double range, int used) {
    int best = -1;
    double least = SHARED_VIEW;
    for (int i = 0; i < ours.graph->count; i++) {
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
static gsdf_status ask_node(Scans *s, int node, Edge *anchor, Registration *registration,
                            gsdf_error *error) {
    keyframe_pyramid(s->theirs.graph->nodes[node], &s->pyramids[1]);
    const Pose pose = pose_multiply(shift_by(s, anchor), pose_in(s->theirs, node));
    bool agrees = false, contradicts = false;
    for (int k = 0, other = -1; k < PARTNERS; k++) {
        if ((other = nearest_view(s->ours, pose, s->pyramids[1].range, other)) < 0)
            break;
        keyframe_pyramid(s->ours.graph->nodes[other], &s->pyramids[0]);
        Match match;
        const Pose expected = pose_between(pose_in(s->ours, other), pose);
        const double way =
            way_between(s->ours, anchor->from, other) + way_between(s->theirs, anchor->to, node);
        contradicts |= ask_pair(s->pyramids, expected, &match) == LOOP_CONTRADICTED &&
                       DRIFT_SHARE * way < SEARCH_ANGLE / 2;
        if (view_change(expected, match.pose, match.range) >= SAME_POSE || !outlasts_change(&match))
            continue;
        const Edge edge = loop_edge(other, node, &match);
        if (other == registration->edges->from && node == registration->edges->to)
            *registration->edges = registration->is_certain ? *registration->edges : edge;
        else
            TRY(registration_add(registration, edge, error));
        *anchor = agrees ? *anchor : edge;
        agrees = true;
    }
    registration->support += agrees;
    registration->dissent += contradicts && !agrees;
    return GSDF_OK;
}

/* Outward from the first edge, both ways at once. It gives up on a hypothesis that is plainly
 * wrong. */
static gsdf_status grow_registration(Scans *s, Registration *registration, gsdf_error *error) {
    const int start = registration->edges->to, count = s->theirs.graph->count;
    Edge anchors[2] = {*registration->edges, *registration->edges};
    for (int step = 1; step < 2 * count && registration->dissent < registration->support + MAJORITY;
         step++) {
        const int node = start + (step % 2 ? step / 2 : -(step / 2));
        if (node >= 0 && node < count && is_mapped(s->theirs, node))
            TRY(ask_node(s, node, &anchors[step % 2], registration, error));
    }
    return GSDF_OK;
}

double disagreement(const Scans *s, const Registration *registration, const Edge *edge,
                    double *way) {
    const Edge *nearest = registration->edges;
    for (const Edge *own = registration->edges; own < registration->edges + registration->count;
         own++)
        nearest = abs(own->to - edge->to) < abs(nearest->to - edge->to) ? own : nearest;
    *way = way_between(s->theirs, edge->to, nearest->to) +
           way_between(s->ours, edge->from, nearest->from);
    return view_gap(pose_multiply(shift_by(s, nearest), pose_in(s->theirs, edge->to)),
                    pose_multiply(pose_in(s->ours, edge->from), edge->motion),
                    s->theirs.graph->nodes[edge->to]->range);
}

/* Two cameras with one clock may see the same shape from two sides, so the views can still say no.
 */
gsdf_status follow_shared_frames(Scans *s, Registration *registration, gsdf_error *error) {
    registration->is_certain = true;
    TRY(tie_shared_frames(s->ours, s->theirs, registration, error));
    int refuted = 0;
    for (const Edge *edge = registration->edges;
         edge && edge < registration->edges + registration->count; edge++) {
        keyframe_pyramid(s->ours.graph->nodes[edge->from], &s->pyramids[0]);
        keyframe_pyramid(s->theirs.graph->nodes[edge->to], &s->pyramids[1]);
        const Match match = match_at(&s->pyramids[0], &s->pyramids[1], edge->motion);
        refuted += match_is_refuted(&match);
    }
    registration->count = 2 * refuted > registration->count ? 0 : registration->count;
    if (!registration->edges || registration->count == 0)
        return GSDF_OK;
    registration->shift = shift_by(s, registration->edges);
    return grow_registration(s, registration, error);
}

/* Every room has corners, and a bare corner is the same at any size. So a pair tells where it is
 * only if it fits clearly worse once one view is enlarged. */
static bool is_distinctive(Scans *s, const Edge *edge) {
    const Keyframe *own = s->theirs.graph->nodes[edge->to];
    keyframe_pyramid(s->ours.graph->nodes[edge->from], &s->pyramids[0]);
    keyframe_pyramid(own, &s->pyramids[1]);
    const Match match = match_at(&s->pyramids[0], &s->pyramids[1], edge->motion);
    s->enlarged = *own->coarse;
    s->enlarged.metres *= ENLARGEMENT;
    pyramid_build(&s->pyramids[1], &s->enlarged);
    const Pose back = pose_translation((Vec){0, 0, (1 - ENLARGEMENT) * match.range});
    const Match rival =
        match_near(&s->pyramids[0], &s->pyramids[1], pose_multiply(edge->motion, back));
    return rival.score < RIVAL * match.score;
}

static int count_distinctive(Scans *s, const Registration *registration, int enough) {
    int count = 0;
    for (int i = 0, last = -1; i < registration->count && count < enough; i++)
        if (registration->edges[i].to != last && is_distinctive(s, &registration->edges[i])) {
            last = registration->edges[i].to;
            count++;
        }
    return count;
}

/* A view that no other can speak for, as of a fixed camera, stands by itself if its colour agrees
 * or its fit is close. */
gsdf_status follow_hypothesis(Scans *s, Edge edge, const Match *match, Registration *registration,
                              gsdf_error *error) {
    registration->shift = shift_by(s, &edge);
    TRY(registration_add(registration, edge, error));
    TRY(grow_registration(s, registration, error));
    const int enough = min_int(2, min_int(s->ours.graph->count, s->theirs.graph->count));
    const bool is_weak =
        registration->count == 1 && !match_is_alike(match) && match->score < SAME_VIEW;
    if (is_weak || registration->support < MAJORITY * registration->dissent ||
        count_distinctive(s, registration, enough) < enough)
        registration->count = 0;
    return GSDF_OK;
}
