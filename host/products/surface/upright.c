/* Built places are mostly level or plumb, so the surfaces' normals propose a few axes. How the
 * camera was held decides between them. */
#include "products/surface/upright.h"

#include "map/access.h"

enum { SAMPLED_BLOCKS = 384, MAX_NORMALS = 6144, SAMPLED_POSES = 128, SEEDS = 48 };
#define ALIGNED 0.14 /* the sine of the angle within which a surface is level or plumb */
#define SQUARE 0.035 /* the same, for one that is so as exactly as it can be read */

typedef struct {
    Vec normals[MAX_NORMALS];
    Pose poses[SAMPLED_POSES];
    int normal_count, pose_count;
} Clues;

static gsdf_status sample_normals(const Map *map, Clues *clues, gsdf_error *error) {
    SCOPED Block *blocks = NULL;
    SCOPED int32_t *words = NULL;
    const int count = min_int(map->count, SAMPLED_BLOCKS);
    TRY(map_sorted_blocks(map, &blocks, error));
    ALLOCATE(words, area(count, BLOCK_WORDS), error);
    for (int i = 0; i < count; i++)
        blocks[i] = blocks[(int64_t)i * map->count / count];
    TRY(map_read_blocks(map, blocks, count, words, error));
    const double near = 0.5 * map->voxel / map->truncation * UNIT;
    for (int i = 0; i < count * BLOCK_VOXELS && clues->normal_count < MAX_NORMALS; i += 3) {
        const int32_t *own = words + area(i / BLOCK_VOXELS, BLOCK_WORDS) + i % BLOCK_VOXELS;
        const Vec mean = {HIGH_HALF(own[BLOCK_VOXELS]), LOW_HALF(own[BLOCK_VOXELS]),
                          LOW_HALF(own[0])};
        if (abs(HIGH_HALF(own[0])) < near && vec_length(mean) > 0.7 * UNIT)
            clues->normals[clues->normal_count++] = vec_unit(mean);
    }
    return GSDF_OK;
}

static void sample_poses(const History *history, Clues *clues) {
    const int step = divide_up(max_int(history->count, 1), SAMPLED_POSES);
    for (int i = 0; i < history->count; i += step)
        if (is_fused(history->items[i].state))
            clues->poses[clues->pose_count++] = history->items[i].pose;
}

/* Moves an axis to fit the normals that are nearly along it or nearly across it. */
static Vec settle(const Clues *clues, Vec axis, int stride, int rounds) {
    for (int round = 0; round < rounds; round++) {
        const double width = ALIGNED * (round < rounds / 2 ? 2 : 1);
        Vec pull = {0, 0, 0};
        double total = 1e-9;
        for (int i = 0; i < clues->normal_count; i += stride) {
            const Vec normal = clues->normals[i];
            const double along = vec_dot(normal, axis);
            const bool level = fabs(along) > 0.7;
            const double miss = (level ? 1 - along * along : along * along) / (width * width),
                         weight = miss < 1 ? (1 - miss) * (1 - miss) : 0;
            pull = vec_add(pull, vec_scale(normal, level ? weight * along : -weight * along));
            total += weight;
        }
        axis = vec_unit(vec_add(vec_scale(axis, total), pull));
    }
    return axis;
}

/* Most surfaces are level or plumb, and more are seen from above than from below. */
static double surface_score(const Clues *clues, Vec up) {
    double score = 0;
    for (int i = 0; i < clues->normal_count; i += 2) {
        const double along = vec_dot(clues->normals[i], up);
        const bool level = 1 - along * along < ALIGNED * ALIGNED;
        score += level ? (along > 0 ? 1.5 : 0.5) : fabs(along) < ALIGNED;
    }
    return 2 * score / max_int(clues->normal_count, 1);
}

/* A camera keeps one side of its image level, most often the long one with the top up. It seldom
 * looks steeply up or down, and travels on the level. */
static double holding_score(const Clues *clues, Vec up) {
    const double share = 1.0 / clues->pose_count;
    double tilt[2] = {0, 0}, top = 0, pitch = 0, climb = 0, travel = 0.01;
    Vec centre = {0, 0, 0};
    for (int i = 0; i < clues->pose_count; i++)
        centre = vec_add(centre, vec_scale(pose_position(&clues->poses[i]), share));
    for (const Pose *pose = clues->poses; pose < clues->poses + clues->pose_count; pose++) {
        const Vec offset = vec_sub(pose_position(pose), centre);
        for (int axis = 0; axis < 2; axis++)
            tilt[axis] += share * fabs(vec_dot(pose_axis(pose, axis), up));
        top -= share * vec_dot(pose_axis(pose, 1), up);
        pitch -= share * asin(clamp_double(vec_dot(pose_axis(pose, 2), up), -1, 1));
        climb += share * pow(vec_dot(offset, up), 2);
        travel += share * vec_dot(offset, offset);
    }
    const double roll = fmin(3 * tilt[0] + (top < 0 ? 0.4 : 0), 3 * tilt[1] + 0.3);
    return -roll - 2 * fmax(pitch - 50 * DEGREES, 0) - 2 * fmax(-pitch, 0) - 0.7 * climb / travel;
}

static Vec mean_top(const Clues *clues) {
    Vec sum = {0, -1e-6, 0};
    for (int i = 0; i < clues->pose_count; i++)
        sum = vec_sub(sum, pose_axis(&clues->poses[i], 1));
    return vec_unit(sum);
}

static int count_square(const Clues *clues, Vec up) {
    int count = 0;
    for (int i = 0; i < clues->normal_count; i++) {
        const double along = fabs(vec_dot(clues->normals[i], up));
        count += along < SQUARE || 1 - along * along < SQUARE * SQUARE;
    }
    return count;
}

/* What a recording says is only as good as the camera's mount is known. Where far more of the
 * surfaces are level or plumb for an axis near that, the mount was wrong. */
static Vec check_gravity(const Clues *clues, Vec said) {
    const Vec found = settle(clues, said, 1, 24);
    const int square = count_square(clues, found);
    return square > 1.5 * count_square(clues, said) && 3 * square > clues->normal_count ? found
                                                                                        : said;
}

gsdf_status find_up(const Map *map, const History *history, Vec gravity, Vec *up,
                    gsdf_error *error) {
    const bool is_said = vec_length(gravity) > 0;
    SCOPED Clues *clues = NULL;
    ALLOCATE(clues, 1, error);
    sample_poses(history, clues);
    *up = is_said ? vec_unit(gravity) : mean_top(clues);
    if (map->count == 0 || clues->pose_count == 0)
        return GSDF_OK;
    TRY(sample_normals(map, clues, error));
    if (is_said) {
        *up = check_gravity(clues, *up);
        return GSDF_OK;
    }
    /* The seeds are the normals themselves, and the image's axes for a place that shows no floor.
     */
    const Pose *middle = &clues->poses[clues->pose_count / 2];
    const Vec held[] = {*up, pose_axis(middle, 0), pose_axis(middle, 1)};
    double best = -INFINITY;
    for (int i = -COUNT_OF(held); i < min_int(SEEDS, clues->normal_count); i++) {
        const Vec seed =
            i < 0 ? held[i + COUNT_OF(held)] : clues->normals[i * clues->normal_count / SEEDS];
        const Vec axis = settle(clues, seed, 1 + clues->normal_count / 512, 8);
        for (int sign = -1; sign <= 1; sign += 2) {
            const Vec own = vec_scale(axis, sign);
            const double score = surface_score(clues, own) + holding_score(clues, own);
            if (score > best) {
                best = score;
                *up = own;
            }
        }
    }
    *up = settle(clues, *up, 1, 24);
    return GSDF_OK;
}

Pose turn_upright(Vec up, int axis) {
    const Vec hint = fabs(up.x) < 0.9 ? (Vec){1, 0, 0} : (Vec){0, 1, 0},
              x = vec_unit(vec_sub(hint, vec_scale(up, vec_dot(hint, up))));
    Pose turn = POSE_IDENTITY;
    vec_store(x, turn.rotation);
    vec_store(axis == 1 ? up : vec_cross(up, x), turn.rotation + 3);
    vec_store(axis == 1 ? vec_cross(x, up) : up, turn.rotation + 6);
    return turn;
}
