/* The depth readout time, as one more unknown of the match of two coarse images. */
#include "slam/calibrate/pair.h"
#include "slam/track/constraint.h"

void pair_room_release(PairRoom *room) {
    bytes_release(&room->words[0]);
    bytes_release(&room->words[1]);
    bytes_release(&room->planes);
    image_release(&room->grey);
}

Rig pair_rig(const Pair *pair, int side, const Correction *correction) {
    Rig rig = pair->keyframes[side]->rig;
    Correction change;
    rig.colour = grey_camera(&rig.colour);
    rig.depth_readout *= pair->tick;
    rig.colour_readout *= pair->tick;
    rig.latency *= pair->tick;
    for (int term = 0; term < TERMS; term++)
        change.v[term] = correction->v[term] - pair->applied.v[term];
    return rig_correct(rig, &change);
}

Moment pair_moment(const Pair *pair, int side, double seconds) {
    const int frame = pair->keyframes[side]->frame;
    Moment moment = history_moment(pair->history, frame, seconds / pair->tick);
    moment.pose = pose_between(pair->history->items[frame].pose, moment.pose);
    moment.velocity = twist_scale(moment.velocity, 1 / pair->tick);
    return moment;
}

bool pair_open(Pair *pair, bool with_grey) {
    for (int side = 0; side < 2; side++) {
        const Moment moment = pair_moment(pair, side, 0);
        Pyramid *pyramid = &pair->room->pyramids[side];
        CoarseImage image = *pair->keyframes[side]->coarse;
        image.shutter =
            twist_scale(moment.velocity, pair_rig(pair, side, &pair->estimate).depth_readout);
        if (!with_grey)
            memset(image.grey, 0, sizeof image.grey);
        pyramid_build(pyramid, &image);
        for (int i = 0; i < 6; i++)
            pyramid->views->velocity[i] = (float)moment.velocity.v[i];
    }
    pair->match = match_near(&pair->room->pyramids[0], &pair->room->pyramids[1],
                             pose_between(record_of(pair->keyframes[0], pair->history)->pose,
                                          record_of(pair->keyframes[1], pair->history)->pose));
    return pair->match.agreement > 0.5;
}

enum { READOUT = 6, RESIDUAL, COLUMNS };

/* The depth term at the match, with weights that add up to 1. */
static void sum_depth(const Pair *pair, double equations[COLUMNS][COLUMNS]) {
    static const int COLUMN_OF[COLUMNS] = {0, 1, 2, 3, 4, 5, COLUMN_DEPTH_READOUT, COLUMN_RESIDUAL};
    const Pyramid *a = &pair->room->pyramids[0], *b = &pair->room->pyramids[1];
    AlignArgs args = match_args(0, b->range);
    float sums[PAIR_SUMS(SCOPE_RIG)];
    Products products;
    args.scope = SCOPE_RIG;
    align_on_host(&args, &(AlignPair){*b->views, *a->views, to_rigid(pair->match.pose), 1, 0},
                  b->words, a->words, sums);
    depth_products(sums, SCOPE_RIG, &products);
    for (int i = 0; i < COLUMNS; i++)
        for (int j = 0; j < COLUMNS; j++)
            equations[i][j] = products.at[COLUMN_OF[i]][COLUMN_OF[j]] / depth_weight(sums);
    for (int i = 0; i < READOUT; i++)
        equations[i][i] += MATCH_HOLD * (i < 3 ? 1 : b->range * b->range);
}

bool compare_depth(Pair *pair, Evidence *evidence) {
    if (!pair_moment(pair, 0, 0).measured || !pair_moment(pair, 1, 0).measured ||
        !pair_open(pair, false))
        return false;
    const Match *match = &pair->match;
    double equations[COLUMNS][COLUMNS], unused[COLUMNS] = {0}, weak[36];
    sum_depth(pair, equations);
    const double unit =
        INDEPENDENT_POINTS / (equations[RESIDUAL][RESIDUAL] + pow(LEAST_ERROR * match->range, 2));
    for (int i = 0; i < 36; i++)
        pair->covariance[i] = unit * match->hessian[i] + (i % 7 == 0);
    if (!invert(pair->covariance, 6) || !eliminate(*equations, unused, COLUMNS, READOUT))
        return false;
    /* Noisy normals only seem to constrain the weak directions. */
    weak_covariance(match->hessian, match->range, match->range, weak);
    for (int i = 0; i < 36; i++)
        pair->covariance[i] += weak[i];
    const double *own = equations[READOUT];
    evidence->information.hessian[0] = unit * own[READOUT];
    evidence->information.vector[0] =
        unit * (own[READOUT] * pair->estimate.v[TERM_DEPTH_READOUT] - own[RESIDUAL]);
    return true;
}
