/* The depth readout time, as one more unknown of the match of two coarse images. */
#include "calibrate/pair.h"
#include "track/constraint.h"

#define LEAST_ERROR 0.001 /* as a share of the range */

Moment pair_moment(const Pair *pair, const Snapshot *snapshot, double seconds) {
    Moment moment = history_moment(pair->history, snapshot->frame, seconds / pair->tick);
    moment.pose = pose_between(pair->history->items[snapshot->frame].pose, moment.pose);
    moment.velocity = twist_scale(moment.velocity, 1 / pair->tick);
    return moment;
}

bool compare_depth(Pair *pair, Evidence *evidence) {
    const Snapshot *both[] = {pair->a, pair->b};
    const Record *records = pair->history->items;
    const double readout = pair->estimate.v[TERM_DEPTH_READOUT];
    Twist velocities[2];
    for (int i = 0; i < 2; i++) {
        const Moment moment = pair_moment(pair, both[i], 0);
        if (!moment.measured)
            return false;
        CoarseImage image = both[i]->depth;
        velocities[i] = moment.velocity;
        image.shutter = twist_scale(moment.velocity, both[i]->rig.depth_readout + readout);
        pyramid_build(&pair->pyramids[i], &image);
    }
    const Match *match = &pair->match;
    pair->match =
        match_near(&pair->pyramids[0], &pair->pyramids[1],
                   pose_between(records[pair->a->frame].pose, records[pair->b->frame].pose));
    double products[MATCH_COLUMNS][MATCH_COLUMNS], unused[MATCH_COLUMNS] = {0}, weak[36];
    match_equations(&pair->pyramids[0], &pair->pyramids[1], match->pose, velocities, products);
    const double unit = INDEPENDENT_POINTS / (products[MATCH_RESIDUAL][MATCH_RESIDUAL] +
                                              pow(LEAST_ERROR * match->range, 2));
    for (int i = 0; i < 36; i++)
        pair->covariance[i] = unit * match->hessian[i] + (i % 7 == 0);
    if (match->agreement < 0.5 || !invert(pair->covariance, 6) ||
        !eliminate(*products, unused, MATCH_COLUMNS, MATCH_READOUT))
        return false;
    /* Noisy normals only seem to constrain the weak directions. */
    weak_covariance(match->hessian, match->range, match->range, weak);
    for (int i = 0; i < 36; i++)
        pair->covariance[i] += weak[i];
    const double *own = products[MATCH_READOUT];
    evidence->information.hessian[0] = unit * own[MATCH_READOUT];
    evidence->information.vector[0] = unit * (own[MATCH_READOUT] * readout - own[MATCH_RESIDUAL]);
    return true;
}
