#include "slam/loop/pose_graph.h"

#include "slam/track/constraint.h"

enum { LOOP_RUN = 12 };

void graph_release(PoseGraph *graph) {
    free(graph->nodes);
    free(graph->edges);
    *graph = (PoseGraph){0};
}

void graph_pop(PoseGraph *graph, Keyframes *keyframes) {
    keyframes_drop(keyframes, graph->nodes[--graph->count], FOR_GRAPH);
    while (graph->edge_count > 0 && graph->edges[graph->edge_count - 1].to == graph->count)
        graph->edge_count--;
}

int graph_fused(const PoseGraph *graph) {
    int count = 0;
    while (count < graph->count && graph->nodes[count]->presence == KEYFRAME_FUSED)
        count++;
    return count;
}

Pose *graph_poses(const PoseGraph *graph, const History *history) {
    Pose *poses = allocate((size_t)graph->count, sizeof *poses);
    for (int i = 0; poses && i < graph->count; i++)
        poses[i] = pose_of(graph, history, i);
    return poses;
}

double view_gap(Pose a, Pose b, double range) {
    const Vec ahead = {0, 0, range};
    return (2 * vec_distance(pose_apply(&a, ahead), pose_apply(&b, ahead)) +
            vec_distance(pose_position(&a), pose_position(&b))) /
           (3 * range);
}

bool graph_wants_node(PoseGraph *graph, const History *history, const Estimate *estimate,
                      bool has_colour) {
    const Record *now = &history->items[history->count - 1];
    if (graph->count == 0)
        return true;
    const Keyframe *last = graph->nodes[graph->count - 1];
    const Record *then = record_of(last, history);
    if (is_node(graph, history))
        return false;
    graph->broken |= now->state == GSDF_FRAME_RELOCALISED || now->submap != then->submap ||
                     estimate->is_reckoned;
    /* The errors of a held direction add up in step, so their deviations add, not their variances.
     */
    const double before = position_deviation(graph->covariance),
                 more = position_deviation(estimate->covariance);
    for (int i = 0; more > 0 && i < 36; i++)
        graph->covariance[i] += estimate->covariance[i] * (1 + 2 * before / more);
    /* Self-calibration needs a few nodes soon, and needs some with colour where that is rare. */
    const double spacing = has_colour && !packed_exists(&last->grey)
                               ? FIRST_SPACING
                               : fmin(FIRST_SPACING * graph->count, KEYFRAME_SPACING);
    return graph->broken || view_change(then->pose, now->pose, estimate->range) > spacing;
}

gsdf_status graph_append(PoseGraph *graph, Keyframe *keyframe, gsdf_error *error) {
    RESERVE(graph->nodes, graph->capacity, graph->count + 1, error);
    make_thumbnail(keyframe->coarse, &keyframe->thumbnail);
    keyframe->uses |= FOR_GRAPH;
    graph->nodes[graph->count++] = keyframe;
    return GSDF_OK;
}

gsdf_status graph_add_edge(PoseGraph *graph, const Edge *edge, gsdf_error *error) {
    RESERVE(graph->edges, graph->edge_capacity, graph->edge_count + 1, error);
    graph->edges[graph->edge_count++] = *edge;
    return GSDF_OK;
}

double drift_variance(int axis, double length) {
    return (length + 0.01) * pow(axis < 3 ? DRIFT : TURN_DRIFT, 2);
}

static gsdf_status join_to_last(PoseGraph *graph, const History *history, bool is_reckoned,
                                gsdf_error *error) {
    Keyframe *keyframe = graph->nodes[graph->count - 1];
    const Keyframe *last = graph->nodes[graph->count - 2];
    const Record *now = record_of(keyframe, history);
    int from = graph->count - 2;
    while (from > 0 && submap_of(graph, history, from) != now->submap)
        from--;
    const Record *then = record_of(graph->nodes[from], history);
    Edge edge = {
        .from = from, .to = graph->count - 1, .motion = pose_between(then->pose, now->pose)};
    const double length = now->submap == then->submap
                              ? twist_size(pose_difference(then->pose, now->pose), keyframe->range)
                              : 0;
    const double roughness = graph->broken || now->submap ? ROUGH : 1;
    memcpy(edge.information, graph->covariance, sizeof edge.information);
    for (int i = 0; i < 6; i++)
        edge.information[7 * i] += roughness * drift_variance(i, length);
    for (int i = 0; is_reckoned && i < 6; i++)
        edge.information[7 * i] += pow(BRIDGE_DRIFT * length / (i < 3 ? 1 : keyframe->range), 2);
    keyframe->unseen = position_deviation(graph->covariance);
    /* The map did not tie a reckoned pose to any earlier one, so each of them may close a loop. */
    keyframe->travel = last->travel + length + (is_reckoned ? LEAST_TRAVEL * keyframe->range : 0);
    keyframe->drift = last->drift + pow(position_deviation(edge.information), 2);
    return now->submap == then->submap && invert(edge.information, 6)
               ? graph_add_edge(graph, &edge, error)
               : GSDF_OK;
}

gsdf_status graph_add_node(PoseGraph *graph, const History *history, Keyframe *keyframe,
                           const Estimate *estimate, gsdf_error *error) {
    TRY(graph_append(graph, keyframe, error));
    keyframe_encode(keyframe, FOR_GRAPH);
    if (graph->count > 1)
        TRY(join_to_last(graph, history, estimate->is_reckoned, error));
    memset(graph->covariance, 0, sizeof graph->covariance);
    graph->broken = false;
    return GSDF_OK;
}

static bool continues(const Edge *edge, const Edge *last) {
    return last && abs(edge->to - last->to) <= LOOP_RUN && abs(edge->from - last->from) <= LOOP_RUN;
}

/* Where visits meet, a node has up to two edges, so two runs can take turns. */
int graph_loop(const PoseGraph *graph, int index, gsdf_loop *loop) {
    int count = 0;
    const Edge *last[2] = {NULL, NULL};
    for (const Edge *edge = graph->edges; edge && edge < graph->edges + graph->edge_count; edge++) {
        if (!edge->is_loop)
            continue;
        if (!continues(edge, last[0]) && !continues(edge, last[1]) && count++ == index)
            *loop = (gsdf_loop){0, graph->nodes[edge->to]->frame, graph->nodes[edge->from]->frame,
                                edge->correction};
        last[1] = last[0];
        last[0] = edge;
    }
    return count;
}
