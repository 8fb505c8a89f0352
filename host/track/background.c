#include "track/background.h"

#include "frame/free_space.h"
#include "track/constraint.h"
#include <limits.h>

/* A pose is clearly better if this share more of the points agree, or its cost is this share. */
#define CLEARLY_BETTER 0.1
#define CLEARLY_LESS 0.6
#define AS_GOOD 1.05 /* a fit within this factor of another is the better one if it is simpler */
/* Far readings are bent, so a floor alone may seem to want another pose. This many times the weak
 * eigenvalue takes surfaces that are 8 degrees apart. */
enum { FIRMLY = 7 };
/* Those errors stay with the camera, so they mislead by a share of its motion. */
#define BEND 0.25
enum { USUAL_ODDS = 4 }; /* of cells that agree to those that differ, at edges, at a right pose */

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

/* A quick look, which spares most frames the alignment. */
static bool mostly_agrees(const CoarseImage *earlier, const CoarseImage *far, Pose pose) {
    uint8_t verdicts[MAX_COARSE_CELLS] = {0};
    int agreeing = 0, differing = 0;
    for (int i = 0; i < coarse_cells(far); i += 3)
        verdicts[i] = far->depth[i] ? CELL_UNSEEN : CELL_IGNORED;
    CoarseImage depth = *far;
    memset(depth.grey, 0, sizeof depth.grey);
    compare_cells(&depth, earlier, pose, verdicts);
    for (int i = 0; i < MAX_COARSE_CELLS; i++) {
        agreeing += verdicts[i] == CELL_AGREES;
        differing += verdicts[i] == CELL_DIFFERS;
    }
    return agreeing >= USUAL_ODDS * differing;
}

/* By depth alone, since sheen on a floor moves with the camera. */
bool background_prefers(const Pyramid *work, Pose pose, Pose other, bool clearly) {
    const Match own = match_at(&work[0], &work[1], pose),
                rival = match_at(&work[0], &work[1], other);
    return own.depth_cost < (clearly ? CLEARLY_LESS : 1) * rival.depth_cost ||
           (clearly && own.agreement > rival.agreement + CLEARLY_BETTER);
}

bool background_disagrees(const CoarseImage *earlier, const CoarseImage *now, bool is_wary,
                          Pose *pose, Pyramid *work) {
    const int median = median_depth(now);
    const CoarseImage far = beyond(now, median);
    if (!is_wary && mostly_agrees(earlier, &far, *pose))
        return false;
    const CoarseImage then = beyond(earlier, (int)((1 - SAME_SURFACE) * (float)median));
    pyramid_build(&work[0], &then);
    pyramid_build(&work[1], &far);
    const Pose tracked = *pose;
    const Match own = match_near(&work[0], &work[1], tracked);
    *pose = own.pose;
    return view_change(tracked, own.pose, own.range) >
               BEND * view_change(POSE_IDENTITY, own.pose, own.range) &&
           own.score > GOOD_SCORE && is_constrained_by(own.hessian, own.range, FIRMLY) &&
           background_prefers(work, own.pose, tracked, true);
}

bool all_stands_still(const CoarseImage *earlier, const CoarseImage *whole,
                      const CoarseImage *still, Pose pose, Pyramid *work) {
    pyramid_build(&work[0], earlier);
    pyramid_build(&work[1], whole);
    const Match all = match_near(&work[0], &work[1], pose);
    if (!match_is_sound(&all))
        return false;
    uint8_t verdicts[MAX_COARSE_CELLS] = {0};
    int balance = 0;
    for (int i = 0; i < coarse_cells(whole); i++)
        verdicts[i] = still->depth[i] == whole->depth[i] ? CELL_IGNORED : CELL_UNSEEN;
    compare_cells(whole, earlier, all.pose, verdicts);
    for (int i = 0; i < coarse_cells(whole); i++)
        balance += verdicts[i] == CELL_AGREES ? 1 : -(verdicts[i] != CELL_IGNORED);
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
