#include "track/match.h"

#include "base/workers.h"
#include "math/correlation.h"

/* Both terms have Cauchy's loss. That of depth starts at a sensor's error, as a share of the range,
 * and widens with each level. */
#define DEPTH_SCALE 0.008
#define WIDENING 2.7
#define GREY_SCALE 0.08f
#define GREY_WEIGHT 0.02f /* a grey difference of 1 against a distance of the range, squared */
#define SAME_FACE 0.65f   /* the cosine between two normals of one surface */
enum { ITERATIONS = 4 };  /* at the finest level; each coarser one gets that many more */
#define SETTLED 0.05      /* a step of this share of the loss's scale ends a level */
#define HOLD 3e-4         /* on the starting pose */
enum { CONFLICTING = 4 }; /* scales by which a point lies before the other view's surface */
/* Edges, noise and blur leave a right pose this much conflict, and at least this correlation. */
#define USUAL_CONFLICT 0.035
#define USUAL_CORRELATION 0.8
#define NO_CORRELATION 0.3 /* shading alone gives as much */
#define LEAST_OVERLAP 0.3
#define GREY_NOISE 2e-4   /* the variance of an image without contrast */
enum { FEWEST_LIT = 20 }; /* cells with grey values, for their statistics */

typedef float Row __attribute__((vector_size(MATCH_COLUMNS * sizeof(float))));

typedef struct {
    Row products[2][MATCH_COLUMNS]; /* of the rows with themselves, for depth and for grey */
    float weight, cost, grey_cost;
    float points, in_view, inliers, conflicts;
    Correlation greys;
} Totals;

typedef struct {
    const Pyramid *fixed, *moving;
    Pose pose;
    int level;
    double gain;
    const Twist *velocities; /* of both cameras if the readout time is an unknown, or NULL */
} Trial;

/* The same, as the inner loop takes it. */
typedef struct {
    const PyramidCell *cells;
    Pinhole camera;
    Rigid pose;
    float scale, range, gain, skew[2];
} Target;

static double scale_at(int level) {
    return DEPTH_SCALE * pow(WIDENING, level);
}

/* How fast the readout time parts a point from its partner, along a normal. */
static float by_readout(const Trial *t, const PyramidCell *own, const PyramidCell *there) {
    const Vec x = vec_from_floats(own->point), y = vec_from_floats(there->point);
    const Vec rolling =
                  vec_scale(twist_flow(&t->velocities[1], x), row_fraction(t->moving->cameras, x)),
              other =
                  vec_scale(twist_flow(&t->velocities[0], y), row_fraction(t->fixed->cameras, y));
    return (float)vec_dot(vec_from_floats(there->normal),
                          vec_sub(pose_rotate(&t->pose, rolling), other));
}

static inline __attribute__((always_inline)) void add_row(Row *products, int rows, const float *p,
                                                          const float *slope, float readout,
                                                          float weight, float residual) {
    const Row row = {slope[0],
                     slope[1],
                     slope[2],
                     p[1] * slope[2] - p[2] * slope[1],
                     p[2] * slope[0] - p[0] * slope[2],
                     p[0] * slope[1] - p[1] * slope[0],
                     readout,
                     residual},
              weighted = weight * row;
    for (int i = 0; i < rows; i++)
        products[i] += row[i] * weighted;
}

static inline __attribute__((always_inline)) void add_grey(const Target *t, int rows,
                                                           const PyramidCell *own,
                                                           const PyramidCell *there, const float *p,
                                                           const float *gap, Totals *totals) {
    const float x = there->du * t->camera.fx / p[2], y = there->dv * t->camera.fy / p[2];
    const float slope[3] = {x, y, -(x * p[0] + y * p[1]) / p[2]};
    const float value = there->grey + dot3(slope, gap), residual = value - t->gain * own->grey;
    const float weight = 1 / (1 + residual * residual / (GREY_SCALE * GREY_SCALE));
    add_row(totals->products[1], rows, p, slope, 0, weight, residual);
    totals->grey_cost += 1 - weight;
    correlation_add(&totals->greys, own->grey, value);
}

/* Twists are in the fixed camera's frame here. */
static inline __attribute__((always_inline)) void
add_cell(const Trial *trial, int rows, const Target *t, const PyramidCell *own, Totals *totals) {
    float p[3], normal[3];
    for (size_t axis = 0; axis < 3; axis++) {
        p[axis] = dot3(t->pose.r + 3 * axis, own->point) + t->pose.t[axis];
        normal[axis] = dot3(t->pose.r + 3 * axis, own->normal);
    }
    totals->points++;
    const float y = p[1] / p[2], u = t->camera.fx * (p[0] / p[2] - y * t->skew[0]) + t->camera.cx,
                v = t->camera.fy * (y - y * t->skew[1]) + t->camera.cy;
    if (!(p[2] > 0 && u > 0 && v > 0 && u < (float)t->camera.width && v < (float)t->camera.height))
        return;
    const PyramidCell *there = t->cells + (int)v * t->camera.width + (int)u;
    if (there->point[2] == 0)
        return;
    const float gap[3] = {p[0] - there->point[0], p[1] - there->point[1], p[2] - there->point[2]};
    const float relative = p[2] / t->range, residual = dot3(there->normal, gap),
                error = 2 * residual / (t->scale * (1 + relative * relative));
    const float likeness = 1 / (1 + error * error);
    totals->in_view++;
    totals->conflicts += (float)(error > CONFLICTING && gap[2] < 0);
    totals->cost += 1 - likeness;
    if (fabsf(gap[2]) > 2 * SIGMAS * t->scale + SAME_SURFACE * p[2])
        return;
    if (dot3(there->normal, normal) > SAME_FACE) {
        const float weight = likeness / (1 + relative * relative * relative);
        add_row(totals->products[0], rows, p, there->normal,
                rows == MATCH_COLUMNS ? by_readout(trial, own, there) : 0, weight, residual);
        totals->weight += weight;
        totals->inliers += (float)(fabsf(error) < 2);
    }
    if (own->grey > 0 && there->grey > 0 && fabsf(error) < 2 * SIGMAS)
        add_grey(t, rows, own, there, p, gap, totals);
}

static inline __attribute__((always_inline)) Totals sum_rows(const Trial *trial, int rows) {
    const Pyramid *fixed = trial->fixed, *moving = trial->moving;
    const int level = trial->level, stride = level ? 1 : 2;
    const Camera *camera = &moving->cameras[level];
    const double readout = fixed->cameras->k.fy / fixed->cameras->height;
    Target target = {fixed->cells + fixed->starts[level],
                     to_pinhole(&fixed->cameras[level], 0),
                     to_rigid(trial->pose),
                     (float)(scale_at(level) * moving->range),
                     (float)moving->range,
                     (float)trial->gain,
                     {(float)(readout * fixed->skew.x), (float)(readout * fixed->skew.y)}};
    target.camera.cx += 0.5f; /* so that truncating finds the nearest cell */
    target.camera.cy += 0.5f;
    Totals totals = {0};
    for (int v = 0; v < camera->height; v += stride)
        for (int u = v / stride % stride; u < camera->width; u += stride) {
            const PyramidCell *own = moving->cells + moving->starts[level] + v * camera->width + u;
            if (own->point[2] > 0)
                add_cell(trial, rows, &target, own, &totals);
        }
    return totals;
}

/* Only the first `rows` of the products are summed. */
WIDE_VECTORS static Totals sum_level(const Trial *trial, int rows) {
    return rows == 0   ? sum_rows(trial, 0)
           : rows == 6 ? sum_rows(trial, 6)
                       : sum_rows(trial, MATCH_COLUMNS);
}

/* For a step of the moving camera in its own frame. */
static PoseSystem system_of(const Totals *totals, Pose pose, double range) {
    const double weights[2] = {1 / (totals->weight + TINY),
                               GREY_WEIGHT * range * range / (totals->greys.count + FEWEST_LIT)};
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
        if (totals.weight < 2 || !system_solve(system, &step))
            break;
        trial.gain =
            totals.greys.count > FEWEST_LIT ? totals.greys.sums[1] / totals.greys.sums[0] : 1;
        trial.pose = pose_step(trial.pose, step);
        if (twist_size(step, range) < SETTLED * scale_at(level) * range)
            break;
    }
    return trial.pose;
}

static Match judge(const Pyramid *fixed, const Pyramid *moving, Pose pose, int level) {
    const Totals there = sum_level(&(Trial){fixed, moving, pose, level, 1, NULL}, 6),
                 back = sum_level(&(Trial){moving, fixed, pose_inverse(pose), level, 1, NULL}, 0);
    const double in_view = there.in_view + back.in_view + TINY;
    const bool is_lit = there.greys.count > FEWEST_LIT;
    Match match = {
        .pose = pose,
        .range = moving->range,
        .depth_cost = there.cost / (there.in_view + TINY),
        .overlap =
            (there.inliers / (there.points + TINY) + back.inliers / (back.points + TINY)) / 2,
        .agreement = (there.inliers + back.inliers) / in_view,
        .conflict = (there.conflicts + back.conflicts) / in_view,
        .has_contrast = is_lit && fmin(variance_of(&there.greys, 0), variance_of(&there.greys, 1)) >
                                      GREY_NOISE};
    match.correlation = match.has_contrast ? correlation_of(&there.greys)
                        : is_lit           ? USUAL_CORRELATION
                                           : 1;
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
    return totals.cost / (totals.in_view + TINY) + totals.grey_cost / (totals.greys.count + TINY);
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
            products[i][j] = totals.products[0][i][j] / (totals.weight + TINY);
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
    return match->conflict < USUAL_CONFLICT && match->overlap > LEAST_OVERLAP &&
           match->correlation >= USUAL_CORRELATION;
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
    Pose start;
    double angle;
    Match *rough;
} WideSearch;

static void try_start(void *context, int index) {
    const WideSearch *s = context;
    const int level = PYRAMID_LEVELS - 1;
    const Pose own = pose_step(s->start, starting_offset(index, s->angle, s->moving->range));
    s->rough[index] =
        judge(s->fixed, s->moving, descend(s->fixed, s->moving, s->start, own, level), level);
}

int match_widely(const Pyramid *fixed, const Pyramid *moving, Pose start, double angle,
                 Match matches[WIDE_MATCHES]) {
    Match rough[STARTS];
    run_in_parallel(try_start, &(WideSearch){fixed, moving, start, angle, rough}, STARTS);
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
