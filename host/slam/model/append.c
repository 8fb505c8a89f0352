#include "slam/model/append.h"

/* Two cameras may share their times, so the first view counts too. */
static int identity_of(const Model *model, int first) {
    uint64_t hash = HASH_START;
    for (int i = first; i < model->history.count; i++)
        hash = hash_bytes(hash, &model->history.items[i].time, sizeof(double));
    for (int i = 0; i < model->graph.count; i++) {
        const Keyframe *keyframe = model->graph.nodes[i];
        if (keyframe->frame < first)
            continue;
        const size_t cells = (size_t)coarse_cells(keyframe->coarse);
        hash = hash_bytes(hash, keyframe->coarse->depth, cells * sizeof(uint16_t));
        hash = hash_bytes(hash, keyframe->coarse->grey, cells);
        break;
    }
    return (int)(hash >> 33);
}

gsdf_status model_end_visit(Model *model, gsdf_error *error) {
    History *history = &model->history;
    const int first = visit_start(history, history->visit_count);
    return first < history->count
               ? history_end_visit(
                     history,
                     (Visit){history->count, model->clock_shift, identity_of(model, first)}, error)
               : GSDF_OK;
}

int shared_visit(const Model *ours, const Model *theirs) {
    for (int i = 0; i < ours->history.visit_count; i++)
        for (int j = 0; j < theirs->history.visit_count; j++)
            if (ours->history.visits[i].identity == theirs->history.visits[j].identity)
                return i;
    return -1;
}

static gsdf_status make_room_for(Model *model, const Model *other, gsdf_error *error) {
    History *history = &model->history;
    PoseGraph *graph = &model->graph;
    if (other->history.count > MAX_HISTORY - history->count)
        return FAIL(error, GSDF_ERROR_MEMORY, "a map holds at most %d frames; join fewer maps",
                    MAX_HISTORY);
    RESERVE(history->items, history->capacity, history->count + other->history.count, error);
    RESERVE(history->visits, history->visit_capacity,
            history->visit_count + other->history.visit_count, error);
    RESERVE(graph->nodes, graph->capacity, graph->count + other->graph.count, error);
    RESERVE(graph->edges, graph->edge_capacity, graph->edge_count + other->graph.edge_count, error);
    RESERVE(model->keyframes.items, model->keyframes.capacity,
            model->keyframes.count + other->keyframes.count, error);
    return GSDF_OK;
}

/* What their tracker and their search for movers held is of no use to ours. */
static void append_keyframes(Keyframes *to, Keyframes *from, int offset) {
    keyframes_drop_all(from, FOR_TRACKING | FOR_MOVERS);
    for (int i = 0; i < from->count; i++) {
        from->items[i]->frame += offset;
        to->items[to->count++] = from->items[i];
    }
    from->count = 0;
}

/* The way from our last node to their first is not known, so any two of them may close a loop. */
static void append_graph(PoseGraph *to, PoseGraph *from) {
    const Keyframe *last = to->count ? to->nodes[to->count - 1] : &(Keyframe){0};
    const double travel = last->travel + 2 * LEAST_TRAVEL * last->range, drift = last->drift;
    for (int i = 0; i < from->edge_count; i++) {
        Edge *edge = &to->edges[to->edge_count++];
        *edge = from->edges[i];
        edge->from += to->count;
        edge->to += to->count;
    }
    for (int i = 0; i < from->count; i++) {
        Keyframe *keyframe = to->nodes[to->count++] = from->nodes[i];
        keyframe->travel += travel;
        keyframe->drift += drift;
    }
    to->submaps += from->submaps;
    memcpy(to->covariance, from->covariance, sizeof to->covariance);
    from->count = from->edge_count = 0;
}

gsdf_status model_append(Model *model, Model *other, Pose shift, gsdf_error *error) {
    History *history = &model->history;
    const int offset = history->count;
    TRY(model_end_visit(model, error));
    TRY(model_end_visit(other, error));
    TRY(make_room_for(model, other, error));
    for (int i = 0; i < other->history.count; i++) {
        Record *record = &history->items[history->count++];
        *record = other->history.items[i];
        record->pose = pose_multiply(shift, record->pose);
        record->submap += record->submap ? model->graph.submaps : 0;
    }
    for (int i = 0; i < other->history.visit_count; i++) {
        history->visits[history->visit_count] = other->history.visits[i];
        history->visits[history->visit_count++].end += offset;
    }
    append_keyframes(&model->keyframes, &other->keyframes, offset);
    append_graph(&model->graph, &other->graph);
    model->colour_frames = min_int(model->colour_frames + other->colour_frames, history->count);
    model->moving_frames = min_int(model->moving_frames + other->moving_frames, history->count);
    model->gravity = vec_add(model->gravity, pose_rotate(&shift, other->gravity));
    if (!model->odometry.is_made && other->odometry.is_made)
        model->odometry =
            (OdometryTie){true, other->odometry.frame + offset, other->odometry.reading};
    if (model->camera.width == 0)
        model->camera = other->camera;
    source_release(&model->source);
    model->calibrator.first_frame = history->count;
    return GSDF_OK;
}

void model_lose_camera(Model *model) {
    tracker_lose(&model->tracker, &model->keyframes, &model->history);
    model_forget_movers(model->map.runtime, model);
    source_release(&model->source);
}
