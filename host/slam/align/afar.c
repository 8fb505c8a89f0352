#include "slam/align/afar.h"

enum { LEVEL = 1, LARGE_PLANES = 2, PIVOTS = 2, TURNS = 24, TRIED_EVERY = 5 };

/* A plane of a view, as frames that stand on it with z along its normal: under the middle of the
 * view, and under the middle of what is off the plane. */
typedef struct {
    Pose pivots[PIVOTS];
} Ground;

/* The cells of a pyramid's LEVEL. */
typedef struct {
    Vec points[MAX_COARSE_CELLS / 4], normals[MAX_COARSE_CELLS / 4];
    int count;
    double range;
} Surface;

static bool is_on(const Surface *view, int cell, Vec point, Vec normal) {
    return vec_dot(view->normals[cell], normal) > SAME_SLANT &&
           fabs(vec_dot(vec_sub(view->points[cell], point), normal)) < ON_PLANE * view->range;
}

static Pose stand_on(Vec point, Vec normal, Vec above) {
    const Vec foot = vec_sub(above, vec_scale(normal, vec_dot(vec_sub(above, point), normal)));
    return pose_look_at(foot, vec_add(foot, normal),
                        fabs(normal.x) < 0.7 ? (Vec){1, 0, 0} : (Vec){0, 1, 0});
}

/* The cell whose tangent plane has most of those that are not taken, or -1. */
static int best_seed(const Surface *view, const bool *is_taken) {
    int best = -1, most = view->count / 50;
    for (int seed = 0; seed < view->count; seed += TRIED_EVERY) {
        int count = 0;
        for (int cell = 0; !is_taken[seed] && cell < view->count; cell++)
            count += !is_taken[cell] && is_on(view, cell, view->points[seed], view->normals[seed]);
        best = count > most ? seed : best;
        most = max_int(most, count);
    }
    return best;
}

static int find_grounds(const Pyramid *pyramid, Ground grounds[LARGE_PLANES]) {
    const int width = pyramid->cameras[LEVEL].width;
    Surface surface = {.count = width * pyramid->cameras[LEVEL].height, .range = pyramid->range},
            *view = &surface;
    for (int cell = 0; cell < view->count; cell++) {
        view->points[cell] = pyramid_point(pyramid, LEVEL, cell % width, cell / width);
        view->normals[cell] = pyramid_normal(pyramid, LEVEL, cell % width, cell / width);
    }
    bool is_taken[MAX_COARSE_CELLS] = {0};
    int count = 0;
    for (int seed; count < LARGE_PLANES && (seed = best_seed(view, is_taken)) >= 0;) {
        const Vec point = view->points[seed], normal = view->normals[seed];
        Vec normals = {0, 0, 0}, sums[2] = {{0, 0, 0}, {0, 0, 0}};
        double weights[2] = {TINY, TINY};
        for (int cell = 0; cell < view->count; cell++) {
            const Vec own = view->points[cell];
            const bool on = is_on(view, cell, point, normal);
            is_taken[cell] |= on;
            normals = vec_add(normals, vec_scale(view->normals[cell], on));
            sums[on] = vec_add(sums[on], own);
            weights[on] += own.z > 0;
        }
        const Vec middle = vec_scale(sums[1], 1 / weights[1]);
        grounds[count++] =
            (Ground){{stand_on(middle, vec_unit(normals), (Vec){0, 0, view->range}),
                      stand_on(middle, vec_unit(normals), vec_scale(sums[0], 1 / weights[0]))}};
    }
    return count;
}

int match_from_afar(const Pyramid *fixed, const Pyramid *moving, Match matches[WIDE_MATCHES]) {
    Ground there[LARGE_PLANES], here[LARGE_PLANES];
    Pose starts[MOST_STARTS];
    _Static_assert(LARGE_PLANES * LARGE_PLANES * PIVOTS * TURNS <= MOST_STARTS, "too many");
    const int theirs = find_grounds(fixed, there), ours = find_grounds(moving, here);
    int count = 0;
    for (int pair = 0; pair < theirs * ours; pair++)
        for (int pivot = 0; pivot < PIVOTS; pivot++)
            for (int turn = 0; turn < TURNS; turn++) {
                const double half = M_PI * turn / TURNS;
                const Pose about =
                    pose_from_quaternion((double[]){0, 0, sin(half), cos(half)}, (Vec){0, 0, 0});
                starts[count++] =
                    pose_multiply(pose_multiply(there[pair / ours].pivots[pivot], about),
                                  pose_inverse(here[pair % ours].pivots[pivot]));
            }
    return match_from_each(fixed, moving, starts, count, NULL, matches);
}
