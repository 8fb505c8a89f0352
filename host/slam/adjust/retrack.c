#include "slam/adjust/retrack.h"

enum { NEIGHBOURS = 2, ITERATIONS = 2 };

gsdf_status retracker_create(Retracker *r, Runtime *runtime, const PoseGraph *graph,
                             const History *history, const Settings *settings, const Camera *camera,
                             gsdf_error *error) {
    *r = (Retracker){.poses = graph_poses(graph, history), .noise = first_noise()};
    if (!r->poses)
        return OUT_OF_MEMORY(error);
    return views_create(&r->views, runtime, graph, history, settings, false, camera, error);
}

void retracker_release(Retracker *r) {
    views_release(&r->views);
    free(r->poses);
    *r = (Retracker){0};
}

static void add_factor(PoseSystem *system, const Factor *factor, Pose node_from_frame) {
    PoseSystem own;
    factor_block(factor, BLOCK_POSE, BLOCK_POSE, own.hessian);
    memcpy(own.gradient, factor->gradient, sizeof own.gradient);
    own = system_of_first(&own, node_from_frame);
    for (int k = 0; k < COUNT_OF(own.hessian); k++)
        system->hessian[k] += own.hessian[k];
    for (int k = 0; k < COUNT_OF(own.gradient); k++)
        system->gradient[k] += own.gradient[k];
}

static gsdf_status iterate(Retracker *r, Pose start, ViewPair *pairs, int count,
                           gsdf_error *error) {
    const Linearisation at = {.poses = r->poses,
                              .guest = r->pose,
                              .args = noise_args(&r->noise, SCOPE_POSE, RETRACK_WIDTH)};
    float sums[NEIGHBOURS * PAIR_SUMS(SCOPE_POSE)];
    TRY(views_compare(&r->views, &at, pairs, &count, sums, error));
    PoseSystem system = {0};
    Twist step;
    for (int i = 0; i < count; i++) {
        const Factor factor = pair_factor(
            sums + area(i, PAIR_SUMS(SCOPE_POSE)), SCOPE_POSE, r->views.batch[i].from.sample_count,
            r->views.graph->nodes[pairs[i].to]->range, false, pairs + i, &r->noise);
        r->overlap = fmax(r->overlap, factor.overlap);
        add_factor(&system, &factor, pair_motion(&at, pairs + i));
    }
    system_add_prior(&system, pose_difference(start, r->pose), pow(RETRACK_PRIOR, -2),
                     pow(RETRACK_PRIOR, -2));
    if (system_solve(system, &step))
        r->pose = pose_normalise(pose_step(r->pose, step));
    return GSDF_OK;
}

gsdf_status retrack(Retracker *r, const Frame *frame, int index, gsdf_error *error) {
    const PoseGraph *graph = r->views.graph;
    const Pose start = r->pose = r->views.history->items[index].pose;
    r->overlap = 0;
    while (r->next < graph->count && graph->nodes[r->next]->frame < index)
        r->next++;
    if ((r->next < graph->count && graph->nodes[r->next]->frame == index) ||
        !views_invite(&r->views, frame, index))
        return GSDF_OK;
    ViewPair pairs[NEIGHBOURS] = {0};
    int count = 0;
    for (int i = max_int(r->next - 1, 0); i <= min_int(r->next, graph->count - 1); i++)
        if (is_fused(record_of(graph->nodes[i], r->views.history)->state))
            pairs[count++] = (ViewPair){GUEST, i, 1, 0};
    for (int iteration = 0; iteration < ITERATIONS; iteration++) {
        TRY(iterate(r, start, pairs, count, error));
        noise_update(&r->noise);
    }
    return GSDF_OK;
}
