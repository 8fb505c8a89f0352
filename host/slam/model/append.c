#include "slam/model/append.h"

/* Two cameras may share their times, so the first view counts too. */
static int identity_of(const Model *model, int first) {
    uint64_t hash = HASH_START;
    for (int i = first; i < model->history.count; i++)
        hash = hash_bytes(hash, &model->history.items[i].time, sizeof(double));
    for (int i = 0; i < model->places.count; i++) {
        const Place *place = &model->places.items[i];
        if (place->frame < first)
            continue;
        const size_t cells = (size_t)coarse_cells(place->coarse);
        hash = hash_bytes(hash, place->coarse->depth, cells * sizeof(uint16_t));
        hash = hash_bytes(hash, place->coarse->grey, cells);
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
    Places *places = &model->places;
    if (other->history.count > MAX_HISTORY - history->count)
        return FAIL(error, GSDF_ERROR_MEMORY, "a map holds at most %d frames; join fewer maps",
                    MAX_HISTORY);
    const int keyframes = model->keyframes.count + model->waiting.count + other->keyframes.count +
                          other->waiting.count;
    RESERVE(history->items, history->capacity, history->count + other->history.count, error);
    RESERVE(history->visits, history->visit_capacity,
            history->visit_count + other->history.visit_count, error);
    RESERVE(places->items, places->capacity, places->count + other->places.count, error);
    RESERVE(places->edges, places->edge_capacity, places->edge_count + other->places.edge_count,
            error);
    RESERVE(model->keyframes.items, model->keyframes.capacity, keyframes, error);
    RESERVE(model->waiting.items, model->waiting.capacity, keyframes, error);
    return GSDF_OK;
}

static void append_keyframes(Keyframes *to, Keyframes *from, int offset, Pose shift) {
    for (int i = 0; i < from->count; i++) {
        Keyframe *keyframe = &to->items[to->count++];
        *keyframe = from->items[i];
        keyframe->frame += offset;
        keyframe->pose = pose_multiply(shift, keyframe->pose);
        keyframe->depth_pose = pose_multiply(shift, keyframe->depth_pose);
    }
    from->count = 0;
}

/* The way from our last place to their first is not known, so any two of them may close a loop. */
static void append_places(Places *to, Places *from, int offset) {
    const Place *last = to->count ? &to->items[to->count - 1] : &(Place){0};
    const double travel = last->travel + 2 * LEAST_TRAVEL * last->range, drift = last->drift;
    for (int i = 0; i < from->edge_count; i++) {
        Edge *edge = &to->edges[to->edge_count++];
        *edge = from->edges[i];
        edge->from += to->count;
        edge->to += to->count;
    }
    for (int i = 0; i < from->count; i++) {
        Place *place = &to->items[to->count++];
        *place = from->items[i];
        place->frame += offset;
        place->travel += travel;
        place->drift += drift;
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
        record->submap += record->submap ? model->places.submaps : 0;
    }
    for (int i = 0; i < other->history.visit_count; i++) {
        history->visits[history->visit_count] = other->history.visits[i];
        history->visits[history->visit_count++].end += offset;
    }
    append_keyframes(&model->keyframes, &other->keyframes, offset, shift);
    append_keyframes(&model->waiting, &other->waiting, offset, shift);
    append_places(&model->places, &other->places, offset);
    model->colour_frames = min_int(model->colour_frames + other->colour_frames, history->count);
    model->moving_frames = min_int(model->moving_frames + other->moving_frames, history->count);
    model->gravity = vec_add(model->gravity, pose_rotate(&shift, other->gravity));
    if (model->camera.width == 0)
        model->camera = other->camera;
    source_release(&model->source);
    model->calibrator.first_frame = history->count;
    return GSDF_OK;
}

void model_lose_camera(Model *model) {
    tracker_lose(model->map.runtime, &model->tracker, &model->history);
    model_forget_movers(model->map.runtime, model);
    source_release(&model->source);
}
