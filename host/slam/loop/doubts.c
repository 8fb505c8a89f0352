#include "slam/loop/doubts.h"

#include "base/spool.h"
#include "base/threads.h"
#include "slam/dynamics/free_space.h"
#include "slam/track/constraint.h"

enum { PARTNERS = 4 };

typedef struct {
    const PoseGraph *graph;
    const History *history;
    double *misfits; /* of each node */
} Audit;

/* Takes out of `own` what violates the other's free space, with its rim, which the test spares.
 * Adds to the readings, to those that violate, and to the metres by which they do. */
static void remove_violations(CoarseImage *own, const CoarseImage *other, Pose other_from_own,
                              double sums[3]) {
    const int width = own->camera.width;
    Verdicts verdicts;
    compare_cells(own, other, other_from_own, &verdicts);
    for (int i = 0; i < coarse_cells(own); i++) {
        const bool violates = verdicts.cells[i] & CELL_IN_FREE_SPACE;
        sums[0] += own->depth[i] > MASKED;
        sums[1] += violates;
        sums[2] += 1e-3 * (verdicts.cells[i] >> CELL_GAP_SHIFT);
    }
    for (int i = width; i < coarse_cells(own) - width; i++)
        if (verdicts.cells[i] & CELL_IN_FREE_SPACE)
            own->depth[i] = own->depth[i - 1] = own->depth[i + 1] = own->depth[i - width] =
                own->depth[i + width] = MASKED;
}

/* Gives the mean metres by which the views violate each other, if more than a few readings do, and
 * leaves the rest of them in `rests`. */
static double violation_of(const CoarseImage *then, const CoarseImage *now, Pose pose,
                           CoarseImage rests[2]) {
    double sums[3] = {0};
    rests[0] = *then;
    rests[1] = *now;
    remove_violations(&rests[0], now, pose_inverse(pose), sums);
    remove_violations(&rests[1], then, pose, sums);
    return sums[1] > MOST_VIOLATING * sums[0] ? sums[2] / sums[1] : 0;
}

/* A face that one view sees edge-on violates it after the slightest error, so a violation counts
 * only if no small shift takes it away. And if the rest of the two views fixes the pose and agrees,
 * it is the scene that has changed. */
static double misfit_of(const CoarseImage *then, const CoarseImage *now, Pose pose) {
    CoarseImage rests[2], shifted[2];
    double metres = violation_of(then, now, pose, rests);
    for (int i = 0; metres > 0 && i < 6; i++) {
        Twist shift = {{0}};
        shift.v[i / 2] = i % 2 ? MOST_DOUBT / 2 : -MOST_DOUBT / 2;
        metres = fmin(metres, violation_of(then, now, pose_step(pose, shift), shifted));
    }
    SCOPED Pyramid *work = metres > 0 ? malloc(2 * sizeof *work) : NULL;
    if (!work) /* what cannot be cleared stands */
        return metres;
    pyramid_build(&work[0], &rests[0]);
    pyramid_build(&work[1], &rests[1]);
    const Match match = match_at(&work[0], &work[1], pose);
    return match.conflict < MOST_VIOLATING && is_constrained(match.hessian, match.range) ? 0
                                                                                         : metres;
}

static bool sees(const Keyframe *keyframe, Pose pose, Vec point) {
    const Camera *camera = &keyframe->coarse->camera;
    const Pose inverse = pose_inverse(pose);
    const Vec pixel = camera_project(camera, pose_apply(&inverse, point));
    return pixel.z > 0 && pixel.z < 2 * keyframe->range && pixel.x > 0 && pixel.y > 0 &&
           pixel.x < camera->width && pixel.y < camera->height;
}

/* Against a few of the earlier nodes that see the middle of its view, from any side and time. */
static void audit_node(void *context, int index) {
    const Audit *a = context;
    Keyframe *const *nodes = a->graph->nodes;
    const Keyframe *now = nodes[index];
    const Pose pose = record_of(now, a->history)->pose;
    const Vec middle = pose_apply(&pose, (Vec){0, 0, now->range});
    SCOPED int *partners = allocate((size_t)index, sizeof *partners);
    int count = 0;
    for (int i = 0; partners && is_fused(record_of(now, a->history)->state) && i < index; i++)
        if (is_fused(record_of(nodes[i], a->history)->state) &&
            sees(nodes[i], pose_of(a->graph, a->history, i), middle))
            partners[count++] = i;
    for (int k = 0; k < min_int(count, PARTNERS); k++) {
        const int other = partners[count <= PARTNERS ? k : k * (count - 1) / (PARTNERS - 1)];
        spool_touch(2 * sizeof *now->coarse);
        a->misfits[index] = fmax(
            a->misfits[index], misfit_of(nodes[other]->coarse, now->coarse,
                                         pose_between(pose_of(a->graph, a->history, other), pose)));
    }
}

/* Errors that tracking cannot see add up over an unbroken run of nodes. The way since the last
 * node counts as one more, since a camera that seems to stand before a bare wall makes none. */
static void sum_unseen(const PoseGraph *graph, double *doubts) {
    for (int first = 0, end = 0; first <= graph->count; first = ++end) {
        double sum = 0;
        for (; end < graph->count && graph->nodes[end]->unseen > 0; end++)
            sum += graph->nodes[end]->unseen;
        const bool is_last = end == graph->count && position_deviation(graph->covariance) > 0;
        sum += is_last ? position_deviation(graph->covariance) : 0;
        for (int i = first; i < end + is_last; i++)
            doubts[i] = sum;
    }
}

/* Such errors partly cancel, and loops take them out, so no node is farther out than the pose
 * graph allows. */
static void limit_unseen(const PoseGraph *graph, const History *history, double *doubts) {
    SCOPED Pose *poses = graph_poses(graph, history);
    SCOPED bool *is_mapped = allocate((size_t)graph->count, sizeof *is_mapped);
    double most = 0;
    for (int i = 0; i <= graph->count; i++)
        most = fmax(most, doubts[i]);
    if (!poses || !is_mapped || most == 0)
        return;
    for (int i = 0; i < graph->count; i++)
        is_mapped[i] = submap_of(graph, history, i) == 0;
    most = WORST_ERROR *
               graph_deviation(poses, graph->count, graph->edges, graph->edge_count, is_mapped) +
           position_deviation(graph->covariance);
    for (int i = 0; i <= graph->count; i++)
        doubts[i] = fmin(doubts[i], most);
}

int find_doubts(const PoseGraph *graph, const History *history, int (*runs)[2], int room,
                double *largest) {
    SCOPED double *doubts = allocate(area(2, graph->count + 1), sizeof *doubts);
    *largest = 0;
    if (!doubts && room > 0) /* what cannot be checked is in doubt */
        memcpy(runs, (int[]){0, history->count - 1}, sizeof *runs);
    if (!doubts || graph->count == 0)
        return !doubts;
    double *misfits = doubts + graph->count + 1;
    run_in_parallel(audit_node, &(Audit){graph, history, misfits}, graph->count);
    sum_unseen(graph, doubts);
    limit_unseen(graph, history, doubts);
    int count = 0;
    for (int i = 1, last = -1; i <= graph->count; i++) {
        const int first = graph->nodes[i - 1]->frame + 1,
                  frame = i < graph->count ? graph->nodes[i]->frame : history->count - 1;
        if (!is_fused(history->items[frame].state))
            continue;
        /* A wrong pose stays wrong, so a misfit counts only if the next or the last node has one.
         */
        const double doubt =
            fmax(doubts[i],
                 fmin(misfits[i], fmax(misfits[i - 1], i < graph->count ? misfits[i + 1] : 0)));
        *largest = fmax(*largest, doubt);
        if (doubt <= MOST_DOUBT)
            continue;
        if ((count == 0 || i - last > PARTNERS) && ++count <= room)
            runs[count - 1][0] = min_int(first, frame);
        if (count <= room)
            runs[count - 1][1] = frame;
        last = i;
    }
    return count;
}

bool are_at_odds(const PoseGraph *graph, const History *history, int first) {
    enum { ASKED = 32 };
    SCOPED Pyramid *work = allocate(2, sizeof *work);
    int balance = 0;
    for (int i = first; work && i < graph->count; i += divide_up(graph->count - first, ASKED)) {
        const Pose pose = pose_of(graph, history, i);
        int nearest = -1;
        double least = 2 * SHARED_VIEW;
        for (int k = 0; k < first && !submap_of(graph, history, i); k++) {
            const double gap = view_gap(pose_of(graph, history, k), pose, graph->nodes[i]->range);
            if (gap < least && !submap_of(graph, history, k)) {
                least = gap;
                nearest = k;
            }
        }
        if (nearest < 0)
            continue;
        keyframe_pyramid(graph->nodes[nearest], &work[0]);
        keyframe_pyramid(graph->nodes[i], &work[1]);
        const Match match =
            match_at(&work[0], &work[1], pose_between(pose_of(graph, history, nearest), pose));
        balance += match_is_refuted(&match) - match_is_sound(&match);
    }
    return balance > 0;
}
