/* The engine's side of loop closure: making the map, the keyframes and the tracker follow the
 * poses. */
#include "engine/engine.h"

#include "slam/frame/grey_levels.h"
#include "slam/loop/doubts.h"

static int compare_keyframes(const void *a, const void *b) {
    return ((const Keyframe *)a)->frame - ((const Keyframe *)b)->frame;
}

/* Each keyframe moves with its frame, and belongs to the map if that does. Both lists have room for
 * all. */
static void move_keyframes(Model *model) {
    Keyframes *mapped = &model->keyframes, *waiting = &model->waiting;
    const int total = mapped->count + waiting->count;
    memcpy(mapped->items + mapped->count, waiting->items,
           (size_t)waiting->count * sizeof(Keyframe));
    qsort(mapped->items, (size_t)total, sizeof(Keyframe), compare_keyframes);
    mapped->count = waiting->count = 0;
    for (int i = 0; i < total; i++) {
        Keyframe keyframe = mapped->items[i];
        const Record *record = &model->history.items[keyframe.frame];
        follow_frame(record, &keyframe.depth_pose, &keyframe.pose);
        Keyframes *home = is_fused(record->state) ? mapped : waiting;
        home->items[home->count++] = keyframe;
    }
}

static gsdf_status make_room_for_keyframes(Model *model, gsdf_error *error) {
    const int keyframes = model->keyframes.count + model->waiting.count;
    RESERVE(model->keyframes.items, model->keyframes.capacity, keyframes, error);
    RESERVE(model->waiting.items, model->waiting.capacity, keyframes, error);
    return GSDF_OK;
}

gsdf_status follow_frames(Model *model, gsdf_error *error) {
    TRY(make_room_for_keyframes(model, error));
    move_keyframes(model);
    tracker_follow(&model->tracker, &model->history);
    return GSDF_OK;
}

gsdf_status follow_loops(Model *model, int held, const Pose *solved, gsdf_error *error) {
    TRY(make_room_for_keyframes(model, error));
    TRY(follow_graph(&model->places, &model->history, held, solved, error));
    return follow_frames(model, error);
}

/* Places that have come since the search hang on the last one before it. */
gsdf_status follow_finding(Model *model, const Finding *finding, gsdf_error *error) {
    Places *places = &model->places;
    if (!places->pending)
        return GSDF_OK;
    SCOPED Pose *solved = finding->solved ? places_poses(places, &model->history) : NULL;
    if (solved) {
        const int last = finding->count - 1;
        const Pose shift = pose_multiply(finding->solved[last], pose_inverse(solved[last]));
        for (int i = 0; i < places->count; i++)
            solved[i] = i <= last ? finding->solved[i] : pose_multiply(shift, solved[i]);
    }
    TRY(follow_loops(model, 0, solved, error));
    places->is_stale = true;
    places->changes++;
    return GSDF_OK;
}

static gsdf_status search_at_once(Model *model, gsdf_error *error) {
    RELEASED_BY(finding_release) Finding finding = {0};
    TRY(find_loop(&model->places, &model->history, model->places.count - 1, model->settings.voxel,
                  &finding, error));
    return accept_loop(&model->places, &model->history, &finding, error);
}

gsdf_status gsdf_engine_close_loops(gsdf_engine *engine, gsdf_error *error) {
    TRY(back_end_finish(&engine->model, error));
    TRY(engine_expect_frame(engine, error));
    return engine_fuse_places(engine, engine->model.places.count, &engine->callbacks, error);
}

/* Only a map that its places can build again may be corrected. */
static bool closes_loops(const Model *model, const Frame *frame) {
    return model->settings.close_loops && !frame->pose && !model->is_fixed;
}

static bool is_calibrated(const Model *model, const Frame *frame) {
    return model->settings.calibrate || (!model->settings.depth_only && !frame->pose);
}

/* Makes the history's last frame a place. */
static gsdf_status add_place(gsdf_engine *engine, const Frame *frame, const Estimate *estimate,
                             gsdf_error *error) {
    Model *model = &engine->model;
    const bool is_moved = (model->settings.close_loops || engine->will_adjust) && !model->is_fixed;
    Frame kept = *frame;
    kept.depth = is_moved ? frame->depth : NULL;
    return places_add(&model->places, &model->history,
                      is_moved || is_calibrated(model, frame) ? &kept : NULL, &engine->view->still,
                      estimate, error);
}

/* Goes on from the last frame, which has just become part of the map. Its pose is from the coarse
 * images, and the map makes it finer. */
static gsdf_status resume_tracking(gsdf_engine *engine, const Frame *frame, Estimate *estimate,
                                   gsdf_error *error) {
    Model *model = &engine->model;
    Record *record = &model->history.items[model->history.count - 1];
    Estimate finer;
    tracker_restart(&model->tracker, &model->history, &engine->view->still, estimate->range);
    const TrackingContext context = engine_tracking(engine);
    tracker_prepare(&context, frame);
    TRY(tracker_estimate(&context, frame, &engine->view->still, &record->pose, &finer, error));
    estimate->colour_pose = pose_multiply(record->pose, pose_inverse(frame->rig.colour_from_depth));
    if (is_fused(finer.record.state)) {
        *estimate = finer;
        record->pose = finer.record.pose;
    }
    estimate->record = *record;
    return GSDF_OK;
}

gsdf_status engine_relocalise(gsdf_engine *engine, const Frame *frame, Estimate *estimate,
                              gsdf_error *error) {
    Model *model = &engine->model;
    Places *places = &model->places;
    History *history = &model->history;
    Record *record = &history->items[history->count - 1];
    const Record lost = *record;
    TRY(follow_submap(places, history, frame, &engine->view->still, estimate, error));
    if (!record->submap || !places_want(places, history, estimate, false))
        return GSDF_OK;
    TRY(add_place(engine, frame, estimate, error));
    TRY(search_at_once(model, error));
    if (!closes_loops(model, frame)) { /* neither a submap nor a loop may be kept */
        places_pop(places);
        if (is_fused(record->state))
            return resume_tracking(engine, frame, estimate, error);
        *record = estimate->record = lost;
        return GSDF_OK;
    }
    if (history->visit_count == 0 && promote_largest_submap(places, history))
        warn(
            &engine->callbacks,
            "the camera was lost, and by frame %d has seen more since than before; the map goes on "
            "from the new part, and takes the old one back if the camera returns there",
            history->count - 1);
    if (is_fused(record->state)) {
        TRY(back_end_finish(model, error));
        TRY(engine_fuse_around(engine, record->pose, estimate->range, error));
        return resume_tracking(engine, frame, estimate, error);
    }
    estimate->colour_pose = pose_multiply(record->pose, pose_inverse(frame->rig.colour_from_depth));
    estimate->record = *record;
    return keyframes_offer(&model->waiting, frame, history, estimate,
                           model->settings.keyframe_interval, error);
}

gsdf_status engine_remember(gsdf_engine *engine, const Frame *frame, const Estimate *estimate,
                            gsdf_error *error) {
    Model *model = &engine->model;
    Places *places = &model->places;
    const History *history = &model->history;
    model->tracker.last = engine->view->still;
    if (frame->pose && history->count > 1 && !model->is_fixed) {
        round_drop(model->round);
        model->is_fixed = true;
        places->unsearched = 0;
    }
    if (!model->settings.depth_only && !frame->pose)
        engine_watch_colour(engine);
    const bool calibrates = is_calibrated(model, frame);
    if (!places_want(places, history, estimate, calibrates && has_grey_image(frame)))
        return GSDF_OK;
    TRY(add_place(engine, frame, estimate, error));
    places->unsearched += closes_loops(model, frame);
    places->uncalibrated += calibrates || places->uncalibrated > 0;
    return GSDF_OK;
}

gsdf_status gsdf_engine_loop(const gsdf_engine *engine, int index, gsdf_loop *out,
                             gsdf_error *error) {
    gsdf_loop loop;
    const int count = places_loop(&engine->model.places, index, &loop);
    if (index < 0 || index >= count)
        return FAIL(error, GSDF_ERROR_ARGUMENT,
                    "there is no loop %d; the map has %d, counted from 0", index, count);
    sized_export(out, out->size, &loop, sizeof loop);
    return GSDF_OK;
}

int gsdf_engine_doubts(const gsdf_engine *engine, int (*runs)[2], int room) {
    return gsdf_engine_audit(engine, runs, room, &(double){0});
}

int gsdf_engine_audit(const gsdf_engine *engine, int (*runs)[2], int room, double *doubt) {
    return find_doubts(&engine->model.places, &engine->model.history, runs, room, doubt);
}
