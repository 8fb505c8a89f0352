#include "track/match.h"

#include "base/threads.h"
#include "math/correlation.h"
#include "track/residuals.h"

#define GREY_WEIGHT 0.02f /* a grey difference of 1 against a distance of the range, squared */
enum { ITERATIONS = 4 };  /* at the finest level; each coarser one gets that many more */
#define SETTLED 0.05      /* a step of this share of the loss's scale ends a level */
#define HOLD 3e-4         /* on the starting pose */
/* Edges, noise and blur leave a right pose this much conflict, and at least this correlation. */
#define USUAL_CONFLICT 0.035
#define USUAL_CORRELATION 0.8
#define NO_CORRELATION 0.3 /* shading alone gives as much */
#define LEAST_OVERLAP 0.3
#define GREY_NOISE 2e-4   /* the variance of an image without contrast */
enum { FEWEST_LIT = 20 }; /* cells with grey values, for their statistics */

/* For a step of the moving camera in its own frame. */
static PoseSystem system_of(const Totals *totals, Pose pose, double range) {
    const double weights[2] = {1 / (totals->sums[WEIGHT] + TINY),
                               GREY_WEIGHT * range * range / (totals->sums[LIT] + FEWEST_LIT)};
    PoseSystem system = {0};
    for (int term = 0; term < 2; term++)
        for (int i = 0; i < 6; i++) {
            system.gradient[i] += weights[term] * totals->products[term][i][MATCH_RESIDUAL];
            for (int j = 0; j < 6; j++)
                system.hessian[6 * i + j] +=
                    weights[term] * totals->products[term][min_int(i, j)][max_int(i, j)];
        }
    return system_carry(&system, &pose);
}

static Pose descend(const Pyramid *fixed, const Pyramid *moving, Pose start, Pose pose, int level) {
    const double range = moving->range;
    Trial trial = {fixed, moving, pose, level, 1, NULL};
    for (int i = 0; i < ITERATIONS * (level + 1); i++) {
        const Totals totals = sum_level(&trial, 6);
        PoseSystem system = system_of(&totals, trial.pose, range);
        Twist step;
        system_add_prior(&system, twist_scale(pose_difference(trial.pose, start), -1), HOLD,
                         HOLD * range * range);
        if (totals.sums[WEIGHT] < 2 || !system_solve(system, &step))
            break;
        trial.gain =
            totals.sums[LIT] > FEWEST_LIT ? totals.sums[GREYS + 1] / totals.sums[GREYS] : 1;
        trial.pose = pose_step(trial.pose, step);
        if (twist_size(step, range) < SETTLED * scale_at(level) * range)
            break;
    }
    return trial.pose;
}

static Match judge(const Pyramid *fixed, const Pyramid *moving, Pose pose, int level) {
    const Totals there = sum_level(&(Trial){fixed, moving, pose, level, 1, NULL}, 6),
                 back = sum_level(&(Trial){moving, fixed, pose_inverse(pose), level, 1, NULL}, 0);
    const double in_view = there.sums[IN_VIEW] + back.sums[IN_VIEW] + TINY;
    Match match = {.pose = pose,
                   .range = moving->range,
                   .depth_cost = there.sums[COST] / (there.sums[IN_VIEW] + TINY),
                   .overlap = (there.sums[INLIERS] / (there.points + TINY) +
                               back.sums[INLIERS] / (back.points + TINY)) /
                              2,
                   .agreement = (there.sums[INLIERS] + back.sums[INLIERS]) / in_view,
                   .conflict = (there.sums[CONFLICTS] + back.sums[CONFLICTS]) / in_view};
    const float *s = there.sums;
    const Correlation greys = {
        s[LIT], {s[GREYS], s[GREYS + 1]}, {s[SQUARES], s[SQUARES + 1]}, s[PRODUCT]};
    match.correlation = s[LIT] <= FEWEST_LIT ? 1
                        : fmin(variance_of(&greys, 0), variance_of(&greys, 1)) > GREY_NOISE
                            ? correlation_of(&greys)
                            : USUAL_CORRELATION;
    memcpy(match.hessian, system_of(&there, pose, match.range).hessian, sizeof match.hessian);
    /* More overlap counts for little, or a plane would always slide to where it has most. */
    match.score = sqrt(fmin(match.overlap, 2 * LEAST_OVERLAP)) * match.agreement *
                  (1 - 4 * match.conflict) * pow(fmax(match.correlation, 0.1), 2);
    return match;
}

Match match_at(const Pyramid *fixed, const Pyramid *moving, Pose pose) {
    return judge(fixed, moving, pose, 0);
}

double match_cost(const Pyramid *fixed, const Pyramid *moving, Pose pose) {
    const Totals totals = sum_level(&(Trial){fixed, moving, pose, 0, 1, NULL}, 0);
    return totals.sums[COST] / (totals.sums[IN_VIEW] + TINY) +
           totals.sums[GREY_COST] / (totals.sums[LIT] + TINY);
}

Match match_near(const Pyramid *fixed, const Pyramid *moving, Pose start) {
    Pose pose = start;
    for (int level = PYRAMID_LEVELS - 1; level >= 0; level--)
        pose = descend(fixed, moving, start, pose, level);
    return judge(fixed, moving, pose, 0);
}

void match_equations(const Pyramid *fixed, const Pyramid *moving, Pose pose,
                     const Twist velocities[2], double products[MATCH_COLUMNS][MATCH_COLUMNS]) {
    const Totals totals = sum_level(&(Trial){fixed, moving, pose, 0, 1, velocities}, MATCH_COLUMNS);
    for (int i = 0; i < MATCH_COLUMNS; i++)
        for (int j = 0; j < MATCH_COLUMNS; j++)
            products[i][j] =
                totals.products[0][min_int(i, j)][max_int(i, j)] / (totals.sums[WEIGHT] + TINY);
    for (int i = 0; i < MATCH_READOUT; i++)
        products[i][i] += HOLD * (i < 3 ? 1 : pow(moving->range, 2));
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

typedef struct {
    const Pyramid *fixed, *moving;
    const Pose *starts, *held;
    Match *rough;
} WideSearch;

static void try_start(void *context, int index) {
    const WideSearch *s = context;
    const int level = PYRAMID_LEVELS - 1;
    const Pose own = s->starts[index];
    s->rough[index] =
        judge(s->fixed, s->moving,
              descend(s->fixed, s->moving, s->held ? *s->held : own, own, level), level);
}

int match_from_each(const Pyramid *fixed, const Pyramid *moving, const Pose *starts, int total,
                    const Pose *held, Match matches[WIDE_MATCHES]) {
    Match rough[MOST_STARTS];
    run_in_parallel(try_start, &(WideSearch){fixed, moving, starts, held, rough}, total);
    qsort(rough, (size_t)total, sizeof *rough, compare_matches);
    int count = 0;
    for (int i = 0, tried = 0;
         i < total && tried <= WIDE_MATCHES && count < WIDE_MATCHES && rough[i].score > 0; i++) {
        if (is_among(rough, i, rough[i].pose))
            continue;
        tried++;
        const Pose start = held ? *held : rough[i].pose,
                   pose = descend(fixed, moving, start,
                                  descend(fixed, moving, start, rough[i].pose, 1), 0);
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
