/* Which photos a refinement takes. */
#include "slam/keyframes/photos.h"

#include "base/spool.h"

enum { PROBES_ACROSS = 16, MOST_PROBES = PROBES_ACROSS * PROBES_ACROSS };
#define MARGIN 0.04 /* of an image's width: its border gives a model little colour */
#define NEWS 0.01   /* the share of a view that is worth a keyframe; edges give less */

static bool is_inside(const Camera *camera, Vec point, double margin, Vec *pixel) {
    *pixel = camera_project(camera, point);
    return point.z > 0 && pixel->x >= margin && pixel->y >= margin &&
           pixel->x < camera->width - 1 - margin && pixel->y < camera->height - 1 - margin;
}

/* Moves the points that it does not show to the front, and gives how many they are. */
static int pass_over_shown(const Photo *photo, Vec *points, int count) {
    const Pose colour = pose_inverse(photo->pose), depth = pose_inverse(photo->depth_pose);
    const CoarseImage *coarse = photo->keyframe->coarse;
    int left = 0;
    for (int i = 0; i < count; i++) {
        Vec at;
        const bool is_shown = is_inside(&photo->camera, pose_apply(&colour, points[i]),
                                        MARGIN * photo->camera.width, &at) &&
                              is_inside(&coarse->camera, pose_apply(&depth, points[i]), 0, &at) &&
                              fabs(coarse_point(coarse, (int)(at.x + 0.5), (int)(at.y + 0.5)).z -
                                   at.z) < SAME_SURFACE * at.z;
        points[left] = points[i];
        left += !is_shown;
    }
    return left;
}

/* Some points of the surface that it shows. */
static int probe(const Photo *photo, Vec points[MOST_PROBES]) {
    const CoarseImage *coarse = photo->keyframe->coarse;
    const Camera *camera = &coarse->camera;
    int count = 0;
    spool_touch(sizeof *coarse);
    for (int k = 0; k < MOST_PROBES; k++) {
        const int u = (2 * (k % PROBES_ACROSS) + 1) * camera->width / (2 * PROBES_ACROSS),
                  v = (2 * (k / PROBES_ACROSS) + 1) * camera->height / (2 * PROBES_ACROSS);
        points[count] = pose_apply(&photo->depth_pose, coarse_point(coarse, u, v));
        count += coarse->depth[v * camera->width + u] > MASKED &&
                 pass_over_shown(photo, points + count, 1) == 0;
    }
    return count;
}

/* Those that are nearest in time most likely show the same, so they are asked first. */
static bool shows_news(const Photos *photos, int index) {
    Vec points[MOST_PROBES];
    int count = probe(&photos->items[index], points);
    for (int step = 2; step < 2 * photos->count && count > NEWS * MOST_PROBES; step++) {
        const int other = index + (step % 2 ? step / 2 : -(step / 2));
        if (other >= 0 && other < photos->count && photos->items[other].is_chosen)
            count = pass_over_shown(&photos->items[other], points, count);
    }
    return count > NEWS * MOST_PROBES;
}

int photos_cover(Photos *photos) {
    int count = 0;
    for (int i = 0; i < photos->count; i++) {
        Photo *photo = &photos->items[i];
        photo->is_chosen = photo->is_chosen || shows_news(photos, i);
        count += photo->is_chosen;
    }
    return count;
}

static int sharpest_in_run(const Photos *photos, int run, int runs) {
    const int first = (int)((int64_t)run * photos->count / runs),
              end = (int)((int64_t)(run + 1) * photos->count / runs);
    int best = first;
    for (int i = first; i < end; i++)
        best = photos->items[i].keyframe->sharpness > photos->items[best].keyframe->sharpness
                   ? i
                   : best;
    return best;
}

int photos_choose(Photos *photos, int wanted) {
    const int runs = min_int(wanted, photos->count);
    for (int i = 0; i < photos->count; i++)
        photos->items[i].is_chosen = false;
    for (int run = 0; run < runs; run++)
        photos->items[sharpest_in_run(photos, run, runs)].is_chosen = true;
    return runs;
}
