/* Going on after a loss in a new place. A submap has no map: each frame is matched with the last
 * node, until a loop joins the submap to the map. */
#include "slam/loop/closure.h"

#include "slam/track/constraint.h"

/* Gives the record its submap, if it belongs to the last one. */
static gsdf_status follow_on(const PoseGraph *graph, const Frame *frame, const CoarseImage *coarse,
                             Record *record, const Pyramid *pyramids, Estimate *estimate,
                             const History *history, gsdf_error *error) {
    const Pose node = record_of(graph->nodes[graph->count - 1], history)->pose,
               last = record[-1].pose;
    const Pose predicted = record[-2].submap == record[-1].submap
                               ? pose_interpolate(record[-2].pose, last, 1 + PREDICTED_SHARE)
                               : last;
    Match match = match_near(&pyramids[0], &pyramids[1], pose_between(node, predicted));
    Consensus consensus;
    consensus.count = 0;
    if (!match_is_sound(&match))
        TRY(keyframe_consensus(graph->nodes[graph->count - 1], frame, coarse, &consensus, error));
    if (consensus.count > 0)
        match = match_consensus(&pyramids[0], &pyramids[1], &consensus);
    Match matches[WIDE_MATCHES];
    if (!match_is_sound(&match) &&
        match_widely(&pyramids[0], &pyramids[1], pose_between(node, last), SEARCH_ANGLE, matches) &&
        matches[0].score > match.score)
        match = matches[0];
    if (match.score < 0.3 && !match_is_sound(&match))
        return GSDF_OK;
    record->submap = record[-1].submap;
    record->pose = pose_multiply(node, match.pose);
    weak_covariance(match.hessian, match.range,
                    twist_distance(pose_difference(last, record->pose)) + 0.01,
                    estimate->covariance);
    return GSDF_OK;
}

gsdf_status follow_submap(PoseGraph *graph, History *history, const Frame *frame,
                          const CoarseImage *coarse, Estimate *estimate, gsdf_error *error) {
    Record *record = &history->items[history->count - 1];
    if (graph->count == 0 || coarse_readings(coarse) < FEWEST_READINGS)
        return GSDF_OK;
    SCOPED Pyramid *pyramids = NULL;
    ALLOCATE(pyramids, 2, error);
    keyframe_pyramid(graph->nodes[graph->count - 1], &pyramids[0]);
    pyramid_build(&pyramids[1], coarse);
    *estimate = (Estimate){.colour_pose = POSE_IDENTITY, .range = pyramids[1].range};
    const bool in_submap =
        history->count > 2 && record[-1].submap &&
        record_of(graph->nodes[graph->count - 1], history)->submap == record[-1].submap;
    TRY(in_submap ? follow_on(graph, frame, coarse, record, pyramids, estimate, history, error)
                  : GSDF_OK);
    if (!record->submap)
        record->submap = ++graph->submaps;
    record->iterations = max_int(record->iterations, 1);
    estimate->record = *record;
    return GSDF_OK;
}

bool promote_largest_submap(PoseGraph *graph, History *history) {
    const int submap = history->items[history->count - 1].submap;
    int own = 0, mapped = 0;
    for (const Record *record = history->items; submap && record < history->items + history->count;
         record++) {
        own += record->submap == submap;
        mapped += is_fused(record->state);
    }
    if (own <= max_int(mapped, FEWEST_TO_PROMOTE))
        return false;
    for (Record *record = history->items; record < history->items + history->count; record++) {
        const bool promoted = record->submap == submap;
        if (promoted || is_fused(record->state)) {
            record->state = promoted ? GSDF_FRAME_TRACKED : GSDF_FRAME_LOST;
            record->submap = promoted ? 0 : submap;
        }
    }
    return graph->pending = true;
}
