/* The voxels are a cache of the nodes' depth. After a loop they are dropped; tracking gets back
 * what lies around the camera, a little with each frame, and the rest waits until it is wanted. */
#include "engine/engine.h"

static gsdf_status fuse_keyframe(gsdf_engine *engine, const Keyframe *keyframe, gsdf_error *error) {
    Model *model = &engine->model;
    const Pose pose = record_of(keyframe, &model->history)->pose;
    RELEASED_BY(bytes_release) Bytes pixels = {0};
    DepthLevel level;
    TRY(keyframe_depth(keyframe, &pixels, &level, error));
    depth_prepare(engine->runtime, &engine->depth, &level, &keyframe->rig.bias, NULL,
                  &model->settings);
    if (!model->settings.is_static)
        carve(&model->fusion, &model->map, keyframe->coarse, pose, false);
    return fuse(&model->fusion, &model->map, &engine->depth, &model->settings, pose,
                keyframe->coarse->shutter, &(int){0}, error);
}

void engine_drop_stale_voxels(gsdf_engine *engine) {
    Model *model = &engine->model;
    PoseGraph *graph = &model->graph;
    if (!graph->is_stale)
        return;
    map_clear(&model->map);
    for (int i = 0; i < graph->count; i++)
        graph->nodes[i]->presence =
            submap_of(graph, &model->history, i) ? KEYFRAME_FUSED : KEYFRAME_ABSENT;
    graph->is_stale = model->fusion.is_watched = false;
    model->up_state = 0;
}

static Keyframe *nearest_absent(const Model *model, Pose pose, double range) {
    Keyframe *nearest = NULL;
    double least = NEAR_VIEW;
    for (int i = model->graph.count - 1; i >= 0; i--) {
        Keyframe *keyframe = model->graph.nodes[i];
        const Pose *own = &record_of(keyframe, &model->history)->pose;
        /* Most are so far away that their position alone says so. */
        if (keyframe->presence != KEYFRAME_ABSENT ||
            vec_distance(pose_position(own), pose_position(&pose)) > 3 * least * range)
            continue;
        const double gap = view_gap(*own, pose, range);
        nearest = gap < least ? keyframe : nearest;
        least = fmin(least, gap);
    }
    return nearest;
}

gsdf_status engine_fuse_around(gsdf_engine *engine, Pose pose, double range, gsdf_error *error) {
    Model *model = &engine->model;
    engine_drop_stale_voxels(engine);
    for (int left = model->map.count ? 1 : FIRST_FUSED; left > 0; left--) {
        Keyframe *keyframe = nearest_absent(model, pose, range);
        if (!keyframe)
            break;
        TRY(fuse_keyframe(engine, keyframe, error));
        keyframe->presence = KEYFRAME_BORROWED;
    }
    return GSDF_OK;
}

/* From the first that is lacking they are all fused, in their order, so that later ones clear what
 * has left. */
gsdf_status engine_fuse_nodes(gsdf_engine *engine, int end, const gsdf_callbacks *callbacks,
                              gsdf_error *error) {
    Model *model = &engine->model;
    PoseGraph *graph = &model->graph;
    engine_drop_stale_voxels(engine);
    const int first = graph_fused(graph);
    for (int i = first; i < end; i++)
        if (graph->nodes[i]->presence == KEYFRAME_FUSED)
            graph->nodes[i]->presence = KEYFRAME_BORROWED;
    for (int i = first; i < end; i++) {
        Keyframe *keyframe = graph->nodes[i];
        TRY(report_progress(callbacks, "loops", i - first, end - first, error));
        if (is_fused(record_of(keyframe, &model->history)->state) && keyframe_has_depth(keyframe))
            TRY(fuse_keyframe(engine, keyframe, error));
        keyframe->presence = KEYFRAME_FUSED;
        model->up_state = 0;
    }
    TRY(runtime_finish(engine->runtime, error));
    return first < end ? report_progress(callbacks, "loops", end - first, end - first, error)
                       : GSDF_OK;
}

gsdf_status engine_complete_map(gsdf_engine *engine, gsdf_error *error) {
    const PoseGraph *graph = &engine->model.graph;
    if (graph_is_fused(graph))
        return GSDF_OK;
    TRY(engine_make_room(engine, error));
    return engine_fuse_nodes(engine, graph->count, &(gsdf_callbacks){0}, error);
}
