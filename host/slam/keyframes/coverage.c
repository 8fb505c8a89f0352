/* Which keyframes show what no chosen one does. */
#include "slam/keyframes/keyframes.h"

#include "base/spool.h"
#include "slam/frame/coarse.h"

enum { PROBES_ACROSS = 16, MOST_PROBES = PROBES_ACROSS * PROBES_ACROSS };
#define MARGIN 0.04 /* of an image's width: its border gives a model little colour */
#define NEWS 0.01   /* the share of a view that is worth a keyframe; edges give less */

static bool is_inside(const Camera *camera, Vec point, double margin, Vec *pixel) {
    *pixel = camera_project(camera, point);
    return point.z > 0 && pixel->x >= margin && pixel->y >= margin &&
           pixel->x < camera->width - 1 - margin && pixel->y < camera->height - 1 - margin;
}

static double depth_of(const Keyframe *keyframe, int u, int v) {
    return keyframe->depth[v * keyframe->depth_camera.width + u] / keyframe->depth_scale;
}

/* Moves the points that it does not show to the front, and gives how many they are. */
static int pass_over_shown(const Keyframe *keyframe, Vec *points, int count) {
    const Pose colour = pose_inverse(keyframe->pose), depth = pose_inverse(keyframe->depth_pose);
    int left = 0;
    for (int i = 0; i < count; i++) {
        Vec at;
        const bool is_shown =
            is_inside(&keyframe->camera, pose_apply(&colour, points[i]),
                      MARGIN * keyframe->camera.width, &at) &&
            is_inside(&keyframe->depth_camera, pose_apply(&depth, points[i]), 0, &at) &&
            fabs(depth_of(keyframe, (int)(at.x + 0.5), (int)(at.y + 0.5)) - at.z) <
                SAME_SURFACE * at.z;
        points[left] = points[i];
        left += !is_shown;
    }
    return left;
}

/* Some points of the surface that it shows. */
static int probe(const Keyframe *keyframe, Vec points[MOST_PROBES]) {
    const Camera *camera = &keyframe->depth_camera;
    int count = 0;
    spool_touch(area(camera->width, camera->height) * sizeof *keyframe->depth);
    for (int k = 0; k < MOST_PROBES; k++) {
        const int u = (2 * (k % PROBES_ACROSS) + 1) * camera->width / (2 * PROBES_ACROSS),
                  v = (2 * (k / PROBES_ACROSS) + 1) * camera->height / (2 * PROBES_ACROSS);
        points[count] = pose_apply(&keyframe->depth_pose,
                                   vec_scale(camera_ray(camera, u, v), depth_of(keyframe, u, v)));
        count += keyframe->depth[v * camera->width + u] > MASKED &&
                 pass_over_shown(keyframe, points + count, 1) == 0;
    }
    return count;
}

/* Those that are nearest in time most likely show the same, so they are asked first. */
static bool shows_news(const Keyframes *keyframes, int index) {
    Vec points[MOST_PROBES];
    int count = probe(&keyframes->items[index], points);
    for (int step = 2; step < 2 * keyframes->count && count > NEWS * MOST_PROBES; step++) {
        const int other = index + (step % 2 ? step / 2 : -(step / 2));
        if (other >= 0 && other < keyframes->count && keyframes->items[other].is_chosen)
            count = pass_over_shown(&keyframes->items[other], points, count);
    }
    return count > NEWS * MOST_PROBES;
}

int keyframes_cover(Keyframes *keyframes) {
    int count = 0;
    for (int i = 0; i < keyframes->count; i++) {
        Keyframe *keyframe = &keyframes->items[i];
        keyframe->is_chosen = keyframe->is_chosen || shows_news(keyframes, i);
        count += keyframe->is_chosen;
    }
    return count;
}
