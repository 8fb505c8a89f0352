#include "track/afar.h"

enum { LEVEL = 1, LARGE_PLANES = 2, PIVOTS = 2, TURNS = 24, TRIED_EVERY = 5 };
#define ON_PLANE 0.03  /* of the range */
#define SAME_SLANT 0.9 /* the cosine between two normals of one plane */

/* A plane of a view, as frames that stand on it with z along its normal: under the middle of the
 * view, and under the middle of what is off the plane. */
typedef struct {
    Pose pivots[PIVOTS];
} Ground;

static bool is_on(const Pyramid *view, int cell, Vec point, Vec normal) {
    return vec_dot(pyramid_vec(view, NORMAL, cell), normal) > SAME_SLANT &&
           fabs(vec_dot(vec_sub(pyramid_vec(view, POINT, cell), point), normal)) <
               ON_PLANE * view->range;
}

static Pose stand_on(Vec point, Vec normal, Vec above) {
    const Vec foot = vec_sub(above, vec_scale(normal, vec_dot(vec_sub(above, point), normal)));
    return pose_look_at(foot, vec_add(foot, normal),
                        fabs(normal.x) < 0.7 ? (Vec){1, 0, 0} : (Vec){0, 1, 0});
}

/* The cell whose tangent plane has most of those that are not taken, or 0. */
static int best_seed(const Pyramid *view, int first, int end, const bool *is_taken) {
    int best = 0, most = (end - first) / 50;
    for (int seed = first; seed < end; seed += TRIED_EVERY) {
        const Vec point = pyramid_vec(view, POINT, seed), normal = pyramid_vec(view, NORMAL, seed);
        int count = 0;
        for (int cell = first; !is_taken[seed - first] && cell < end; cell++)
            count += !is_taken[cell - first] && is_on(view, cell, point, normal);
        best = count > most ? seed : best;
        most = max_int(most, count);
    }
    return best;
}

static int find_grounds(const Pyramid *view, Ground grounds[LARGE_PLANES]) {
    const Camera *camera = &view->cameras[LEVEL];
    const int first = view->starts[LEVEL], end = first + camera->width * camera->height;
    bool is_taken[MAX_COARSE_CELLS] = {0};
    int count = 0;
    for (int seed; count < LARGE_PLANES && (seed = best_seed(view, first, end, is_taken));) {
        const Vec point = pyramid_vec(view, POINT, seed), normal = pyramid_vec(view, NORMAL, seed);
        Vec normals = {0, 0, 0}, sums[2] = {{0, 0, 0}, {0, 0, 0}};
        double weights[2] = {TINY, TINY};
        for (int cell = first; cell < end; cell++) {
            const Vec own = pyramid_vec(view, POINT, cell);
            const bool on = is_on(view, cell, point, normal);
            is_taken[cell - first] |= on;
            normals = vec_add(normals, vec_scale(pyramid_vec(view, NORMAL, cell), on));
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
