/* The PLAC and LOOP chunks. */
#include "store/chunks.h"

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

static void put_sketch(Bytes *bytes, const Sketch *sketch) {
    put_stream(bytes, &sketch->camera);
    put_floats(bytes, &sketch->metres, 1);
    put_shorts(bytes, sketch->depth, sketch_cells(sketch));
    put_bytes(bytes, sketch->grey, (size_t)sketch_cells(sketch));
}

static void take_sketch(Reader *reader, Sketch *sketch) {
    sketch->camera = take_stream(reader);
    take_floats(reader, &sketch->metres, 1);
    reader->failed |= max_int(sketch->camera.width, sketch->camera.height) > SKETCH_SIDE ||
                      sketch->camera.lens.model || sketch->metres < 0 || sketch->metres > 1;
    if (reader->failed)
        sketch->camera = (Camera){0};
    take_shorts(reader, sketch->depth, sketch_cells(sketch));
    const uint8_t *grey = take_bytes(reader, (size_t)sketch_cells(sketch));
    if (grey)
        memcpy(sketch->grey, grey, (size_t)sketch_cells(sketch));
}

void put_place(Bytes *bytes, const Place *place) {
    put_int(bytes, place->frame);
    put_int(bytes, place->doubtful);
    put_doubles(
        bytes,
        (double[]){place->range, place->travel, place->drift, place->guess, place->depth_scale}, 5);
    put_doubles(bytes, place->sweep.v, 6);
    put_floats(bytes, place->thumbnail.inverse_depth, THUMB_SIZE);
    put_floats(bytes, place->thumbnail.grey, THUMB_SIZE);
    put_sketch(bytes, place->sketch);
    put_stream(bytes, &place->camera);
    put_int(bytes, (int32_t)place->depth.size);
    put_bytes(bytes, place->depth.data, place->depth.size);
}

gsdf_status take_place(Reader *reader, Model *model, gsdf_error *error) {
    Places *places = &model->places;
    RESERVE(places->items, places->capacity, places->count + 1, error);
    Place *place = &places->items[places->count];
    *place = (Place){.frame = take_int(reader, places->count ? place[-1].frame + 1 : 0,
                                       model->history.count - 1)};
    ALLOCATE(place->sketch, 1, error);
    places->count++;
    place->doubtful = take_int(reader, 0, INT32_MAX);
    double *numbers[] = {&place->range, &place->travel, &place->drift, &place->guess,
                         &place->depth_scale};
    for (int i = 0; i < COUNT_OF(numbers); i++)
        *numbers[i] = take_double(reader);
    take_doubles(reader, place->sweep.v, 6);
    take_floats(reader, place->thumbnail.inverse_depth, THUMB_SIZE);
    take_floats(reader, place->thumbnail.grey, THUMB_SIZE);
    take_sketch(reader, place->sketch);
    place->camera = take_stream(reader);
    const Reader depth = take_part(reader, (uint64_t)take_int(reader, 0, INT32_MAX));
    reader->failed |= !(place->range > 0) || place->sketch->camera.width == 0 ||
                      (depth.left > 0 && !(place->depth_scale > 0 && place->camera.width > 0));
    put_bytes(&place->depth, depth.data, depth.left);
    return place->depth.failed ? OUT_OF_MEMORY(error) : GSDF_OK;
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
    const int numbers[] = {model->is_fixed,   model->unproven, places->doubtful,
                           places->broken,    places->pending, places->segments,
                           places->rebuilt,   places->changes, places->waiting.is_loop,
                           places->edge_count};
    for (int i = 0; i < COUNT_OF(numbers); i++)
        put_int(bytes, numbers[i]);
    put_doubles(bytes, places->guess, 36);
    if (places->waiting.is_loop)
        put_edge(bytes, &places->waiting);
    for (int i = 0; i < places->edge_count; i++)
        put_edge(bytes, &places->edges[i]);
    put_sketch(bytes, &model->tracker.last);
    put_shorts(bytes, model->moving, MAX_SKETCH_CELLS);
    for (int i = 0; places->segments > 0 && i < model->history.count; i++)
        put_int(bytes, model->history.items[i].segment);
}

gsdf_status take_loops(Reader *reader, Model *model, gsdf_error *error) {
    enum { MOST = 1 << 30 };
    Places *places = &model->places;
    model->is_fixed = take_int(reader, 0, 1);
    model->unproven = take_int(reader, 0, MOST);
    places->doubtful = take_int(reader, 0, MOST);
    places->broken = take_int(reader, 0, 1);
    places->pending = take_int(reader, 0, places->count > 0);
    places->segments = take_int(reader, 0, MOST);
    places->rebuilt = take_int(reader, 0, MOST);
    places->changes = take_int(reader, 0, MOST);
    const bool has_waiting = take_int(reader, 0, 1);
    const int edges = take_int(reader, 0, MOST);
    take_doubles(reader, places->guess, 36);
    if (has_waiting)
        places->waiting = take_edge(reader, places->count);
    for (int i = 0; i < edges && !reader->failed; i++) {
        const Edge edge = take_edge(reader, places->count);
        TRY(places_add_edge(places, &edge, error));
    }
    take_sketch(reader, &model->tracker.last);
    take_shorts(reader, model->moving, MAX_SKETCH_CELLS);
    for (int i = 0; places->segments > 0 && i < model->history.count; i++)
        model->history.items[i].segment = take_int(reader, 0, places->segments);
    return GSDF_OK;
}
