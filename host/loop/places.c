#include "loop/places.h"

#include "base/spool.h"
#include "base/threads.h"
#include "codec/packed_depth.h"
#include "frame/depth.h"
#include "track/constraint.h"

enum { LOOP_RUN = 12 };
enum { DEPTH_STEPS = 2000 }; /* of a kept depth image, up to its range */

/* The drift of tracking over a metre, or a turn that moves the scene as far. */
#define DRIFT 0.008
#define TURN_DRIFT (0.25 * DEGREES)
/* Of the way that odometry alone has bridged. What blinds the camera often blinds that too. */
#define BRIDGE_DRIFT 0.1

void places_release(Places *places) {
    while (places->count > 0)
        places_pop(places);
    free(places->items);
    free(places->edges);
    *places = (Places){0};
}

void place_release(Place *place) {
    spool_free(place->coarse);
    spool_free_bytes(&place->depth);
    encoding_release(&place->packing);
    place->coarse = NULL;
}

void places_pop(Places *places) {
    place_release(&places->items[--places->count]);
    while (places->edge_count > 0 && places->edges[places->edge_count - 1].to == places->count)
        places->edge_count--;
}

int places_fused(const Places *places) {
    int count = 0;
    while (count < places->count && places->items[count].presence == PLACE_FUSED)
        count++;
    return count;
}

Pose *places_poses(const Places *places, const History *history) {
    Pose *poses = allocate((size_t)places->count, sizeof *poses);
    for (int i = 0; poses && i < places->count; i++)
        poses[i] = pose_of(places, history, i);
    return poses;
}

double view_gap(Pose a, Pose b, double range) {
    const Vec ahead = {0, 0, range};
    return (2 * vec_distance(pose_apply(&a, ahead), pose_apply(&b, ahead)) +
            vec_distance(pose_position(&a), pose_position(&b))) /
           (3 * range);
}

bool places_want(Places *places, const History *history, const Estimate *estimate) {
    const Record *now = &history->items[history->count - 1];
    if (places->count == 0)
        return true;
    const Place *last = &places->items[places->count - 1];
    const Record *then = record_of(last, history);
    if (is_place(places, history))
        return false;
    places->broken |= now->state == GSDF_FRAME_RELOCALISED || now->submap != then->submap ||
                      estimate->is_reckoned;
    /* The errors of a held direction add up in step, so their deviations add, not their variances.
     */
    const double before = position_deviation(places->covariance),
                 more = position_deviation(estimate->covariance);
    for (int i = 0; more > 0 && i < 36; i++)
        places->covariance[i] += estimate->covariance[i] * (1 + 2 * before / more);
    return places->broken || view_change(then->pose, now->pose, estimate->range) > KEYFRAME_SPACING;
}

WIDE_VECTORS static void take_readings(const uint16_t *row, int factor, float share, int width,
                                       uint16_t *restrict values) {
    for (int u = 0; u < width; u++)
        values[u] = factor == 2 ? row[area(2, u)] : row[area(factor, u)];
    for (int u = 0; u < width; u++)
        values[u] = (uint16_t)(nearest_int((float)values[u] * share) & -(values[u] != UINT16_MAX));
}

/* One reading of each cell, at about the working size. */
static gsdf_status keep_depth_image(Place *place, const Frame *frame, gsdf_error *error) {
    const int factor = camera_reduction(&frame->rig.depth, WORKING_SIDE);
    const Camera camera = place->camera = camera_of_middles(frame->rig.depth, factor);
    const int coarsening = max_int(1, (int)(frame->depth_scale * place->range / DEPTH_STEPS));
    RELEASED_BY(bytes_release) Bytes pixels = {0};
    uint16_t *values =
        (uint16_t *)bytes_extend(&pixels, area(camera.width, camera.height) * sizeof *values);
    if (!values)
        return OUT_OF_MEMORY(error);
    place->depth_scale = frame->depth_scale / coarsening;
    place->bias = frame->rig.bias;
    for (int v = 0; v < camera.height; v++)
        take_readings(frame->depth + area(v * factor + factor / 2, frame->rig.depth.width) +
                          factor / 2,
                      factor, 1 / (float)coarsening, camera.width, values + area(v, camera.width));
    place->packing = encoding_start(pack_depth, &pixels, camera.width, camera.height);
    return place->packing ? GSDF_OK : OUT_OF_MEMORY(error);
}

static gsdf_status put_depth_away(Place *place, int index, gsdf_error *error) {
    if (!place->packing)
        return GSDF_OK;
    if (!encoding_collect(&place->packing, &place->depth))
        return OUT_OF_MEMORY(error);
    spool_keep_bytes(&place->depth, index);
    return GSDF_OK;
}

gsdf_status place_keep_depth(Place *place, int index, const Frame *frame, gsdf_error *error) {
    spool_free_bytes(&place->depth);
    encoding_release(&place->packing);
    TRY(keep_depth_image(place, frame, error));
    return put_depth_away(place, index, error);
}

gsdf_status place_frame(const Place *place, Bytes *pixels, Frame *frame, gsdf_error *error) {
    const Camera *camera = &place->camera;
    pixels->size = 0;
    uint16_t *to =
        (uint16_t *)bytes_extend(pixels, area(camera->width, camera->height) * sizeof *to);
    const Bytes *packed = place_depth(place);
    if (!to || !packed)
        return OUT_OF_MEMORY(error);
    *frame = (Frame){.rig = rig_of(*camera), .depth = to, .depth_scale = place->depth_scale};
    frame->rig.bias = place->bias;
    spool_touch(packed->size + sizeof *place->coarse);
    return unpack_depth(packed, camera->width, camera->height, to)
               ? GSDF_OK
               : FAIL(error, GSDF_ERROR_INPUT,
                      "the depth of frame %d in the map is damaged; restore the map from a copy or "
                      "scan again",
                      place->frame);
}

void place_pyramid(const Place *place, Pyramid *pyramid) {
    spool_touch(sizeof *place->coarse);
    pyramid_build(pyramid, place->coarse);
}

typedef struct {
    Place *first;
    const DepthBias *change;
} Mending;

static void unbias_place(void *context, int index) {
    const Mending *mending = context;
    Place *place = mending->first + index;
    coarse_unbias(place->coarse, mending->change);
    make_thumbnail(place->coarse, &place->thumbnail);
    place->stored = 0;
}

void places_unbias(Places *places, int first_frame, const DepthBias *bias,
                   const DepthBias *change) {
    int first = places->count;
    while (first > 0 && places->items[first - 1].frame >= first_frame)
        places->items[--first].bias = *bias;
    first = max_int(first, places->count - MENDED);
    run_in_parallel(unbias_place, &(Mending){places->items + first, change}, places->count - first);
}

gsdf_status places_append(Places *places, Place *place, gsdf_error *error) {
    RESERVE(places->items, places->capacity, places->count + 1, error);
    if (places->count > 0)
        TRY(put_depth_away(&places->items[places->count - 1], places->count - 1, error));
    make_thumbnail(place->coarse, &place->thumbnail);
    place->coarse = spool_keep(place->coarse, sizeof *place->coarse, places->count);
    spool_keep_bytes(&place->depth, places->count);
    places->items[places->count++] = *place;
    *place = (Place){0};
    return GSDF_OK;
}

gsdf_status places_add_edge(Places *places, const Edge *edge, gsdf_error *error) {
    RESERVE(places->edges, places->edge_capacity, places->edge_count + 1, error);
    places->edges[places->edge_count++] = *edge;
    return GSDF_OK;
}

double drift_variance(int axis, double length) {
    return (length + 0.01) * pow(axis < 3 ? DRIFT : TURN_DRIFT, 2);
}

static gsdf_status join_to_last(Places *places, const History *history, bool is_reckoned,
                                gsdf_error *error) {
    Place *place = &places->items[places->count - 1];
    const Record *now = record_of(place, history);
    int from = places->count - 2;
    while (from > 0 && submap_of(places, history, from) != now->submap)
        from--;
    const Record *then = record_of(&places->items[from], history);
    Edge edge = {
        .from = from, .to = places->count - 1, .motion = pose_between(then->pose, now->pose)};
    const double length = now->submap == then->submap
                              ? twist_size(pose_difference(then->pose, now->pose), place->range)
                              : 0;
    const double roughness = places->broken || now->submap ? ROUGH : 1;
    memcpy(edge.information, places->covariance, sizeof edge.information);
    for (int i = 0; i < 6; i++)
        edge.information[7 * i] += roughness * drift_variance(i, length);
    for (int i = 0; is_reckoned && i < 6; i++)
        edge.information[7 * i] += pow(BRIDGE_DRIFT * length / (i < 3 ? 1 : place->range), 2);
    place->unseen = position_deviation(places->covariance);
    /* The map did not tie a reckoned pose to any earlier one, so each of them may close a loop. */
    place->travel = place[-1].travel + length + (is_reckoned ? LEAST_TRAVEL * place->range : 0);
    place->drift = place[-1].drift + pow(position_deviation(edge.information), 2);
    return now->submap == then->submap && invert(edge.information, 6)
               ? places_add_edge(places, &edge, error)
               : GSDF_OK;
}

gsdf_status places_add(Places *places, const History *history, const Frame *frame,
                       const CoarseImage *coarse, const Estimate *estimate, gsdf_error *error) {
    RELEASED_BY(place_release)
    Place place = {.frame = history->count - 1, .range = estimate->range};
    ALLOCATE(place.coarse, 1, error);
    *place.coarse = *coarse;
    if (frame)
        TRY(keep_depth_image(&place, frame, error));
    TRY(places_append(places, &place, error));
    if (places->count > 1)
        TRY(join_to_last(places, history, estimate->is_reckoned, error));
    memset(places->covariance, 0, sizeof places->covariance);
    places->broken = false;
    return GSDF_OK;
}

static bool continues(const Edge *edge, const Edge *last) {
    return last && abs(edge->to - last->to) <= LOOP_RUN && abs(edge->from - last->from) <= LOOP_RUN;
}

/* Where visits meet, a place has up to two edges, so two runs can take turns. */
int places_loop(const Places *places, int index, gsdf_loop *loop) {
    int count = 0;
    const Edge *last[2] = {NULL, NULL};
    for (const Edge *edge = places->edges; edge && edge < places->edges + places->edge_count;
         edge++) {
        if (!edge->is_loop)
            continue;
        if (!continues(edge, last[0]) && !continues(edge, last[1]) && count++ == index)
            *loop = (gsdf_loop){0, places->items[edge->to].frame, places->items[edge->from].frame,
                                edge->correction};
        last[1] = last[0];
        last[0] = edge;
    }
    return count;
}
