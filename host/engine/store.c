/* Saving, loading and merging maps. */
#include "engine/engine.h"

gsdf_status gsdf_engine_save(gsdf_engine *engine, const char *path, gsdf_error *error) {
    const double start = seconds_now();
    TRY(model_save(&engine->model, path, error));
    engine->times.output_seconds += seconds_now() - start;
    return GSDF_OK;
}

gsdf_status gsdf_engine_load(gsdf_engine *engine, const char *path, gsdf_error *error) {
    RELEASED_BY(model_release) Model model = {0};
    engine_make_room(engine);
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
    if (model->camera.width == 0)
        model->camera = other->camera;
    source_release(&model->source);
    model->calibrator.first_frame = model->history.count;
    return GSDF_OK;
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
    model_release(&other);
    TRY(model_read(path, &other, NULL, &engine->model.map, error));
    return append_frames(&engine->model, &other, error);
}
