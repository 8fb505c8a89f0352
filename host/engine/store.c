/* Saving, loading and merging maps. */
#include "engine/engine.h"

#include "slam/loop/doubts.h"
#include "slam/model/append.h"

gsdf_status gsdf_engine_save(gsdf_engine *engine, const char *path, gsdf_error *error) {
    const double start = seconds_now();
    TRY(engine_find_up(engine, error));
    RELEASED_BY(map_writer_release) MapWriter writer = {0};
    TRY(map_writer_begin(&writer, &engine->model, path, error));
    TRY(map_writer_end(&writer, error));
    engine->times.output_seconds += seconds_now() - start;
    return GSDF_OK;
}

gsdf_status gsdf_engine_load(gsdf_engine *engine, const char *path, gsdf_error *error) {
    RELEASED_BY(model_release) Model model = {0};
    SCOPED char *inner =
        is_folder(path) ? format_string("%s/%s", path, gsdf_results_map(path, &engine->callbacks))
                        : NULL;
    path = inner ? inner : path;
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
    Model *model = &engine->model;
    const Settings *ours = &model->settings, *theirs = &other.settings;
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
    /* Voxels that a loop has outdated, or that lack some nodes, are made from the nodes. */
    const bool has_voxels = other.is_fixed || graph_is_fused(&other.graph);
    TRY(back_end_finish(model, error));
    TRY(engine_prepare_output(engine, error));
    if (has_voxels) {
        model_release(&other);
        TRY(model_read(path, &other, NULL, &model->map, error));
    }
    for (int i = 0; !has_voxels && i < other.graph.count; i++)
        other.graph.nodes[i]->presence = KEYFRAME_ABSENT;
    const int first = model->graph.count;
    TRY(model_append(model, &other, POSE_IDENTITY, error));
    model->is_fixed = true;
    if (are_at_odds(&model->graph, &model->history, first))
        warn(&engine->callbacks,
             "%s contradicts the map that it is added to, so things will be there twice; maps that "
             "were tracked each have a world of their own, and need --align",
             path);
    return engine_complete_map(engine, error);
}
