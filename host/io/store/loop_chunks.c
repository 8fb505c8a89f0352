/* The LOOP and MOVE chunks. */
#include "io/store/chunks.h"

static void put_shorts(Bytes *bytes, const uint16_t *values, int count) {
    uint8_t *planes = bytes_extend(bytes, area(2, count));
    for (int i = 0; planes && i < count; i++) {
        planes[i] = (uint8_t)values[i];
        planes[count + i] = (uint8_t)(values[i] >> 8);
    }
}

void take_shorts(Reader *reader, uint16_t *values, int count) {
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

static void put_edge(Bytes *bytes, const Edge *edge) {
    put_int(bytes, edge->from);
    put_int(bytes, edge->to);
    put_int(bytes, edge->is_loop);
    put_pose(bytes, &edge->motion);
    put_doubles(bytes, edge->information, 36);
    put_double(bytes, edge->correction);
}

static Edge take_edge(Reader *reader, int nodes) {
    Edge edge = {.from = take_int(reader, 0, nodes - 1)};
    edge.to = take_int(reader, edge.from + 1, nodes - 1);
    edge.is_loop = take_int(reader, 0, 1);
    edge.motion = take_pose(reader);
    take_doubles(reader, edge.information, 36);
    edge.correction = take_double(reader);
    return edge;
}

void put_loops(Bytes *bytes, const Model *model) {
    const PoseGraph *graph = &model->graph;
    const int numbers[] = {
        model->is_fixed,  0, 0, graph->broken, graph->pending, graph->submaps, 0, graph->changes, 0,
        graph->edge_count};
    for (int i = 0; i < COUNT_OF(numbers); i++)
        put_int(bytes, numbers[i]);
    put_doubles(bytes, graph->covariance, 36);
    for (int i = 0; i < graph->edge_count; i++)
        put_edge(bytes, &graph->edges[i]);
    put_coarse(bytes, &model->tracker.last);
    put_shorts(bytes, (uint16_t[MAX_COARSE_CELLS]){0}, MAX_COARSE_CELLS); /* retired */
    for (int i = 0; graph->submaps > 0 && i < model->history.count; i++)
        put_int(bytes, model->history.items[i].submap);
    put_doubles(bytes, model->tracker.last.shutter.v, 6);
    put_int(bytes, graph->is_stale);
    put_int(bytes, graph->unsearched);
    put_int(bytes, graph->adjusted);
    put_int(bytes, graph->uncalibrated);
    put_int(bytes, graph->round_start);
}

gsdf_status take_loops(Reader *reader, Model *model, gsdf_error *error) {
    enum { MOST = 1 << 30 };
    PoseGraph *graph = &model->graph;
    model->is_fixed = take_int(reader, 0, 1);
    take_int(reader, 0, MOST); /* retired */
    take_int(reader, 0, MOST); /* retired */
    graph->broken = take_int(reader, 0, 1);
    graph->pending = take_int(reader, 0, graph->count > 0);
    graph->submaps = take_int(reader, 0, MOST);
    take_int(reader, 0, MOST); /* retired */
    graph->changes = take_int(reader, 0, MOST);
    const bool has_waiting = take_int(reader, 0, 1);
    const int edges = take_int(reader, 0, MOST);
    take_doubles(reader, graph->covariance, 36);
    if (has_waiting)
        take_edge(reader, graph->count); /* retired */
    for (int i = 0; i < edges && !reader->failed; i++) {
        const Edge edge = take_edge(reader, graph->count);
        TRY(graph_add_edge(graph, &edge, error));
    }
    take_coarse(reader, &model->tracker.last);
    take_bytes(reader, area(2, MAX_COARSE_CELLS));
    for (int i = 0; graph->submaps > 0 && i < model->history.count; i++)
        model->history.items[i].submap = take_int(reader, 0, graph->submaps);
    if (reader->left)
        take_doubles(reader, model->tracker.last.shutter.v, 6);
    graph->is_stale = reader->left && take_int(reader, 0, 1);
    graph->unsearched = reader->left ? take_int(reader, 0, graph->count) : 0;
    graph->adjusted = reader->left ? take_int(reader, 0, model->history.count) : 0;
    graph->uncalibrated = reader->left ? take_int(reader, 0, graph->count) : 0;
    graph->round_start = reader->left ? take_int(reader, 0, model->history.count) : 0;
    return GSDF_OK;
}

void put_movers(Bytes *bytes, const MoverMemory *memory) {
    put_int(bytes, 0); /* views, which are keyframes since version 4 */
    put_shorts(bytes, memory->depth, MAX_COARSE_CELLS);
    for (int i = 0; i < MAX_COARSE_CELLS; i++)
        put_int(bytes, memory->last.evidence[i]);
}

gsdf_status take_movers(Reader *reader, Model *model, gsdf_error *error) {
    free(model->movers);
    ALLOCATE(model->movers, 1, error);
    MoverMemory *memory = model->movers;
    for (int left = take_int(reader, 0, MAX_RECENT_VIEWS); left > 0 && !reader->failed; left--)
        TRY(take_old_view(reader, model, error));
    for (int i = 0; i < model->keyframes.count && !reader->failed; i++)
        if (model->keyframes.items[i]->uses & FOR_MOVERS)
            reader->failed = recent_views_add(&memory->recent, model->keyframes.items[i]) != NULL;
    take_shorts(reader, memory->depth, MAX_COARSE_CELLS);
    for (int i = 0; i < MAX_COARSE_CELLS; i++) {
        memory->last.evidence[i] = take_int(reader, 0, model->history.count);
        memory->last.count += memory->last.evidence[i] > 0;
    }
    return GSDF_OK;
}
