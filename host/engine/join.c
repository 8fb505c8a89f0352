#include "engine/join.h"

#include "slam/loop/closure.h"
#include "slam/loop/join_search.h"
#include "slam/loop/verify.h"
#include "slam/model/append.h"

/* A map on its way in. Once joined, its frames are in the model of the entrant that is its `home`.
 */
typedef struct {
    Model *model, own;
    int home, visit;  /* the second is its first one there */
    int members;      /* of which it is the home */
    int nodes;        /* that it came with */
    bool is_held;     /* its poses and its voxels stay as they are */
    bool is_doubtful; /* it has fitted another in more than one way */
} Entrant;

/* The engine's own map comes first, even if it is empty. */
typedef struct {
    Entrant *items;
    int count;
} Entrants;

static void entrants_release(Entrants *all) {
    for (int i = 0; i < all->count; i++)
        model_release(&all->items[i].own);
    free(all->items);
}

static bool lacks_depth(const Model *model) {
    bool lacks = model->is_fixed || model->graph.count <= 1;
    for (int i = 0; i < model->graph.count; i++)
        lacks |= !keyframe_has_depth(model->graph.nodes[i]);
    return lacks;
}

/* It keeps no voxels, since its nodes will give them anew. */
static gsdf_status read_entrant(gsdf_engine *engine, const char *path, Model *model,
                                gsdf_error *error) {
    TRY(model_read(path, model, NULL, NULL, error));
    if (lacks_depth(model)) {
        model_release(model);
        TRY(engine_share_device(engine, error));
        TRY(model_read(path, model, engine->runtime, NULL, error));
        TRY(recall_depth(model, error));
        map_release(&model->map);
    }
    TRY(back_end_finish(model, error));
    model_lose_camera(model);
    for (int i = 0; i < model->graph.count; i++)
        model->graph.nodes[i]->presence = KEYFRAME_ABSENT;
    return model_end_visit(model, error);
}

static gsdf_status read_entrants(gsdf_engine *engine, const Joining *joining, Entrants *all,
                                 gsdf_error *error) {
    Model *ours = &engine->model;
    ALLOCATE(all->items, joining->count + 1, error);
    all->count = joining->count + 1;
    all->items[0] = (Entrant){.model = ours, .is_held = joining->holds || ours->is_fixed};
    TRY(back_end_finish(ours, error));
    TRY(all->items->is_held ? recall_nodes(ours, error)
        : lacks_depth(ours) ? recall_depth(ours, error)
                            : GSDF_OK);
    TRY(model_end_visit(ours, error));
    all->items->nodes = ours->graph.count;
    for (int i = 1; i < all->count; i++) {
        Entrant *entrant = &all->items[i];
        *entrant = (Entrant){.model = &entrant->own, .home = i, .members = 1};
        TRY(read_entrant(engine, joining->paths[i - 1], entrant->model, error));
        entrant->is_held = entrant->model->is_fixed;
        entrant->nodes = entrant->model->graph.count;
        for (int k = 0; k < i && entrant->home == i; k++) {
            entrant->visit = shared_visit(all->items[k].model, entrant->model);
            if (entrant->visit >= 0 && (k > 0 || !joining->allows_repeats))
                return FAIL(error, GSDF_ERROR_INPUT,
                            "the frames of %s are already in %s, and would count twice; give each "
                            "part once, and no earlier merge of them",
                            joining->paths[i - 1], k ? joining->paths[k - 1] : "the map");
            entrant->home = entrant->visit >= 0 ? k : i;
            entrant->visit = max_int(entrant->visit, 0);
        }
    }
    return GSDF_OK;
}

static int compare_edges(const void *a, const void *b) {
    const Edge *p = a, *q = b;
    return p->to != q->to       ? p->to - q->to
           : p->from != q->from ? p->from - q->from
                                : compare_doubles(p->information, q->information);
}

/* The best registration places them. A further one closes a loop, and is judged as any loop is. */
static gsdf_status add_edges(Model *model, const Joins *joins, int offset, gsdf_error *error) {
    PoseGraph *graph = &model->graph;
    SCOPED bool *is_tied = NULL;
    ALLOCATE(is_tied, graph->count, error);
    for (const Registration *registration = joins->items;
         registration < joins->items + joins->count; registration++) {
        Edge first = *registration->edges;
        first.to += offset;
        if (registration > joins->items && !fits_graph(graph, &model->history, &first, NULL))
            continue;
        qsort(registration->edges, (size_t)registration->count, sizeof *registration->edges,
              compare_edges);
        for (int i = 0; i < registration->count; i++) {
            Edge edge = registration->edges[i];
            edge.to += offset;
            if (!is_tied[edge.to])
                TRY(graph_add_edge(graph, &edge, error));
        }
        for (int i = 0; i < registration->count; i++)
            is_tied[registration->edges[i].to + offset] = true;
    }
    return GSDF_OK;
}

static gsdf_status try_to_join(const gsdf_callbacks *callbacks, Entrants *all, int home, int guest,
                               bool needs_frames, gsdf_error *error) {
    Model *model = all->items[home].model, *other = all->items[guest].model;
    RELEASED_BY(joins_release) Joins joins = {0};
    TRY(find_joins((Side){&model->graph, &model->history}, (Side){&other->graph, &other->history},
                   needs_frames, callbacks, &joins, error));
    all->items[guest].is_doubtful |= joins.is_doubtful;
    all->items[home].is_doubtful |= joins.is_doubtful;
    if (joins.count == 0)
        return GSDF_OK;
    const int nodes = model->graph.count, visits = model->history.visit_count;
    TRY(model_append(model, other, joins.items->shift, error));
    Settings *settings = &model->settings;
    if (settings->open & GSDF_CHOOSE_MIN_DEPTH)
        settings->min_depth = fmin(settings->min_depth, other->settings.min_depth);
    if (settings->open & GSDF_CHOOSE_MAX_DEPTH)
        settings->max_depth = fmax(settings->max_depth, other->settings.max_depth);
    for (Entrant *entrant = all->items; entrant < all->items + all->count; entrant++) {
        entrant->visit += entrant->home == guest ? visits : 0;
        entrant->home = entrant->home == guest ? home : entrant->home;
    }
    all->items[home].members += all->items[guest].members;
    calibrator_release(&model->calibrator);
    model->calibrator = learnt_camera(&other->calibrator);
    model->calibrator.first_frame = model->history.count;
    model_lose_camera(model);
    TRY(add_edges(model, &joins, nodes, error));
    /* The engine's own voxels have every frame, and are not given up for less than a loop. */
    const int own = all->items[home].nodes;
    const bool stays =
        all->items[home].is_held ||
        (home == 0 && !model->graph.is_stale &&
         !graph_would_bend(&model->graph, &model->history, own, model->settings.voxel));
    model->graph.is_stale |= !stays;
    TRY(follow_loops(model, stays ? own : 0, NULL, error));
    model_lose_camera(model);
    return GSDF_OK;
}

/* Those that have frames in common with the home come first, since they cannot be mistaken. An
 * entrant that meets nothing may still meet what is joined later. Earlier entrants have had their
 * turn, so a group's world is that of its first. */
static gsdf_status gather(const gsdf_callbacks *callbacks, Entrants *all, int home,
                          gsdf_error *error) {
    for (int guest = home, failures = 0; failures < 2 * all->count; failures++) {
        guest = (guest + 1) % all->count;
        if (guest <= home || all->items[guest].home != guest)
            continue;
        TRY(try_to_join(callbacks, all, home, guest, failures < all->count, error));
        failures = all->items[guest].home == home ? -1 : failures;
    }
    return GSDF_OK;
}

/* An empty engine takes the largest group, with the voxels of its first entrant if those stay. */
static gsdf_status adopt_largest(gsdf_engine *engine, const Joining *joining, Entrants *all,
                                 int *home, gsdf_error *error) {
    *home = 1;
    for (int i = 1; i < all->count && 2 * all->items[*home].members < all->count; i++) {
        TRY(all->items[i].home == i ? gather(&engine->callbacks, all, i, error) : GSDF_OK);
        *home = all->items[i].members > all->items[*home].members ? i : *home;
    }
    const Entrant *entrant = &all->items[*home];
    Model *model = entrant->model;
    TRY(engine_share_device(engine, error));
    TRY(map_create(engine->runtime, &model->map, &model->settings, error));
    if (entrant->is_held || !model->graph.is_stale) {
        RELEASED_BY(model_release) Model stored = {0};
        TRY(model_read(joining->paths[*home - 1], &stored, NULL, &model->map, error));
        for (int i = 0; i < model->graph.count; i++)
            if (model->graph.nodes[i]->frame < stored.history.count)
                model->graph.nodes[i]->presence =
                    i < stored.graph.count ? stored.graph.nodes[i]->presence : KEYFRAME_FUSED;
    }
    engine_adopt(engine, model);
    return GSDF_OK;
}

/* The nodes that adjustment must leave where they are, since their voxels stay. */
static int count_held(const PoseGraph *graph, const Entrant *home, bool is_fused_again) {
    return home->is_held ? home->nodes : graph->is_stale || is_fused_again ? 0 : graph_fused(graph);
}

gsdf_status engine_join(gsdf_engine *engine, const Joining *joining, int *visits,
                        gsdf_error *error) {
    if (joining->count < 1)
        return FAIL(error, GSDF_ERROR_ARGUMENT, "there is nothing to join; give at least one");
    RELEASED_BY(entrants_release) Entrants all = {0};
    int home = 0;
    TRY(read_entrants(engine, joining, &all, error));
    TRY(engine->model.history.count ? gather(&engine->callbacks, &all, 0, error)
                                    : adopt_largest(engine, joining, &all, &home, error));
    for (int i = 0; i < joining->count; i++) {
        const Entrant *entrant = &all.items[i + 1];
        if (visits)
            visits[i] = entrant->home == home ? entrant->visit : -1;
        if (entrant->home != home)
            warn(&engine->callbacks, "%s %s", joining->paths[i],
                 entrant->is_doubtful
                     ? "fits the rest in more than one way, so it stays a map of its own; the "
                       "scene repeats itself, so do not trust the other joins without a look"
                     : "does not meet the rest, so it stays a map of its own; to join it, scan a "
                       "visit that sees some of both");
    }
    return joining->no_refine || all.items[home].members == (home > 0)
               ? GSDF_OK
               : engine_adjust(engine,
                               count_held(&engine->model.graph, &all.items[home],
                                          joining->has_recordings && home > 0),
                               error);
}

gsdf_status gsdf_engine_join(gsdf_engine *engine, const char *const *paths, int count, int *visits,
                             gsdf_error *error) {
    TRY(engine_join(engine, &(Joining){.paths = paths, .count = count}, visits, error));
    return gsdf_engine_close_loops(engine, error);
}
