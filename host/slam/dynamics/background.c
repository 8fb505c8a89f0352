#include "slam/dynamics/background.h"

#include "slam/track/constraint.h"
#include <limits.h>

int median_depth(const CoarseImage *coarse) {
    int counts[UINT8_MAX + 1] = {0}, left = 0, bin = 0;
    for (int i = 0; i < coarse_cells(coarse); i++) {
        counts[coarse->depth[i] >> CHAR_BIT] += coarse->depth[i] > MASKED;
        left += coarse->depth[i] > MASKED;
    }
    for (left /= 2; left > counts[bin]; bin++)
        left -= counts[bin];
    return bin << CHAR_BIT;
}

static CoarseImage beyond(const CoarseImage *coarse, int nearest) {
    CoarseImage far = *coarse;
    for (int i = 0; i < coarse_cells(coarse); i++)
        far.depth[i] = coarse->depth[i] < nearest ? 0 : coarse->depth[i];
    return far;
}

bool background_mostly_agrees(const CoarseImage *now, const Verdicts *verdicts) {
    const int median = median_depth(now);
    int met = 0, agreeing = 0;
    for (int i = 0; i < coarse_cells(now); i++) {
        const int verdict = now->depth[i] < median ? 0 : verdicts->cells[i];
        met += (verdict & CELL_MET_BY_REFERENCE) != 0;
        agreeing += (verdict & CELL_AS_IN_REFERENCE) != 0;
    }
    return agreeing >= USUAL_ODDS * (met - agreeing);
}

/* By depth alone, since sheen on a floor moves with the camera. */
bool background_prefers(const Pyramid *work, Pose pose, Pose other) {
    return match_at(&work[0], &work[1], pose).depth_cost <
           CLEARLY_LESS * match_at(&work[0], &work[1], other).depth_cost;
}

bool background_disagrees(const CoarseImage *earlier, const CoarseImage *now, Pose *pose,
                          Pyramid *work) {
    const int median = median_depth(now);
    const CoarseImage far = beyond(now, median);
    const CoarseImage then = beyond(earlier, (int)((1 - SAME_SURFACE) * (float)median));
    pyramid_build(&work[0], &then);
    pyramid_build(&work[1], &far);
    const Pose tracked = *pose;
    const Match own = match_near(&work[0], &work[1], tracked);
    *pose = own.pose;
    return own.score > GOOD_SCORE && is_constrained_by(own.hessian, own.range, FIRMLY) &&
           background_prefers(work, own.pose, tracked);
}

bool all_stands_still(const CoarseImage *earlier, const CoarseImage *whole,
                      const CoarseImage *still, Pose pose, Pyramid *work) {
    pyramid_build(&work[0], earlier);
    pyramid_build(&work[1], whole);
    const Match all = match_near(&work[0], &work[1], pose);
    if (!match_is_sound(&all))
        return false;
    Verdicts verdicts;
    int balance = 0;
    compare_cells(whole, earlier, all.pose, &verdicts);
    for (int i = 0; i < coarse_cells(whole); i++)
        if (still->depth[i] != whole->depth[i])
            balance += verdicts.cells[i] & CELL_AGREES ? 1 : -1;
    pyramid_build(&work[1], still);
    return balance > 0 && AS_GOOD * match_at(&work[0], &work[1], all.pose).score >
                              match_at(&work[0], &work[1], pose).score;
}

bool camera_rests(const CoarseImage *earlier, const CoarseImage *still, Pose pose, Pyramid *work) {
    pyramid_build(&work[0], earlier);
    pyramid_build(&work[1], still);
    return match_cost(&work[0], &work[1], POSE_IDENTITY) <=
           AS_GOOD * match_cost(&work[0], &work[1], pose);
}
