#include "loop/places.h"

#include "codec/unpack.h"
#include "frame/depth.h"
#include <zstd.h>

enum { MAX_PLACES = 20000, LONGEST_WAIT = 300, LOOP_RUN = 12 };
#define SPACING 0.16 /* radians of change in the view */

/* The drift of tracking over a metre, or a turn that moves the scene as far. */
#define DRIFT 0.008
#define TURN_DRIFT (0.25 * DEGREES)

void places_release(Places *places) {
    for (int i = 0; i < places->count; i++) {
        free(places->items[i].coarse);
        bytes_release(&places->items[i].depth);
    }
    free(places->items);
    free(places->edges);
    *places = (Places){0};
}

double view_gap(const Pose *a, const Pose *b, double range) {
    const Vec ahead = {0, 0, range};
    return (0.7 * vec_distance(pose_apply(a, ahead), pose_apply(b, ahead)) +
            0.3 * vec_distance(pose_position(a), pose_position(b))) /
           range;
}

bool places_want(Places *places, const History *history, const Estimate *estimate) {
    const Record *now = &history->items[history->count - 1];
    if (places->count == 0)
        return true;
    const Place *last = &places->items[places->count - 1];
    const Record *then = record_of(last, history);
    places->broken |= now->state == GSDF_FRAME_RELOCALISED || now->submap != then->submap;
    places->doubtful += estimate->doubtful;
    /* The errors of a held direction add up in step, so their deviations add, not their variances.
     */
    const double before = places->guess[0] + places->guess[7] + places->guess[14],
                 more = estimate->guess[0] + estimate->guess[7] + estimate->guess[14];
    for (int i = 0; more > 0 && i < 36; i++)
        places->guess[i] += estimate->guess[i] * (1 + 2 * sqrt(before / more));
    const double change =
        twist_size(pose_difference(then->pose, now->pose), estimate->range) / estimate->range;
    return places->count < MAX_PLACES &&
           (places->broken || change > SPACING ||
            (change > 0.2 * SPACING && history->count - last->frame > LONGEST_WAIT));
}

/* One reading of each cell, at about the working size. Each is stored less its left neighbour, and
 * all the low bytes before the high ones. */
static gsdf_status keep_depth_image(Place *place, const Frame *frame, gsdf_error *error) {
    const int factor = camera_reduction(&frame->rig.depth, WORKING_SIDE);
    const Camera camera = place->camera = camera_reduce(frame->rig.depth, factor);
    const size_t count = area(camera.width, camera.height), bound = ZSTD_compressBound(2 * count);
    const int coarsening = max_int(1, (int)(frame->depth_scale * place->range / 2000));
    SCOPED uint8_t *planes = NULL;
    ALLOCATE(planes, 2 * count + bound, error);
    place->camera.k.cx -= factor > 1 ? 0.5 / factor : 0;
    place->camera.k.cy -= factor > 1 ? 0.5 / factor : 0;
    place->depth_scale = frame->depth_scale / coarsening;
    const float share = 1 / (float)coarsening;
    for (size_t v = 0, at = 0; v < (size_t)camera.height; v++) {
        const uint16_t *row =
            frame->depth + area((int)v * factor + factor / 2, frame->rig.depth.width) + factor / 2;
        for (int u = 0, last = 0; u < camera.width; u++, at++) {
            const int raw = row[area(u, factor)],
                      value = raw == UINT16_MAX ? 0 : (int)((float)raw * share + 0.5f),
                      step = value - last + 128;
            planes[at] = (uint8_t)step;
            planes[count + at] = (uint8_t)(step >> 8);
            last = value;
        }
    }
    const size_t size = ZSTD_compress(planes + 2 * count, bound, planes, 2 * count, 1);
    place->depth = (Bytes){ZSTD_isError(size) ? NULL : malloc(size), size, size, false};
    if (!place->depth.data)
        return OUT_OF_MEMORY(error);
    memcpy(place->depth.data, planes + 2 * count, size);
    return GSDF_OK;
}

gsdf_status place_frame(const Place *place, Bytes *pixels, Frame *frame, gsdf_error *error) {
    const size_t count = area(place->camera.width, place->camera.height);
    RELEASED_BY(bytes_release) Bytes planes = {0};
    if (!unpack(PACKED_ZSTD, place->depth.data, place->depth.size, 2 * count, &planes) ||
        planes.size != 2 * count)
        return FAIL(error, GSDF_ERROR_INPUT,
                    "the depth of frame %d in the map is damaged; restore the map from a copy or "
                    "scan again",
                    place->frame);
    pixels->size = 0;
    uint16_t *to = (uint16_t *)bytes_extend(pixels, 2 * count);
    if (!to)
        return OUT_OF_MEMORY(error);
    for (size_t v = 0, at = 0; v < (size_t)place->camera.height; v++)
        for (int u = 0, last = 0; u < place->camera.width; u++, at++)
            last = to[at] =
                (uint16_t)(last + (planes.data[at] | planes.data[count + at] << 8) - 128);
    *frame = (Frame){.rig = rig_of(place->camera), .depth = to, .depth_scale = place->depth_scale};
    return GSDF_OK;
}

gsdf_status places_add_edge(Places *places, const Edge *edge, gsdf_error *error) {
    RESERVE(places->edges, places->edge_capacity, places->edge_count + 1, error);
    places->edges[places->edge_count++] = *edge;
    return GSDF_OK;
}

/* Across a loss the motion is only a guess, which the loop to the place that was found replaces. */
static gsdf_status join_to_last(Places *places, const History *history, gsdf_error *error) {
    Place *place = &places->items[places->count - 1];
    const Record *now = record_of(place, history), *then = record_of(place - 1, history);
    Edge edge = {.from = places->count - 2,
                 .to = places->count - 1,
                 .motion = pose_between(then->pose, now->pose)};
    const double length = now->submap == then->submap
                              ? twist_size(pose_difference(then->pose, now->pose), place->range)
                              : 0;
    const double roughness = places->broken ? 400 : now->submap || places->doubtful ? 9 : 1;
    memcpy(edge.information, places->guess, sizeof edge.information);
    for (int i = 0; i < 6; i++)
        edge.information[7 * i] += roughness * (length + 0.01) * pow(i < 3 ? DRIFT : TURN_DRIFT, 2);
    place->guess = sqrt(places->guess[0] + places->guess[7] + places->guess[14]);
    place->travel = place[-1].travel + length;
    place->drift =
        place[-1].drift + edge.information[0] + edge.information[7] + edge.information[14];
    return now->submap == then->submap && invert(edge.information, 6)
               ? places_add_edge(places, &edge, error)
               : GSDF_OK;
}

gsdf_status places_add(Places *places, const History *history, const Frame *frame,
                       const CoarseImage *coarse, const Estimate *estimate, bool keep_depth,
                       gsdf_error *error) {
    RESERVE(places->items, places->capacity, places->count + 1, error);
    Place *place = &places->items[places->count];
    *place = (Place){.frame = history->count - 1,
                     .range = estimate->range,
                     .doubtful = places->doubtful,
                     .shutter = estimate->shutter};
    ALLOCATE(place->coarse, 1, error);
    places->count++;
    *place->coarse = *coarse;
    make_thumbnail(frame, &place->thumbnail);
    if (keep_depth)
        TRY(keep_depth_image(place, frame, error));
    if (places->count > 1)
        TRY(join_to_last(places, history, error));
    memset(places->guess, 0, sizeof places->guess);
    places->doubtful = 0;
    places->broken = false;
    return GSDF_OK;
}

/* Only the recent ones, since drift would make an older one testify falsely. */
int places_near(const Places *places, const History *history, Pose pose, double range) {
    enum { RECENT = 24 };
    for (int i = max_int(places->count - RECENT, 0); i < places->count; i++) {
        const Record *record = record_of(&places->items[i], history);
        if (is_fused(record->state) &&
            places->items[places->count - 1].drift - places->items[i].drift < 0.03 * 0.03 &&
            view_gap(&record->pose, &pose, range) < 0.25)
            return i;
    }
    return -1;
}

int places_loop(const Places *places, int index, gsdf_loop *loop) {
    int count = 0;
    const Edge *last = NULL;
    for (const Edge *edge = places->edges; edge && edge < places->edges + places->edge_count;
         edge++) {
        if (!edge->is_loop)
            continue;
        if ((!last || edge->to - last->to > LOOP_RUN || abs(edge->from - last->from) > LOOP_RUN) &&
            count++ == index)
            *loop = (gsdf_loop){0, places->items[edge->to].frame, places->items[edge->from].frame,
                                edge->correction};
        last = edge;
    }
    return count;
}
