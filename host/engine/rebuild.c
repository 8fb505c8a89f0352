/* The voxels are a cache of the places' depth. After a loop they are dropped; tracking gets back
 * what lies around the camera, a little with each frame, and the rest waits until it is wanted. */
#include "engine/engine.h"

static gsdf_status fuse_place(gsdf_engine *engine, const Place *place, gsdf_error *error) {
    Model *model = &engine->model;
    const Pose pose = record_of(place, &model->history)->pose;
    RELEASED_BY(bytes_release) Bytes pixels = {0};
    Frame frame;
    TRY(place_frame(place, &pixels, &frame, error));
    depth_prepare(engine->runtime, &engine->depth, &frame, &model->settings);
    if (!model->settings.is_static)
        carve(&model->fusion, &model->map, place->coarse, pose, false);
    return fuse(&model->fusion, &model->map, &engine->depth, &model->settings, pose,
                place->coarse->shutter, &(int){0}, error);
}

void engine_drop_stale_voxels(gsdf_engine *engine) {
    Model *model = &engine->model;
    Places *places = &model->places;
    if (!places->is_stale)
        return;
    map_clear(&model->map);
    for (int i = 0; i < places->count; i++)
        places->items[i].presence =
            submap_of(places, &model->history, i) ? PLACE_FUSED : PLACE_ABSENT;
    places->is_stale = model->fusion.is_watched = false;
    model->up_state = 0;
}

static Place *nearest_absent(const Model *model, Pose pose, double range) {
    Place *nearest = NULL;
    double least = NEAR_VIEW;
    for (int i = model->places.count - 1; i >= 0; i--) {
        Place *place = &model->places.items[i];
        const Pose *own = &record_of(place, &model->history)->pose;
        /* Most are so far away that their position alone says so. */
        if (place->presence != PLACE_ABSENT ||
            vec_distance(pose_position(own), pose_position(&pose)) > 3 * least * range)
            continue;
        const double gap = view_gap(*own, pose, range);
        nearest = gap < least ? place : nearest;
        least = fmin(least, gap);
    }
    return nearest;
}

gsdf_status engine_fuse_around(gsdf_engine *engine, Pose pose, double range, gsdf_error *error) {
    Model *model = &engine->model;
    engine_drop_stale_voxels(engine);
    for (int left = model->map.count ? 1 : FIRST_PLACES; left > 0; left--) {
        Place *place = nearest_absent(model, pose, range);
        if (!place)
            break;
        TRY(fuse_place(engine, place, error));
        place->presence = PLACE_BORROWED;
    }
    return GSDF_OK;
}

/* From the first that is lacking they are all fused, in their order, so that later ones clear what
 * has left. */
gsdf_status engine_fuse_places(gsdf_engine *engine, int end, const gsdf_callbacks *callbacks,
                               gsdf_error *error) {
    Model *model = &engine->model;
    Places *places = &model->places;
    engine_drop_stale_voxels(engine);
    const int first = places_fused(places);
    for (int i = first; i < end; i++)
        if (places->items[i].presence == PLACE_FUSED)
            places->items[i].presence = PLACE_BORROWED;
    for (int i = first; i < end; i++) {
        Place *place = &places->items[i];
        TRY(report_progress(callbacks, "loops", i - first, end - first, error));
        if (is_fused(record_of(place, &model->history)->state) && place_has_depth(place))
            TRY(fuse_place(engine, place, error));
        place->presence = PLACE_FUSED;
        model->up_state = 0;
    }
    TRY(runtime_finish(engine->runtime, error));
    return first < end ? report_progress(callbacks, "loops", end - first, end - first, error)
                       : GSDF_OK;
}

gsdf_status engine_complete_map(gsdf_engine *engine, gsdf_error *error) {
    const Places *places = &engine->model.places;
    if (places_are_fused(places))
        return GSDF_OK;
    TRY(engine_make_room(engine, error));
    return engine_fuse_places(engine, places->count, &(gsdf_callbacks){0}, error);
}
