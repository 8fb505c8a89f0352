/* Chooses the preview's viewpoint. */
#include "products/surface/render.h"

enum { CANDIDATES = 32, SAMPLED_BLOCKS = 512 };

/* How many of a sample of the blocks a camera has in view, and their mean depth. */
static int count_in_view(const Map *map, const Block *blocks, const Camera *camera, Pose pose,
                         double *depth) {
    const Pose camera_from_world = pose_inverse(pose);
    int count = 0;
    double inverse_sum = 0;
    for (int i = 0; i < map->count; i += 1 + map->count / SAMPLED_BLOCKS) {
        const Vec pixel =
            camera_project(camera, pose_apply(&camera_from_world, block_centre(map, blocks[i])));
        if (pixel.z > 8 * map->voxel && pixel.x > 0 && pixel.y > 0 && pixel.x < camera->width &&
            pixel.y < camera->height) {
            count++;
            inverse_sum += 1 / pixel.z;
        }
    }
    *depth = count ? count / inverse_sum : 1;
    return count;
}

static int next_fused(const History *history, int index) {
    while (index < history->count && !is_fused(history->items[index].state))
        index++;
    return index;
}

/* The frame that looks most nearly the way that all do on average. */
static Pose typical_pose(const History *history, Vec *centre) {
    Vec forward = {0, 0, 0}, sum = {0, 0, 0};
    int count = 0;
    for (int i = next_fused(history, 0); i < history->count;
         i = next_fused(history, i + 1), count++) {
        forward = vec_add(forward, pose_axis(&history->items[i].pose, 2));
        sum = vec_add(sum, pose_position(&history->items[i].pose));
    }
    *centre = vec_scale(sum, 1.0 / max_int(count, 1));
    Pose best = POSE_IDENTITY;
    double best_score = -INFINITY;
    for (int k = 0; k < CANDIDATES; k++) {
        const int i = next_fused(history, (int)((int64_t)k * history->count / CANDIDATES));
        const double score = i < history->count
                                 ? vec_dot(pose_axis(&history->items[i].pose, 2), forward)
                                 : -INFINITY;
        if (score > best_score) {
            best_score = score;
            best = history->items[i].pose;
        }
    }
    return best;
}

Pose overview_pose(const Map *map, const History *history, const Camera *camera, Vec up) {
    Vec centre;
    Pose pose = typical_pose(history, &centre);
    const Vec forward = pose_axis(&pose, 2);
    if (fabs(vec_dot(forward, up)) < 0.98)
        pose = pose_look_at((Vec){0, 0, 0}, forward, vec_scale(up, copysign(1, camera->k.fy)));
    vec_store(centre, pose.translation);
    SCOPED Block *blocks = NULL;
    if (map_sorted_blocks(map, &blocks, NULL) != GSDF_OK)
        return pose;
    double depth;
    count_in_view(map, blocks, camera, pose, &depth);
    /* Stand behind the path's middle, far enough back to see most of the path. */
    double spread = 0;
    for (int i = 0; i < history->count; i++)
        spread += !history->items[i].submap *
                  pow(vec_distance(pose_position(&history->items[i].pose), centre), 2) /
                  history->count;
    const double back = 0.2 * depth + fmin(2 * sqrt(spread), 3 * depth);
    return pose_step(pose, (Twist){{0, 0, -back}});
}

Pose frame_whole(const Map *map, const Camera *camera, Pose pose) {
    Vec lower, upper;
    map_bounds(map, &lower, &upper);
    const Vec centre = vec_scale(vec_add(lower, upper), 0.5);
    double radius = 0;
    for (int i = 0; i < map->count; i++)
        radius = fmax(radius, vec_distance(block_centre(map, map->blocks[i]), centre));
    const double tangent =
        fmin(camera->width / fabs(camera->k.fx), camera->height / fabs(camera->k.fy)) / 2;
    vec_store(centre, pose.translation);
    return pose_step(pose, (Twist){{0, 0, -(radius + map->voxel) / sin(atan(tangent))}});
}
