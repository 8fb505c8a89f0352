/* The PLAC, LOOP and MOVE chunks. */
#include "io/store/chunks.h"

#include "base/spool.h"
#include "slam/frame/grey_levels.h"

static void put_shorts(Bytes *bytes, const uint16_t *values, int count) {
    uint8_t *planes = bytes_extend(bytes, area(2, count));
    for (int i = 0; planes && i < count; i++) {
        planes[i] = (uint8_t)values[i];
        planes[count + i] = (uint8_t)(values[i] >> 8);
    }
}

static void take_shorts(Reader *reader, uint16_t *values, int count) {
    const uint8_t *planes = take_bytes(reader, area(2, count));
    for (int i = 0; planes && i < count; i++)
        values[i] = (uint16_t)(planes[i] | planes[count + i] << 8);
}

void put_coarse(Bytes *bytes, const CoarseImage *coarse) {
    put_stream(bytes, &coarse->camera);
    put_floats(bytes, &coarse->metres, 1);
    put_shorts(bytes, coarse->depth, coarse_cells(coarse));
    put_bytes(bytes, coarse->grey, (size_t)coarse_cells(coarse));
}

void take_coarse(Reader *reader, CoarseImage *coarse) {
    coarse->camera = take_stream(reader);
    take_floats(reader, &coarse->metres, 1);
    reader->failed |= max_int(coarse->camera.width, coarse->camera.height) > COARSE_SIDE ||
                      coarse->camera.lens.model || coarse->metres < 0 || coarse->metres > 1;
    if (reader->failed)
        coarse->camera = (Camera){0};
    take_shorts(reader, coarse->depth, coarse_cells(coarse));
    const uint8_t *grey = take_bytes(reader, (size_t)coarse_cells(coarse));
    if (grey)
        memcpy(coarse->grey, grey, (size_t)coarse_cells(coarse));
}

static void put_packed(Bytes *images, const Packed *packed) {
    const Bytes *bytes = packed_bytes(packed);
    images->failed |= !bytes;
    if (!bytes)
        return;
    spool_touch(bytes->size);
    put_int(images, (int32_t)bytes->size);
    put_bytes(images, bytes->data, bytes->size);
}

static gsdf_status take_packed(Reader *images, Packed *packed, gsdf_error *error) {
    const Reader part = take_part(images, (uint64_t)take_int(images, 0, INT32_MAX));
    put_bytes(&packed->bytes, part.data, part.left);
    return packed->bytes.failed ? OUT_OF_MEMORY(error) : GSDF_OK;
}

void put_place(Bytes *bytes, Bytes *images, const Place *place) {
    put_int(bytes, place->frame);
    put_int(bytes, 0); /* retired */
    put_doubles(
        bytes,
        (double[]){place->range, place->travel, place->drift, place->unseen, place->depth_scale},
        5);
    if (images) {
        spool_touch(sizeof *place->coarse);
        put_doubles(images, place->coarse->shutter.v, 6);
        put_bytes(images, &(Thumbnail){{0}, {0}}, sizeof(Thumbnail)); /* retired */
        put_coarse(images, place->coarse);
        put_stream(images, &place->rig.depth);
        put_packed(images, &place->depth);
    }
    put_int(bytes, (int32_t)place->presence);
    put_floats(bytes, place->rig.bias.nodes, BIAS_NODES);
    if (!place->has_rig)
        return;
    put_rig(bytes, &place->rig);
    put_floats(bytes, &place->rig.vignette, 1);
    put_double(bytes, place->delay);
    if (images)
        put_packed(images, &place->grey);
}

static gsdf_status take_place_rig(Reader *reader, Reader *images, Place *place, gsdf_error *error) {
    const DepthBias bias = place->rig.bias;
    place->has_rig = true;
    place->rig = take_working_rig(reader);
    place->rig.bias = bias;
    take_floats(reader, &place->rig.vignette, 1);
    place->delay = take_double(reader);
    TRY(take_packed(images, &place->grey, error));
    reader->failed |= !(place->rig.vignette >= 0 && place->rig.vignette <= LARGEST_VIGNETTE) ||
                      (packed_exists(&place->grey) && !has_grey_levels(&place->rig.colour));
    return GSDF_OK;
}

gsdf_status take_place(Reader *reader, Reader *images, Model *model, gsdf_error *error) {
    Places *places = &model->places;
    const int least = places->count ? places->items[places->count - 1].frame + 1 : 0;
    RELEASED_BY(place_release)
    Place place = {.frame = take_int(reader, least, model->history.count - 1)};
    ALLOCATE(place.coarse, 1, error);
    take_int(reader, 0, INT32_MAX); /* retired */
    double *numbers[] = {&place.range, &place.travel, &place.drift, &place.unseen,
                         &place.depth_scale};
    for (int i = 0; i < COUNT_OF(numbers); i++)
        *numbers[i] = take_double(reader);
    take_doubles(images, place.coarse->shutter.v, 6);
    take_bytes(images, sizeof place.thumbnail);
    take_coarse(images, place.coarse);
    place.rig = rig_of(take_stream(images));
    TRY(take_packed(images, &place.depth, error));
    if (reader->left) {
        place.presence = (Presence)take_int(reader, PLACE_FUSED, PLACE_ABSENT);
        take_floats(reader, place.rig.bias.nodes, BIAS_NODES);
    }
    TRY(reader->left ? take_place_rig(reader, images, &place, error) : GSDF_OK);
    reader->failed |=
        !(place.range > 0) || place.coarse->camera.width == 0 || !bias_is_valid(&place.rig.bias) ||
        (place_has_depth(&place) && !(place.depth_scale > 0 && place.rig.depth.width > 0));
    return places_append(places, &place, error);
}

static void put_edge(Bytes *bytes, const Edge *edge) {
    put_int(bytes, edge->from);
    put_int(bytes, edge->to);
    put_int(bytes, edge->is_loop);
    put_pose(bytes, &edge->motion);
    put_doubles(bytes, edge->information, 36);
    put_double(bytes, edge->correction);
}

static Edge take_edge(Reader *reader, int places) {
    Edge edge = {.from = take_int(reader, 0, places - 1)};
    edge.to = take_int(reader, edge.from + 1, places - 1);
    edge.is_loop = take_int(reader, 0, 1);
    edge.motion = take_pose(reader);
    take_doubles(reader, edge.information, 36);
    edge.correction = take_double(reader);
    return edge;
}

void put_loops(Bytes *bytes, const Model *model) {
    const Places *places = &model->places;
    const int numbers[] = {model->is_fixed,
                           0,
                           0,
                           places->broken,
                           places->pending,
                           places->submaps,
                           0,
                           places->changes,
                           0,
                           places->edge_count};
    for (int i = 0; i < COUNT_OF(numbers); i++)
        put_int(bytes, numbers[i]);
    put_doubles(bytes, places->covariance, 36);
    for (int i = 0; i < places->edge_count; i++)
        put_edge(bytes, &places->edges[i]);
    put_coarse(bytes, &model->tracker.last);
    put_shorts(bytes, (uint16_t[MAX_COARSE_CELLS]){0}, MAX_COARSE_CELLS); /* retired */
    for (int i = 0; places->submaps > 0 && i < model->history.count; i++)
        put_int(bytes, model->history.items[i].submap);
    put_doubles(bytes, model->tracker.last.shutter.v, 6);
    put_int(bytes, places->is_stale);
    put_int(bytes, places->unsearched);
    put_int(bytes, places->adjusted);
    put_int(bytes, places->uncalibrated);
    put_int(bytes, places->round_start);
}

gsdf_status take_loops(Reader *reader, Model *model, gsdf_error *error) {
    enum { MOST = 1 << 30 };
    Places *places = &model->places;
    model->is_fixed = take_int(reader, 0, 1);
    take_int(reader, 0, MOST); /* retired */
    take_int(reader, 0, MOST); /* retired */
    places->broken = take_int(reader, 0, 1);
    places->pending = take_int(reader, 0, places->count > 0);
    places->submaps = take_int(reader, 0, MOST);
    take_int(reader, 0, MOST); /* retired */
    places->changes = take_int(reader, 0, MOST);
    const bool has_waiting = take_int(reader, 0, 1);
    const int edges = take_int(reader, 0, MOST);
    take_doubles(reader, places->covariance, 36);
    if (has_waiting)
        take_edge(reader, places->count); /* retired */
    for (int i = 0; i < edges && !reader->failed; i++) {
        const Edge edge = take_edge(reader, places->count);
        TRY(places_add_edge(places, &edge, error));
    }
    take_coarse(reader, &model->tracker.last);
    take_bytes(reader, area(2, MAX_COARSE_CELLS));
    for (int i = 0; places->submaps > 0 && i < model->history.count; i++)
        model->history.items[i].submap = take_int(reader, 0, places->submaps);
    if (reader->left)
        take_doubles(reader, model->tracker.last.shutter.v, 6);
    places->is_stale = reader->left && take_int(reader, 0, 1);
    places->unsearched = reader->left ? take_int(reader, 0, places->count) : 0;
    places->adjusted = reader->left ? take_int(reader, 0, model->history.count) : 0;
    places->uncalibrated = reader->left ? take_int(reader, 0, places->count) : 0;
    places->round_start = reader->left ? take_int(reader, 0, model->history.count) : 0;
    return GSDF_OK;
}

void put_movers(Bytes *bytes, const MoverMemory *memory) {
    put_int(bytes, memory->recent.count);
    for (int i = 0; i < memory->recent.count; i++) {
        const RecentView *view = recent_view(&memory->recent, i);
        put_int(bytes, view->frame);
        put_coarse(bytes, &view->image);
        put_doubles(bytes, view->image.shutter.v, 6);
    }
    put_shorts(bytes, memory->depth, MAX_COARSE_CELLS);
    for (int i = 0; i < MAX_COARSE_CELLS; i++)
        put_int(bytes, memory->last.evidence[i]);
}

gsdf_status take_movers(Reader *reader, Model *model, gsdf_error *error) {
    free(model->movers);
    ALLOCATE(model->movers, 1, error);
    MoverMemory *memory = model->movers;
    for (int left = take_int(reader, 0, MAX_RECENT_VIEWS); left > 0; left--) {
        const int frame = take_int(reader, 0, model->history.count - 1);
        CoarseImage image = {0};
        take_coarse(reader, &image);
        take_doubles(reader, image.shutter.v, 6);
        reader->failed |= image.camera.width == 0 || image.metres == 0;
        if (!reader->failed)
            recent_views_add(&memory->recent, frame, &image);
    }
    take_shorts(reader, memory->depth, MAX_COARSE_CELLS);
    for (int i = 0; i < MAX_COARSE_CELLS; i++) {
        memory->last.evidence[i] = take_int(reader, 0, model->history.count);
        memory->last.count += memory->last.evidence[i] > 0;
    }
    return GSDF_OK;
}
