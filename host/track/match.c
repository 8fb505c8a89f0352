#include "track/match.h"

/* Coarse to fine. Lengths are shares of the range. */
static const struct {
    int iterations, stride;
    float reach;      /* of the depth term's loss */
    float grey_reach; /* of the grey term's */
    float min_cosine;
} STAGES[PYRAMID_LEVELS] = {
    {4, 2, 0.008f, 0.06f, 0.7f}, {6, 1, 0.02f, 0.08f, 0.6f}, {10, 1, 0.06f, 0.12f, 0.4f}};

#define GREY_WEIGHT 0.02f /* a grey difference of 1 against a distance of the range, squared */
/* Edges, noise and blur leave a right pose this much conflict, and at least this correlation. */
#define USUAL_CONFLICT 0.035
#define USUAL_CORRELATION 0.8
#define NO_CORRELATION 0.3 /* shading alone gives as much */
#define LEAST_OVERLAP 0.3
enum { FEWEST_LIT = 20 }; /* cells with grey values, for their statistics */
#define HOLD 3e-4         /* on the starting pose */

/* A Jacobian's six entries, and the residual. */
typedef float Row __attribute__((vector_size(32)));

typedef struct {
    Row products[2][6]; /* of depth and of grey: the Jacobian by itself and by the residual */
    float weight, cost, grey_cost;
    float points, in_view, inliers, conflicts;
    double lit, own, other, own_squared, other_squared, product;
} Totals;

typedef struct {
    const PyramidCell *fixed;
    Pinhole camera;
    Rigid pose;
    float reach, grey_reach, min_cosine, range, gain;
} Trial;

static inline __attribute__((always_inline)) void
add_row(Row *products, const float *p, const float *slope, float weight, float residual) {
    const Row row = {slope[0],
                     slope[1],
                     slope[2],
                     p[1] * slope[2] - p[2] * slope[1],
                     p[2] * slope[0] - p[0] * slope[2],
                     p[0] * slope[1] - p[1] * slope[0],
                     residual,
                     0},
              weighted = weight * row;
    for (int i = 0; i < 6; i++)
        products[i] += row[i] * weighted;
}

static inline __attribute__((always_inline)) void add_grey(const Trial *t, const PyramidCell *own,
                                                           const PyramidCell *there, const float *p,
                                                           float right, float down,
                                                           Totals *totals) {
    const float value = there->grey + right * there->du + down * there->dv,
                residual = value - t->gain * own->grey;
    const float x = there->du * t->camera.fx / p[2], y = there->dv * t->camera.fy / p[2];
    const float slope[3] = {x, y, -(x * p[0] + y * p[1]) / p[2]};
    const float weight = 1 / (1 + residual * residual / (t->grey_reach * t->grey_reach));
    add_row(totals->products[1], p, slope, weight, residual);
    totals->grey_cost += 1 - weight;
    totals->lit++;
    totals->own += own->grey;
    totals->other += value;
    totals->own_squared += own->grey * own->grey;
    totals->other_squared += value * value;
    totals->product += own->grey * value;
}

/* Twists are in the fixed camera's frame here. */
static inline __attribute__((always_inline)) void add_cell(const Trial *t, const PyramidCell *own,
                                                           Totals *totals) {
    float p[3], normal[3];
    for (size_t axis = 0; axis < 3; axis++) {
        p[axis] = dot3(t->pose.r + 3 * axis, own->point) + t->pose.t[axis];
        normal[axis] = dot3(t->pose.r + 3 * axis, own->normal);
    }
    totals->points++;
    const float u = t->camera.fx * p[0] / p[2] + t->camera.cx + 0.5f,
                v = t->camera.fy * p[1] / p[2] + t->camera.cy + 0.5f;
    if (!(p[2] > 0.01f && u > 0 && v > 0 && u < (float)t->camera.width &&
          v < (float)t->camera.height))
        return;
    const PyramidCell *there = t->fixed + (int)v * t->camera.width + (int)u;
    if (there->point[2] == 0)
        return;
    const float gap[3] = {p[0] - there->point[0], p[1] - there->point[1], p[2] - there->point[2]};
    const float residual = dot3(there->normal, gap), cosine = dot3(there->normal, normal);
    const float relative = p[2] / t->range,
                tolerance = t->reach * t->range * (0.6f + 0.4f * relative * relative);
    const bool near = fabsf(gap[2]) < 8 * tolerance + SAME_SURFACE * p[2];
    totals->in_view++;
    totals->conflicts += (float)(residual > 4 * tolerance && gap[2] < 0);
    const float likeness = 1 / (1 + residual * residual / (tolerance * tolerance));
    totals->cost += 1 - likeness;
    if (!near)
        return;
    totals->inliers += (float)(fabsf(residual) < 2 * tolerance && cosine > 0.7f);
    if (cosine > t->min_cosine) {
        const float weight = likeness / (1 + relative * relative * relative);
        add_row(totals->products[0], p, there->normal, weight, residual);
        totals->weight += weight;
    }
    if (own->grey > 0 && there->grey > 0 && fabsf(residual) < 6 * tolerance)
        add_grey(t, own, there, p, u - (float)(int)u - 0.5f, v - (float)(int)v - 0.5f, totals);
}

WIDE_VECTORS static Totals sum_level(const Pyramid *fixed, const Pyramid *moving, Pose pose,
                                     int level, double gain) {
    const Camera *camera = &moving->cameras[level];
    const int stride = STAGES[level].stride;
    const Trial trial = {fixed->cells + fixed->starts[level],
                         to_pinhole(&fixed->cameras[level], 0),
                         to_rigid(pose),
                         STAGES[level].reach,
                         STAGES[level].grey_reach,
                         STAGES[level].min_cosine,
                         (float)moving->range,
                         (float)gain};
    Totals totals = {0};
    for (int v = 0; v < camera->height; v += stride)
        for (int u = v / stride % stride; u < camera->width; u += stride) {
            const PyramidCell *own = moving->cells + moving->starts[level] + v * camera->width + u;
            if (own->point[2] > 0)
                add_cell(&trial, own, &totals);
        }
    return totals;
}

static double correlation_of(const Totals *t, bool *has_contrast) {
    const double n = t->lit + TINY, own = t->own_squared - t->own * t->own / n,
                 other = t->other_squared - t->other * t->other / n;
    *has_contrast = t->lit > FEWEST_LIT && fmin(own, other) > 2e-4 * n;
    return *has_contrast ? (t->product - t->own * t->other / n) / sqrt(own * other) : 0;
}

/* For a step of the moving camera in its own frame. */
static PoseSystem system_of(const Totals *totals, Pose pose, double range) {
    const double weights[2] = {1 / (totals->weight + TINY),
                               GREY_WEIGHT * range * range / (totals->lit + FEWEST_LIT)};
    PoseSystem system = {0};
    for (int term = 0; term < 2; term++)
        for (int i = 0; i < 6; i++) {
            system.gradient[i] += weights[term] * totals->products[term][i][6];
            for (int j = 0; j < 6; j++)
                system.hessian[6 * i + j] +=
                    weights[term] * 0.5 *
                    (totals->products[term][i][j] + totals->products[term][j][i]);
        }
    return system_carry(&system, &pose);
}

static Pose descend(const Pyramid *fixed, const Pyramid *moving, Pose start, Pose pose, int level) {
    const double range = moving->range;
    double gain = 1;
    for (int i = 0; i < STAGES[level].iterations; i++) {
        const Totals totals = sum_level(fixed, moving, pose, level, gain);
        PoseSystem system = system_of(&totals, pose, range);
        Twist step;
        system_add_prior(&system, twist_scale(pose_difference(pose, start), -1), HOLD,
                         HOLD * range * range);
        if (totals.weight < 2 || !system_solve(system, &step))
            break;
        gain = totals.lit > FEWEST_LIT ? totals.other / totals.own : 1;
        pose = pose_step(pose, step);
        if (twist_size(step, range) < 0.05 * STAGES[level].reach * range)
            break;
    }
    return pose;
}

static Match judge(const Pyramid *fixed, const Pyramid *moving, Pose pose, int level) {
    const Totals there = sum_level(fixed, moving, pose, level, 1),
                 back = sum_level(moving, fixed, pose_inverse(pose), level, 1);
    Match match = {
        .pose = pose,
        .range = moving->range,
        .depth_cost = there.cost / (there.in_view + TINY),
        .grey_cost = there.grey_cost / (there.lit + TINY),
        .overlap =
            0.5 * (there.inliers / (there.points + TINY) + back.inliers / (back.points + TINY)),
        .conflict = (there.conflicts + back.conflicts) / (there.in_view + back.in_view + TINY)};
    const double agreement = (there.inliers + back.inliers) / (there.in_view + back.in_view + TINY);
    match.agreement = agreement;
    match.correlation = correlation_of(&there, &match.has_contrast);
    memcpy(match.hessian, system_of(&there, pose, match.range).hessian, sizeof match.hessian);
    /* More overlap counts for little, or a plane would always slide to where it has most. */
    match.score = sqrt(fmin(match.overlap, 0.6)) * agreement * (1 - 4 * match.conflict) *
                  (match.has_contrast       ? pow(fmax(match.correlation, 0.1), 2)
                   : there.lit > FEWEST_LIT ? 0.6
                                            : 1);
    return match;
}

Match match_at(const Pyramid *fixed, const Pyramid *moving, Pose pose) {
    return judge(fixed, moving, pose, 0);
}

Match match_near(const Pyramid *fixed, const Pyramid *moving, Pose start) {
    Pose pose = start;
    for (int level = PYRAMID_LEVELS - 1; level >= 0; level--)
        pose = descend(fixed, moving, start, pose, level);
    return judge(fixed, moving, pose, 0);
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
    return match->conflict < USUAL_CONFLICT && match->overlap > LEAST_OVERLAP &&
           (!match->has_contrast || match->correlation > USUAL_CORRELATION);
}

bool match_is_refuted(const Match *match) {
    return match->conflict > 4 * USUAL_CONFLICT ||
           (match->has_contrast && match->overlap > LEAST_OVERLAP &&
            match->correlation < NO_CORRELATION);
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

int match_widely(const Pyramid *fixed, const Pyramid *moving, Pose start, double angle,
                 Match matches[WIDE_MATCHES]) {
    Match rough[STARTS];
    for (int i = 0; i < STARTS; i++) {
        const Pose own = pose_step(start, starting_offset(i, angle, moving->range));
        rough[i] = judge(fixed, moving, descend(fixed, moving, start, own, PYRAMID_LEVELS - 1),
                         PYRAMID_LEVELS - 1);
    }
    qsort(rough, STARTS, sizeof *rough, compare_matches);
    int count = 0;
    for (int i = 0, tried = 0;
         i < STARTS && tried <= WIDE_MATCHES && count < WIDE_MATCHES && rough[i].score > 0; i++) {
        if (is_among(rough, i, rough[i].pose))
            continue;
        tried++;
        const Pose pose =
            descend(fixed, moving, start, descend(fixed, moving, start, rough[i].pose, 1), 0);
        if (!is_among(matches, count, pose))
            matches[count++] = judge(fixed, moving, pose, 0);
    }
    qsort(matches, (size_t)count, sizeof *matches, compare_matches);
    return count;
}
