/* What a map did not keep of its frames, from what its voxels show. So a camera can be found in any
 * map, and any map can be bent. */
#include "engine/engine.h"

#include "products/surface/render.h"

static gsdf_status picture_coarsely(Model *model, Pose pose, CoarseImage *coarse, double *range,
                                    gsdf_error *error) {
    const Camera *camera = &model->camera;
    RELEASED_BY(picture_release)
    Picture picture = {.camera = camera_reduce(
                           *camera, divide_up(max_int(camera->width, camera->height), COARSE_SIDE)),
                       .pose = pose};
    TRY(render(&model->map, GSDF_VIEW_DEPTH, &picture, error));
    *coarse = (CoarseImage){.camera = picture.camera, .metres = coarse_unit(&model->settings)};
    double sum = 1, count = 1;
    for (int i = 0; i < coarse_cells(coarse); i++) {
        coarse->depth[i] = (uint16_t)fminf(picture.depth[i] / coarse->metres, UINT16_MAX);
        sum += picture.depth[i];
        count += picture.depth[i] > 0;
    }
    *range = sum / count;
    return GSDF_OK;
}

gsdf_status recall_nodes(Model *model, gsdf_error *error) {
    PoseGraph *graph = &model->graph;
    Estimate estimate = {.range = 1};
    SCOPED CoarseImage *coarse = NULL;
    ALLOCATE(coarse, 1, error);
    History past = model->history;
    for (past.count = graph->count ? graph->nodes[graph->count - 1]->frame + 2 : 1;
         model->camera.width > 0 && past.count <= model->history.count; past.count++) {
        const Record *record = &past.items[past.count - 1];
        if (!is_fused(record->state) || !graph_wants_node(graph, &past, &estimate, false))
            continue;
        TRY(picture_coarsely(model, record->pose, coarse, &estimate.range, error));
        Keyframe *keyframe;
        TRY(keyframes_take(&model->keyframes, &(Capture){NULL, &past, &estimate, coarse}, &keyframe,
                           error));
        TRY(graph_add_node(graph, &past, keyframe, &estimate, error));
    }
    return GSDF_OK;
}

/* A node's other uses keep the frame's own images, so the node moves to a keyframe of its own. */
static gsdf_status replace_node(Model *model, int index, DepthLevel picture, gsdf_error *error) {
    Keyframe *old = model->graph.nodes[index], *own;
    TRY(keyframes_add(&model->keyframes, old->frame, &own, error));
    *own->coarse = *old->coarse;
    own->coarse->shutter = (Twist){{0}};
    own->rig = rig_of(picture.camera);
    own->range = old->range;
    TRY(keyframe_keep_depth(own, picture, error));
    own->uses = FOR_GRAPH;
    own->presence = old->presence;
    own->travel = old->travel;
    own->drift = old->drift;
    own->unseen = old->unseen;
    own->thumbnail = old->thumbnail;
    model->graph.nodes[index] = own;
    keyframes_drop(&model->keyframes, old, FOR_GRAPH);
    return keyframe_put_away(own, index, error);
}

/* The picture has the coarse image's view, at the working size. */
static gsdf_status picture_node(Model *model, int index, gsdf_error *error) {
    enum { FINER = WORKING_SIDE / COARSE_SIDE };
    const Keyframe *keyframe = model->graph.nodes[index];
    const Camera *coarse = &keyframe->coarse->camera;
    const gsdf_intrinsics *k = &coarse->k;
    RELEASED_BY(picture_release)
    Picture picture = {.camera = {.k = {FINER * k->fx, FINER * k->fy, FINER * (k->cx + 0.5) - 0.5,
                                        FINER * (k->cy + 0.5) - 0.5},
                                  .width = FINER * coarse->width,
                                  .height = FINER * coarse->height},
                       .pose = record_of(keyframe, &model->history)->pose};
    TRY(render(&model->map, GSDF_VIEW_DEPTH, &picture, error));
    const size_t pixels = area(picture.camera.width, picture.camera.height);
    const float unit = coarse_unit(&model->settings);
    SCOPED uint16_t *values = NULL;
    ALLOCATE(values, pixels, error);
    for (size_t i = 0; i < pixels; i++)
        values[i] = (uint16_t)fminf(picture.depth[i] / unit + 0.5f, UINT16_MAX);
    return replace_node(model, index, (DepthLevel){picture.camera, values, 1 / unit}, error);
}

/* A camera that stood still has one node, and its voxels are the mean of all its frames. */
gsdf_status recall_depth(Model *model, gsdf_error *error) {
    TRY(recall_nodes(model, error));
    for (int i = 0; i < model->graph.count; i++)
        if ((!keyframe_has_depth(model->graph.nodes[i]) || model->graph.count == 1) &&
            submap_of(&model->graph, &model->history, i) == 0)
            TRY(picture_node(model, i, error));
    return GSDF_OK;
}
