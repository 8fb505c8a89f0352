/* RANSAC over triples of matches. */
#include "slam/align/consensus.h"

#include "math/linear.h"
#include "math/random.h"

enum { TRIPLES = 4000, POLISHES = 3 };

WIDE_VECTORS static void compare_corner(const Corner *own, const Corners *others,
                                        int *restrict differences) {
    for (int i = 0; i < others->count; i++) {
        differences[i] = 0;
        for (int k = 0; k < DESCRIPTOR_WORDS; k++)
            differences[i] +=
                __builtin_popcountll(own->descriptor[k] ^ others->items[i].descriptor[k]);
    }
}

/* The pairs in which each is the other's best, and clearly so. */
static void match_corners(const Corners *fixed, const Corners *moving, Consensus *all) {
    int partners[MAX_CORNERS], suitors[MAX_CORNERS] = {0}, nearest[MAX_CORNERS],
                               differences[MAX_CORNERS];
    for (int j = 0; j < fixed->count; j++)
        nearest[j] = INT32_MAX;
    for (int i = 0; i < moving->count; i++) {
        compare_corner(&moving->items[i], fixed, differences);
        int best = -1, least = INT32_MAX, second = INT32_MAX;
        for (int j = 0; j < fixed->count; j++) {
            second = min_int(second, max_int(least, differences[j]));
            best = differences[j] < least ? j : best;
            least = min_int(least, differences[j]);
            suitors[j] = differences[j] < nearest[j] ? i : suitors[j];
            nearest[j] = min_int(nearest[j], differences[j]);
        }
        partners[i] = least <= MOST_DIFFERENT && least < DISTINCT_CORNER * second ? best : -1;
    }
    all->count = 0;
    for (int i = 0; i < moving->count; i++)
        if (partners[i] >= 0 && suitors[partners[i]] == i) {
            all->fixed[all->count] = fixed->items[partners[i]].point;
            all->moving[all->count++] = moving->items[i].point;
        }
}

static double tolerance_of(const Consensus *c, int i) {
    return CORNER_TOLERANCE * fmax(c->fixed[i].z, c->moving[i].z);
}

static bool agrees(const Consensus *c, int i, const Pose *pose, double leniency) {
    return vec_distance(pose_apply(pose, c->moving[i]), c->fixed[i]) <
           leniency * tolerance_of(c, i);
}

static int count_agreeing(const Consensus *c, Pose pose, double leniency) {
    int count = 0;
    for (int i = 0; i < c->count; i++)
        count += agrees(c, i, &pose, leniency);
    return count;
}

/* False unless the two triangles are alike, and large enough to fix a pose. */
static bool draw_pose(const Consensus *all, Random *random, Pose *pose) {
    Vec fixed[3], moving[3];
    int picks[3];
    for (int k = 0; k < 3; k++) {
        picks[k] = (int)(random_bits(random) % (uint64_t)all->count);
        fixed[k] = all->fixed[picks[k]];
        moving[k] = all->moving[picks[k]];
    }
    for (int k = 0; k < 3; k++) {
        const double side = vec_distance(fixed[k], fixed[(k + 1) % 3]),
                     tolerance = tolerance_of(all, picks[k]);
        if (side < 2 * tolerance ||
            fabs(side - vec_distance(moving[k], moving[(k + 1) % 3])) > tolerance)
            return false;
    }
    *pose = align_points(moving, fixed, 3);
    return true;
}

void find_consensus(const Corners *fixed, const Corners *moving, Consensus *consensus) {
    Consensus all;
    match_corners(fixed, moving, &all);
    Random random = {1};
    int most = 0;
    /* It ends once a triple of the best so far would have been drawn ten times. */
    for (int i = 0;
         all.count >= FEWEST_AGREEING && i < TRIPLES && i * pow((double)most / all.count, 3) < 10;
         i++) {
        Pose pose;
        const int count = draw_pose(&all, &random, &pose) ? count_agreeing(&all, pose, 1) : 0;
        if (count > most)
            consensus->pose = pose;
        most = max_int(most, count);
    }
    consensus->count = most;
    for (int round = 0; round < POLISHES && consensus->count >= 3; round++) {
        consensus->count = 0;
        for (int i = 0; i < all.count; i++) {
            consensus->fixed[consensus->count] = all.fixed[i];
            consensus->moving[consensus->count] = all.moving[i];
            consensus->count += agrees(&all, i, &consensus->pose, 1);
        }
        consensus->pose =
            align_points(consensus->moving, consensus->fixed, (size_t)max_int(consensus->count, 1));
    }
    consensus->count *= consensus->count >= FEWEST_AGREEING;
}

Match match_consensus(const Pyramid *fixed, const Pyramid *moving, const Consensus *consensus) {
    Match match = match_near(fixed, moving, consensus->pose);
    if (consensus_denies(consensus, match.pose))
        match = match_at(fixed, moving, consensus->pose);
    match.has_corners = true;
    /* The corners hold every direction, as well as their mean place is known. */
    for (size_t k = 0; k < 6; k++)
        match.hessian[7 * k] +=
            consensus->count * pow(MATCH_ERROR / CORNER_TOLERANCE * (k < 3 ? 1 : match.range), 2);
    return match;
}

void consensus_carry(Consensus *consensus, Pose new_from_fixed) {
    consensus->pose = pose_multiply(new_from_fixed, consensus->pose);
    for (int i = 0; i < consensus->count; i++)
        consensus->fixed[i] = pose_apply(&new_from_fixed, consensus->fixed[i]);
}

bool consensus_denies(const Consensus *consensus, Pose pose) {
    return 2 * count_agreeing(consensus, pose, 2) < consensus->count;
}
