/* Saving, loading and merging maps. */
#include "engine/engine.h"

gsdf_status gsdf_engine_save(gsdf_engine *engine, const char *path, gsdf_error *error) {
    const double start = seconds_now();
    TRY(engine_find_up(engine, error));
    TRY(model_save(&engine->model, path, error));
    engine->times.output_seconds += seconds_now() - start;
    return GSDF_OK;
}

gsdf_status gsdf_engine_load(gsdf_engine *engine, const char *path, gsdf_error *error) {
    RELEASED_BY(model_release) Model model = {0};
    TRY(engine_share_device(engine, error));
    if (engine->model.map.count == 0) /* its pool is not worth keeping beside the new one */
        map_release(&engine->model.map);
    const gsdf_status status = model_read(path, &model, engine->runtime, NULL, error);
    if (status == GSDF_OK) {
        engine_adopt(engine, &model);
    } else if (!engine->model.map.runtime) {
        model_release(&model);
        map_create(engine->runtime, &engine->model.map, &engine->model.settings, NULL);
    }
    return status;
}

/* Moves the other model's frames and keyframes to the end of ours. */
static gsdf_status append_frames(Model *model, Model *other, gsdf_error *error) {
    const int offset = model->history.count;
    for (int i = 0; i < other->history.count; i++)
        TRY(history_append(&model->history, other->history.items[i], error));
    for (int i = 0; i < other->keyframes.count; i++) {
        other->keyframes.items[i].frame += offset;
        TRY(keyframes_append(&model->keyframes, &other->keyframes.items[i], error));
    }
    model->colour_frames =
        min_int(model->colour_frames + other->colour_frames, model->history.count);
    model->gravity = vec_add(model->gravity, other->gravity);
    if (model->camera.width == 0)
        model->camera = other->camera;
    source_release(&model->source);
    model->is_fixed = true;
    model->calibrator.first_frame = model->history.count;
    return GSDF_OK;
}

static int compare_records(const void *a, const void *b) {
    const Record *p = a, *q = b;
    const int order = compare_doubles(&p->time, &q->time);
    return order ? order : compare_doubles(p->pose.translation, q->pose.translation);
}

/* Frames with the same time and pose are the same frames. Every tracked scan starts at the origin,
 * so that alone says nothing. */
static gsdf_status check_distinct(const History *ours, const History *theirs, const char *path,
                                  gsdf_error *error) {
    SCOPED Record *sorted = NULL;
    ALLOCATE(sorted, ours->count, error);
    for (int i = 0; i < ours->count; i++)
        sorted[i] = ours->items[i];
    qsort(sorted, (size_t)ours->count, sizeof *sorted, compare_records);
    int fused = 0, shared = 0, away = 0;
    for (const Record *record = theirs->items; record && record < theirs->items + theirs->count;
         record++) {
        const Record *twin =
            bsearch(record, sorted, (size_t)ours->count, sizeof *sorted, compare_records);
        const bool same = twin && is_fused(twin->state) && is_fused(record->state) &&
                          twist_size(pose_difference(twin->pose, record->pose), 1) < 1e-9;
        fused += is_fused(record->state);
        shared += same;
        away += same && vec_length(pose_position(&record->pose)) > 0;
    }
    if (away == 0 && (shared < fused || shared == 0))
        return GSDF_OK;
    return FAIL(error, GSDF_ERROR_INPUT,
                "%d of the %d frames of %s are already in the map, and would count twice; give "
                "each part once, "
                "and no earlier merge of them",
                shared, fused, path);
}

gsdf_status gsdf_engine_merge(gsdf_engine *engine, const char *path, gsdf_error *error) {
    RELEASED_BY(model_release) Model other = {0};
    const Settings *ours = &engine->model.settings, *theirs = &other.settings;
    TRY(model_read(path, &other, NULL, NULL, error));
    if (theirs->voxel != ours->voxel || theirs->truncation != ours->truncation ||
        theirs->plain != ours->plain)
        return FAIL(
            error, GSDF_ERROR_INPUT,
            "%s has voxels of %g m, truncation %g and the %s preset, and the map to join has %g m, "
            "%g and the %s preset; scan every part with the same --voxel, --trunc and --preset",
            path, theirs->voxel, theirs->truncation, theirs->plain ? "paper" : "default",
            ours->voxel, ours->truncation, ours->plain ? "paper" : "default");
    TRY(check_distinct(&engine->model.history, &other.history, path, error));
    model_release(&other);
    TRY(model_read(path, &other, NULL, &engine->model.map, error));
    return append_frames(&engine->model, &other, error);
}
