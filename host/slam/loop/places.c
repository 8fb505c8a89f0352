#include "slam/loop/places.h"

#include "base/spool.h"
#include "base/threads.h"
#include "io/codec/packed_depth.h"
#include "slam/frame/depth.h"
#include "slam/frame/grey_levels.h"
#include "slam/track/constraint.h"

enum { LOOP_RUN = 12 };

void places_release(Places *places) {
    while (places->count > 0)
        places_pop(places);
    free(places->items);
    free(places->edges);
    *places = (Places){0};
}

static void packed_release(Packed *packed) {
    spool_free_bytes(&packed->bytes);
    encoding_release(&packed->encoding);
}

void place_release(Place *place) {
    spool_free(place->coarse);
    packed_release(&place->depth);
    packed_release(&place->grey);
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

bool places_want(Places *places, const History *history, const Estimate *estimate,
                 bool has_colour) {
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
    /* Self-calibration needs a few places soon, and needs some with colour where that is rare. */
    const double spacing = has_colour && !packed_exists(&last->grey)
                               ? FIRST_SPACING
                               : fmin(FIRST_SPACING * places->count, KEYFRAME_SPACING);
    return places->broken || view_change(then->pose, now->pose, estimate->range) > spacing;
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
    const Camera camera = place->rig.depth = camera_of_middles(frame->rig.depth, factor);
    const int coarsening = max_int(1, (int)(frame->depth_scale * place->range / DEPTH_STEPS));
    RELEASED_BY(bytes_release) Bytes pixels = {0};
    uint16_t *values =
        (uint16_t *)bytes_extend(&pixels, area(camera.width, camera.height) * sizeof *values);
    if (!values)
        return OUT_OF_MEMORY(error);
    place->depth_scale = frame->depth_scale / coarsening;
    place->rig.bias = frame->rig.bias;
    for (int v = 0; v < camera.height; v++)
        take_readings(frame->depth + area(v * factor + factor / 2, frame->rig.depth.width) +
                          factor / 2,
                      factor, 1 / (float)coarsening, camera.width, values + area(v, camera.width));
    place->depth.encoding = encoding_start(pack_depth, &pixels, camera.width, camera.height);
    return place->depth.encoding ? GSDF_OK : OUT_OF_MEMORY(error);
}

static bool pack_grey(const void *pixels, int width, int height, Bytes *jpeg) {
    return jpeg_encode(pixels, PIXELS_GREY, width, height, jpeg, NULL) == GSDF_OK;
}

static gsdf_status keep_images(Place *place, const Frame *frame, gsdf_error *error) {
    const Camera *grey = &place->rig.colour;
    place->has_rig = true;
    place->rig = frame->rig;
    place->rig.colour = frame->rig.colour.width ? grey_camera(&frame->rig.colour) : (Camera){0};
    TRY(frame->depth ? keep_depth_image(place, frame, error) : GSDF_OK);
    if (!has_grey_image(frame))
        return GSDF_OK;
    RELEASED_BY(bytes_release) Bytes pixels = {0};
    put_bytes(&pixels, frame->colour.grey, area(padded(grey->width), grey->height));
    place->delay = frame->colour.delay;
    place->grey.encoding =
        pixels.failed ? NULL
                      : encoding_start(pack_grey, &pixels, padded(grey->width), grey->height);
    return place->grey.encoding ? GSDF_OK : OUT_OF_MEMORY(error);
}

static gsdf_status put_away(Packed *packed, int index, gsdf_error *error) {
    if (!packed->encoding)
        return GSDF_OK;
    if (!encoding_collect(&packed->encoding, &packed->bytes))
        return OUT_OF_MEMORY(error);
    spool_keep_bytes(&packed->bytes, index);
    return GSDF_OK;
}

static bool is_encoding(const Place *place) {
    return place->depth.encoding || place->grey.encoding;
}

gsdf_status places_put_away(Places *places, gsdf_error *error) {
    int first = places->count - 1;
    while (first > 0 && is_encoding(&places->items[first - 1]))
        first--;
    for (int i = first; i < places->count - 1; i++) {
        TRY(put_away(&places->items[i].depth, i, error));
        TRY(put_away(&places->items[i].grey, i, error));
    }
    return GSDF_OK;
}

gsdf_status place_keep_depth(Place *place, int index, const Frame *frame, gsdf_error *error) {
    packed_release(&place->depth);
    packed_release(&place->grey);
    place->has_rig = false;
    place->rig = frame->rig;
    TRY(keep_depth_image(place, frame, error));
    return put_away(&place->depth, index, error);
}

static gsdf_status damaged(const Place *place, gsdf_error *error) {
    return FAIL(error, GSDF_ERROR_INPUT,
                "an image of frame %d in the map is damaged; restore the map from a copy or "
                "scan again",
                place->frame);
}

gsdf_status place_frame(const Place *place, Bytes *pixels, Frame *frame, gsdf_error *error) {
    const Camera *camera = &place->rig.depth;
    pixels->size = 0;
    uint16_t *to =
        (uint16_t *)bytes_extend(pixels, area(camera->width, camera->height) * sizeof *to);
    const Bytes *packed = packed_bytes(&place->depth);
    if (!to || !packed)
        return OUT_OF_MEMORY(error);
    *frame = (Frame){.rig = place->rig, .depth = to, .depth_scale = place->depth_scale};
    spool_touch(packed->size + sizeof *place->coarse);
    return unpack_depth(packed, camera->width, camera->height, to) ? GSDF_OK
                                                                   : damaged(place, error);
}

gsdf_status place_grey(const Place *place, Image *grey, gsdf_error *error) {
    const Bytes *jpeg = packed_bytes(&place->grey);
    if (!jpeg)
        return OUT_OF_MEMORY(error);
    spool_touch(jpeg->size);
    const gsdf_status status =
        jpeg_decode(jpeg, "", PIXELS_GREY, 1, padded(place->rig.colour.width),
                    place->rig.colour.height, grey, error);
    return status == GSDF_OK || status == GSDF_ERROR_MEMORY ? status : damaged(place, error);
}

gsdf_status place_corners(const Place *place, double range, Corners *corners, gsdf_error *error) {
    RELEASED_BY(image_release) Image grey = {0};
    corners->count = 0;
    if (!packed_exists(&place->grey))
        return GSDF_OK;
    TRY(place_grey(place, &grey, error));
    return find_corners(grey.pixels.data, &place->rig.colour, place->rig.colour_from_depth,
                        place->coarse, range, corners)
               ? GSDF_OK
               : OUT_OF_MEMORY(error);
}

gsdf_status place_consensus_with(const Place *place, const Corners *moving, double range,
                                 Consensus *consensus, gsdf_error *error) {
    SCOPED Corners *corners = NULL;
    consensus->count = 0;
    if (moving->count == 0)
        return GSDF_OK;
    ALLOCATE(corners, 1, error);
    TRY(place_corners(place, range, corners, error));
    find_consensus(corners, moving, consensus);
    return GSDF_OK;
}

gsdf_status place_consensus(const Place *place, const Frame *frame, const CoarseImage *coarse,
                            Consensus *consensus, gsdf_error *error) {
    SCOPED Corners *corners = NULL;
    consensus->count = 0;
    if (!frame->colour.grey || !packed_exists(&place->grey))
        return GSDF_OK;
    ALLOCATE(corners, 1, error);
    const Camera camera = grey_camera(&frame->rig.colour);
    return find_corners(frame->colour.grey, &camera, frame->rig.colour_from_depth, coarse,
                        place->range, corners)
               ? place_consensus_with(place, corners, place->range, consensus, error)
               : OUT_OF_MEMORY(error);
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
        places->items[--first].rig.bias = *bias;
    first = max_int(first, places->count - MENDED);
    run_in_parallel(unbias_place, &(Mending){places->items + first, change}, places->count - first);
}

void places_correct(Places *places, int first_frame, const Rig *rig, const Correction *change) {
    for (int i = places->count - 1; i >= 0 && places->items[i].frame >= first_frame; i--) {
        Rig *own = &places->items[i].rig;
        const Rig old = *own;
        *own = *rig;
        own->depth = old.depth;
        own->bias = old.bias;
        own->colour = old.colour.width ? correct_colour(old.colour, change) : old.colour;
    }
}

gsdf_status places_append(Places *places, Place *place, gsdf_error *error) {
    RESERVE(places->items, places->capacity, places->count + 1, error);
    make_thumbnail(place->coarse, &place->thumbnail);
    place->coarse = spool_keep(place->coarse, sizeof *place->coarse, places->count);
    spool_keep_bytes(&place->depth.bytes, places->count);
    spool_keep_bytes(&place->grey.bytes, places->count);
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
        TRY(keep_images(&place, frame, error));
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
