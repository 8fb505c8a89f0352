#include "synth/shot.h"

#include "base/threads.h"
#include "synth/tiles.h"

#define MIN_COSINE 0.12 /* no reading at a more grazing angle */
#define COLOUR_NOISE 1.5

static uint16_t measure_depth(double depth, double cosine, double noise, Random *random) {
    if (noise > 0) {
        const double step = INVERSE_DEPTH_STEP * noise,
                     inverse = 1 / depth + INVERSE_DEPTH_NOISE * noise * random_normal(random);
        depth = cosine < MIN_COSINE ? 0 : 1 / (step * round(inverse / step));
    }
    return depth > 0 && depth * SYNTH_DEPTH_SCALE < 65534
               ? (uint16_t)lrint(depth * SYNTH_DEPTH_SCALE)
               : 0;
}

/* A row's noise is the same whichever of a pinhole's images are wanted. */
static void shoot_pixel(const Shot *shot, const Shapes *shapes, const Pose *pose, int x, int y,
                        Random *random) {
    const Camera *camera = shot->camera;
    const Flaws *flaws = &shot->scene->flaws;
    const Vec eye = pose_position(pose), ray = pose_rotate(pose, camera_ray(camera, x, y));
    const size_t at = area(y, camera->width) + (size_t)x;
    const double across = (x + 0.5) / camera->width - 0.5, down = (y + 0.5) / camera->height - 0.5;
    const Shape *shape = NULL;
    Vec normal, colour = {0.1, 0.1, 0.1};
    const double depth =
        isnan(ray.x) ? 0 : cast_among(shot->scene, shapes, eye, ray, &shape, &normal);
    if (shot->depth)
        shot->depth[at] = shape
                              ? measure_depth(flawed_depth(flaws, depth, across, down),
                                              -vec_dot(normal, vec_unit(ray)), shot->noise, random)
                              : 0;
    else if (shot->is_pinhole && shape && shot->noise > 0)
        random_bits(random);
    for (int c = 0; !shot->rgb && shot->is_pinhole && c < 3; c++)
        random_bits(random);
    if (!shot->rgb)
        return;
    if (shape)
        colour = scene_colour(shot->scene, shape, vec_add(eye, vec_scale(ray, depth)), normal);
    colour = vec_scale(colour, flawed_brightness(flaws, shot->seconds, across, down));
    for (int c = 0; c < 3; c++)
        shot->rgb[3 * at + (size_t)c] = (uint8_t)clamp_double(
            255 * vec_at(colour, c) + COLOUR_NOISE * shot->noise * random_normal(random) + 0.5, 0,
            255);
}

static void shoot_band(void *context, int band) {
    const Shot *shot = context;
    const Camera *camera = shot->camera;
    const int top = band * TILE_SIDE, rows = min_int(TILE_SIDE, camera->height - top);
    Random randoms[TILE_SIDE];
    Pose poses[TILE_SIDE];
    for (int row = 0, y = top; row < rows; row++, y++) {
        const double progress = shot->progress + ((y + 0.5) / camera->height - 0.5) * shot->readout;
        randoms[row] = (Random){hash_bytes(shot->seed, &y, sizeof y)};
        poses[row] = shot->readout == 0
                         ? shot->pose
                         : pose_multiply(scene_pose(shot->scene, progress), shot->mount);
    }
    Shapes strip = shot->visible, tile = strip;
    if (shot->is_pinhole)
        cull_shapes(shot->scene, &strip, camera, shot->pose,
                    (int[]){0, top, camera->width - 1, top + rows - 1}, &strip);
    for (int left = 0; left < camera->width; left += TILE_SIDE) {
        const int end = min_int(left + TILE_SIDE, camera->width);
        if (shot->is_pinhole)
            cull_shapes(shot->scene, &strip, camera, shot->pose,
                        (int[]){left, top, end - 1, top + rows - 1}, &tile);
        for (int row = 0; row < rows; row++)
            for (int x = left; x < end; x++)
                shoot_pixel(shot, &tile, &poses[row], x, top + row, &randoms[row]);
    }
}

void shoot(Shot *shot) {
    const Scene *scene = shot->scene;
    const int bands = divide_up(shot->camera->height, TILE_SIDE);
    shot->visible.count = 0;
    for (int i = 0; i < scene->count; i++)
        if (!shot->is_pinhole || scene->sight == 0 ||
            vec_distance(scene->shapes[i].centre, pose_position(&shot->pose)) <=
                scene->sight + vec_length(scene->shapes[i].half))
            shot->visible.indices[shot->visible.count++] = (uint16_t)i;
    if (shot->uses_all_cores)
        run_in_parallel(shoot_band, shot, bands);
    for (int band = 0; !shot->uses_all_cores && band < bands; band++)
        shoot_band(shot, band);
}
