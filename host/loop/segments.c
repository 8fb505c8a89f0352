/* Going on after a loss in a new place. A segment has no map: each frame is matched with the last
 * place, until a loop joins the segment to the map. */
#include "loop/closure.h"

#include "track/constraint.h"

enum { FEWEST_READINGS = 300, FEWEST_TO_PROMOTE = 30 };

static bool follow_on(const Places *places, Record *record, const Relief *reliefs,
                      Estimate *estimate, const History *history) {
    const Pose place = record_of(&places->items[places->count - 1], history)->pose,
               last = record[-1].pose;
    const Pose predicted = record[-2].segment == record[-1].segment
                               ? pose_interpolate(record[-2].pose, last, 1.8)
                               : last;
    Match match = match_near(&reliefs[0], &reliefs[1], pose_between(place, predicted));
    if (match.score < 0.4 && match_widely(&reliefs[0], &reliefs[1], pose_between(place, last),
                                          20 * DEGREES, 0.2 * match.range, &match, 1) == 0)
        return false;
    if (match.score < 0.3)
        return false;
    record->segment = record[-1].segment;
    record->pose = pose_multiply(place, match.pose);
    weak_covariance(match.hessian, match.range,
                    twist_distance(pose_difference(last, record->pose)) + 0.01, estimate->guess);
    return true;
}

bool follow_segment(Places *places, History *history, const Sketch *sketch, Estimate *estimate) {
    Record *record = &history->items[history->count - 1];
    int readings = 0;
    for (int i = 0; i < sketch_cells(sketch); i++)
        readings += sketch->depth[i] > MASKED;
    SCOPED Relief *reliefs =
        places->count > 0 && readings >= FEWEST_READINGS ? malloc(2 * sizeof *reliefs) : NULL;
    if (!reliefs)
        return false;
    relief_prepare(&reliefs[0], places->items[places->count - 1].sketch);
    relief_prepare(&reliefs[1], sketch);
    *estimate =
        (Estimate){.colour_pose = POSE_IDENTITY, .reference = -1, .range = reliefs[1].range};
    const bool in_segment =
        history->count > 2 && record[-1].segment &&
        record_of(&places->items[places->count - 1], history)->segment == record[-1].segment;
    if (!in_segment || !follow_on(places, record, reliefs, estimate, history))
        record->segment = ++places->segments;
    record->iterations = max_int(record->iterations, 1);
    estimate->record = *record;
    return true;
}

bool promote_largest_segment(Places *places, History *history) {
    const int segment = history->items[history->count - 1].segment;
    int own = 0, mapped = 0;
    for (const Record *record = history->items; segment && record < history->items + history->count;
         record++) {
        own += record->segment == segment;
        mapped += is_fused(record->state);
    }
    if (own <= max_int(mapped, FEWEST_TO_PROMOTE))
        return false;
    for (Record *record = history->items; record < history->items + history->count; record++) {
        const bool promoted = record->segment == segment;
        if (promoted || is_fused(record->state)) {
            record->state = promoted ? GSDF_FRAME_TRACKED : GSDF_FRAME_LOST;
            record->segment = promoted ? 0 : segment;
        }
    }
    return places->pending = true;
}
