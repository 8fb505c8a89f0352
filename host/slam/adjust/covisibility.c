#include "slam/adjust/covisibility.h"

#include "base/spool.h"
#include "base/threads.h"

enum { MOST_TRIED = 48, PROBES_ACROSS = 10 };

typedef struct {
    double shared; /* first, for sorting */
    int node;
} Partner;

/* The share of some readings of `from` that `to` has too. */
static double shared_part(const CoarseImage *from, const CoarseImage *to, Pose motion) {
    const int step = divide_up(from->camera.width, PROBES_ACROSS);
    double probes = 1, shared = 0;
    for (int v = step / 2; v < from->camera.height; v += step)
        for (int u = step / 2; u < from->camera.width; u += step) {
            if (from->depth[v * from->camera.width + u] <= MASKED)
                continue;
            const Vec at =
                camera_project(&to->camera, pose_apply(&motion, coarse_point(from, u, v)));
            probes++;
            shared += at.z > 0 && at.x > 0 && at.y > 0 && at.x < to->camera.width - 1 &&
                      at.y < to->camera.height - 1 &&
                      fabs(coarse_point(to, (int)(at.x + 0.5), (int)(at.y + 0.5)).z - at.z) <
                          SAME_SURFACE * at.z;
        }
    return shared / probes;
}

typedef struct {
    const PoseGraph *graph;
    const History *history;
    ViewPair *pairs;
} Pairing;

static bool may_share(const Pairing *p, int own, int other) {
    Keyframe *const *nodes = p->graph->nodes;
    const Record *a = record_of(nodes[own], p->history), *b = record_of(nodes[other], p->history);
    const double range = fmax(nodes[own]->range, nodes[other]->range);
    return other != own && is_fused(a->state) && is_fused(b->state) &&
           vec_distance(pose_position(&a->pose), pose_position(&b->pose)) < 2 * range &&
           vec_dot(pose_axis(&a->pose, 2), pose_axis(&b->pose, 2)) > 0 &&
           view_gap(a->pose, b->pose, range) < FARTHEST_VIEW;
}

static void pair_node(void *context, int own) {
    const Pairing *p = context;
    Keyframe *const *nodes = p->graph->nodes;
    int near = 0, count = 0;
    for (int other = 0; other < p->graph->count; other++)
        near += may_share(p, own, other);
    Partner partners[MOST_TRIED + 2];
    const int step = max_int(1, divide_up(near, MOST_TRIED));
    for (int other = 0, rank = 0; other < p->graph->count; other++) {
        if (!may_share(p, own, other) || (rank++ % step != own % step && abs(other - own) > 1))
            continue;
        spool_touch(sizeof(CoarseImage));
        partners[count] = (Partner){shared_part(nodes[own]->coarse, nodes[other]->coarse,
                                                pose_between(pose_of(p->graph, p->history, other),
                                                             pose_of(p->graph, p->history, own))),
                                    other};
        partners[count].shared += (double)TINY * other / p->graph->count; /* ties have an order */
        count += partners[count].shared > LEAST_SHARED;
    }
    qsort(partners, (size_t)count, sizeof *partners, compare_doubles);
    const int kept = min_int(count, PARTNERS);
    for (int k = 0; k < PARTNERS; k++)
        p->pairs[own * PARTNERS + k] =
            (ViewPair){own, k < kept ? partners[count - 1 - k * count / kept].node : own, 1, 0};
}

int choose_pairs(const PoseGraph *graph, const History *history, ViewPair *pairs) {
    run_in_parallel(pair_node, &(Pairing){graph, history, pairs}, graph->count);
    int count = 0;
    for (int i = 0; i < graph->count * PARTNERS; i++)
        if (pairs[i].to != pairs[i].from)
            pairs[count++] = pairs[i];
    return count;
}
