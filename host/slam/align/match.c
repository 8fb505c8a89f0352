#include "slam/align/match.h"

enum { AT_ONCE = 32, SUMS_EACH = PAIR_SUMS(SCOPE_POSE), LIT = COLOUR_TALLIES + TALLY_COUNT };

static double scale_at(int level, double range) {
    return MATCH_DEPTH_SCALE * pow(MATCH_WIDENING, level) * range;
}

/* The two readings of a point at the range have the loss's scale between them. */
AlignArgs match_args(int level, double range) {
    const double scale = scale_at(level, range), variance = scale * scale / 4;
    return (AlignArgs){.count = 1,
                       .near_variance = (float)variance,
                       .far_variance = (float)(variance / pow(range, 4)),
                       .grey_variance = (float)(MATCH_GREY_SCALE * MATCH_GREY_SCALE),
                       .harshness = 1,
                       .reach = (float)(2 * SIGMAS * scale)};
}

/* One pose on its way. */
typedef struct {
    Pose pose;
    Pose held; /* where the directions stay that the images do not constrain */
    double gain;
} Descent;

static void sum_up(const Pyramid *fixed, const Pyramid *moving, int level, Descent *const *descents,
                   int count, float (*sums)[SUMS_EACH]) {
    AlignPair pairs[AT_ONCE];
    AlignArgs args = match_args(level, moving->range);
    args.count = count;
    for (int i = 0; i < count; i++)
        pairs[i] =
            (AlignPair){moving->views[level], fixed->views[level], to_rigid(descents[i]->pose),
                        (float)descents[i]->gain, (float)(descents[i]->gain - 1) / 2};
    align_on_host(&args, pairs, moving->words, fixed->words, *sums);
}

static void sum_at(const Pyramid *fixed, const Pyramid *moving, Pose pose, int level,
                   float (*sums)[SUMS_EACH]) {
    sum_up(fixed, moving, level, (Descent *[]){&(Descent){pose, pose, 1}}, 1, sums);
}

/* For a step of the moving camera in its own frame. */
static PoseSystem system_of(const float *sums, Pose pose, double range) {
    PoseSystem system = {0};
    system_add_products(&system, sums + PAIR_TALLIES, 1 / depth_weight(sums));
    system_add_products(&system, sums + COLOUR_PRODUCTS(SCOPE_POSE),
                        MATCH_GREY_WEIGHT * pow(MATCH_GREY_SCALE * range, 2) /
                            (sums[LIT] + FEWEST_LIT));
    return system_of_first(&system, pose);
}

/* False once it has settled, or cannot go on. */
static bool take_step(Descent *d, const float *sums, int level, double range) {
    PoseSystem system = system_of(sums, d->pose, range);
    Twist step;
    system_add_prior(&system, twist_scale(pose_difference(d->pose, d->held), -1), MATCH_HOLD,
                     MATCH_HOLD * range * range);
    if (sums[TALLY_COUNT] < 6 || !system_solve(system, &step))
        return false;
    d->gain = sums[LIT] > FEWEST_LIT ? sums[TALLY_GREYS + 1] / sums[TALLY_GREYS] : 1;
    d->pose = pose_step(d->pose, step);
    return twist_size(step, range) >= MATCH_SETTLED * scale_at(level, range);
}

/* Up to AT_ONCE descents go in step, as one batch. */
static void descend(const Pyramid *fixed, const Pyramid *moving, int level, Descent *descents,
                    int count) {
    Descent *going[AT_ONCE];
    float sums[AT_ONCE][SUMS_EACH];
    for (int i = 0; i < count; i++)
        going[i] = descents + i;
    for (int left = MATCH_ITERATIONS * (level + 1); left > 0 && count > 0; left--) {
        sum_up(fixed, moving, level, going, count, sums);
        const int all = count;
        count = 0;
        for (int i = 0; i < all; i++)
            if (take_step(going[i], sums[i], level, moving->range))
                going[count++] = going[i];
    }
}

static Match judge(const Pyramid *fixed, const Pyramid *moving, Pose pose, int level) {
    float there[SUMS_EACH], back[SUMS_EACH];
    sum_at(fixed, moving, pose, level, &there);
    sum_at(moving, fixed, pose_inverse(pose), level, &back);
    const double in_view = there[TALLY_IN_VIEW] + back[TALLY_IN_VIEW] + TINY;
    Match match = {.pose = pose,
                   .range = moving->range,
                   .depth_cost = there[TALLY_COST] / (there[TALLY_IN_VIEW] + TINY),
                   .overlap = (there[TALLY_INLIERS] / (there[TALLY_READINGS] + TINY) +
                               back[TALLY_INLIERS] / (back[TALLY_READINGS] + TINY)) /
                              2,
                   .agreement = (there[TALLY_INLIERS] + back[TALLY_INLIERS]) / in_view,
                   .conflict = (there[TALLY_CONFLICTS] + back[TALLY_CONFLICTS]) / in_view};
    double variance;
    const double correlation = grey_correlation(there, &variance);
    match.correlation = there[LIT] <= FEWEST_LIT ? 1
                        : variance > GREY_NOISE  ? correlation
                                                 : USUAL_CORRELATION;
    memcpy(match.hessian, system_of(there, pose, match.range).hessian, sizeof match.hessian);
    /* More overlap counts for little, or a plane would always slide to where it has most. */
    match.score = sqrt(fmin(match.overlap, 2 * LEAST_OVERLAP)) * match.agreement *
                  (1 - 4 * match.conflict) * pow(fmax(match.correlation, 0.1), 2);
    return match;
}

Match match_at(const Pyramid *fixed, const Pyramid *moving, Pose pose) {
    return judge(fixed, moving, pose, 0);
}

double match_cost(const Pyramid *fixed, const Pyramid *moving, Pose pose) {
    float sums[SUMS_EACH];
    sum_at(fixed, moving, pose, 0, &sums);
    return sums[TALLY_COST] / (sums[TALLY_IN_VIEW] + TINY) +
           sums[COLOUR_TALLIES + TALLY_COST] / (sums[LIT] + TINY);
}

static Pose descend_from(const Pyramid *fixed, const Pyramid *moving, int level, Descent descent) {
    for (; level >= 0; level--)
        descend(fixed, moving, level, &descent, 1);
    return descent.pose;
}

Match match_near(const Pyramid *fixed, const Pyramid *moving, Pose start) {
    return match_at(fixed, moving,
                    descend_from(fixed, moving, PYRAMID_LEVELS - 1, (Descent){start, start, 1}));
}

static int compare_matches(const void *a, const void *b) {
    return compare_doubles(&((const Match *)b)->score, &((const Match *)a)->score);
}

static bool is_among(const Match *matches, int count, Pose pose) {
    for (int i = 0; i < count; i++)
        if (view_change(matches[i].pose, pose, matches[i].range) < SAME_POSE)
            return true;
    return false;
}

bool match_is_sound(const Match *match) {
    return match->conflict < USUAL_CONFLICT &&
           (match->has_corners ||
            (match->overlap > LEAST_OVERLAP && match->correlation >= USUAL_CORRELATION));
}

bool match_is_alike(const Match *match) {
    return match->overlap > LEAST_OVERLAP && match->correlation > USUAL_CORRELATION &&
           match->correlation < 1;
}

bool match_is_refuted(const Match *match) {
    return match->conflict > 4 * USUAL_CONFLICT ||
           (match->overlap > LEAST_OVERLAP && match->correlation < NO_CORRELATION);
}

/* The middle; rings of six that turn by half and by all of the angle, and that circle the scene
 * likewise; and a step forward and back. */
enum { RING = 6, STARTS = 4 * RING + 3 };

static Twist starting_offset(int index, double angle, double range) {
    const int ring = index / RING;
    if (index >= 4 * RING)
        return (Twist){{0, 0, (index - 4 * RING - 1) * angle * range / 2}};
    const double around = (2 * (index % RING) + ring % 2) * M_PI / RING,
                 size = ring % 2 ? angle : angle / 2;
    const Twist turn = {{0, 0, 0, size * sin(around), size * cos(around), 0}};
    const Pose centre = pose_translation((Vec){0, 0, ring < 2 ? 0 : range});
    return pose_difference(POSE_IDENTITY,
                           pose_multiply(pose_step(centre, turn), pose_inverse(centre)));
}

int match_from_each(const Pyramid *fixed, const Pyramid *moving, const Pose *starts, int total,
                    const Pose *held, Match matches[WIDE_MATCHES]) {
    Match rough[MOST_STARTS];
    for (int first = 0; first < total; first += AT_ONCE) {
        Descent descents[AT_ONCE];
        const int count = min_int(total - first, AT_ONCE);
        for (int i = 0; i < count; i++)
            descents[i] = (Descent){starts[first + i], held ? *held : starts[first + i], 1};
        descend(fixed, moving, PYRAMID_LEVELS - 1, descents, count);
        for (int i = 0; i < count; i++)
            rough[first + i] = judge(fixed, moving, descents[i].pose, PYRAMID_LEVELS - 1);
    }
    qsort(rough, (size_t)total, sizeof *rough, compare_matches);
    int count = 0;
    for (int i = 0, tried = 0;
         i < total && tried <= WIDE_MATCHES && count < WIDE_MATCHES && rough[i].score > 0; i++) {
        if (is_among(rough, i, rough[i].pose))
            continue;
        tried++;
        const Pose pose = descend_from(fixed, moving, PYRAMID_LEVELS - 2,
                                       (Descent){rough[i].pose, held ? *held : rough[i].pose, 1});
        if (!is_among(matches, count, pose))
            matches[count++] = judge(fixed, moving, pose, 0);
    }
    qsort(matches, (size_t)count, sizeof *matches, compare_matches);
    return count;
}

int match_widely(const Pyramid *fixed, const Pyramid *moving, Pose start, double angle,
                 Match matches[WIDE_MATCHES]) {
    Pose starts[STARTS];
    for (int i = 0; i < STARTS; i++)
        starts[i] = pose_step(start, starting_offset(i, angle, moving->range));
    return match_from_each(fixed, moving, starts, STARTS, &start, matches);
}
