#include "slam/adjust/covisibility.h"

#include "base/spool.h"
#include "base/threads.h"

enum { MOST_TRIED = 48, PROBES_ACROSS = 10 };

typedef struct {
    double shared; /* first, for sorting */
    int place;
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
    const Places *places;
    const History *history;
    ViewPair *pairs;
} Pairing;

static bool may_share(const Pairing *p, int own, int other) {
    const Place *items = p->places->items;
    const Record *a = record_of(items + own, p->history), *b = record_of(items + other, p->history);
    const double range = fmax(items[own].range, items[other].range);
    return other != own && is_fused(a->state) && is_fused(b->state) &&
           vec_distance(pose_position(&a->pose), pose_position(&b->pose)) < 2 * range &&
           vec_dot(pose_axis(&a->pose, 2), pose_axis(&b->pose, 2)) > 0 &&
           view_gap(a->pose, b->pose, range) < FARTHEST_VIEW;
}

static void pair_place(void *context, int own) {
    const Pairing *p = context;
    const Place *items = p->places->items;
    int near = 0, count = 0;
    for (int other = 0; other < p->places->count; other++)
        near += may_share(p, own, other);
    Partner partners[MOST_TRIED + 2];
    const int step = max_int(1, divide_up(near, MOST_TRIED));
    for (int other = 0, rank = 0; other < p->places->count; other++) {
        if (!may_share(p, own, other) || (rank++ % step != own % step && abs(other - own) > 1))
            continue;
        spool_touch(sizeof *items->coarse);
        partners[count] = (Partner){shared_part(items[own].coarse, items[other].coarse,
                                                pose_between(pose_of(p->places, p->history, other),
                                                             pose_of(p->places, p->history, own))),
                                    other};
        partners[count].shared += (double)TINY * other / p->places->count; /* ties have an order */
        count += partners[count].shared > LEAST_SHARED;
    }
    qsort(partners, (size_t)count, sizeof *partners, compare_doubles);
    const int kept = min_int(count, PARTNERS);
    for (int k = 0; k < PARTNERS; k++)
        p->pairs[own * PARTNERS + k] =
            (ViewPair){own, k < kept ? partners[count - 1 - k * count / kept].place : own, 1, 0};
}

int choose_pairs(const Places *places, const History *history, ViewPair *pairs) {
    run_in_parallel(pair_place, &(Pairing){places, history, pairs}, places->count);
    int count = 0;
    for (int i = 0; i < places->count * PARTNERS; i++)
        if (pairs[i].to != pairs[i].from)
            pairs[count++] = pairs[i];
    return count;
}
