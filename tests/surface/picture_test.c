#include "support.h"

static double ball(Vec point, Vec *gradient, void *context) {
    *gradient = vec_unit(point);
    return vec_length(point) - 0.11;
}

KERNEL_TEST(rays_meet_an_analytic_ball) {
    ENGINE engine = make_engine(0.02);
    SYNTH synth = make_shape(SHAPE_SPHERE, (Vec){0, 0, 0}, (Vec){0.11, 0, 0}, 36);
    fill_map(engine, 1, ball, NULL);
    const Pose pose = pose_look_at((Vec){0.2, -0.3, 0.1}, (Vec){0, 0, 0}, (Vec){0, 0, 1}),
               back = pose_inverse(pose);
    const Camera *camera = &synth->camera;
    IMAGE image = NULL;
    OK(gsdf_engine_render(engine,
                          &(gsdf_render_options){sizeof(gsdf_render_options), &pose, camera->k,
                                                 camera->width, camera->height, GSDF_VIEW_NORMAL,
                                                 0},
                          &image, &failure));
    int hits = 0;
    for (int v = 0, i = 0; v < camera->height; v++)
        for (int u = 0; u < camera->width; u++, i++) {
            const Vec ray = pose_rotate(&pose, camera_ray(camera, u, v));
            const Shape *shape;
            Vec normal;
            const double depth =
                scene_cast(&synth->scene, pose_position(&pose), ray, &shape, &normal);
            if (vec_length(vec_cross(vec_unit(ray), pose_position(&pose))) > 0.12)
                ck_assert(image->depth[i] == 0);
            if (isinf(depth) || vec_dot(normal, vec_unit(ray)) > -0.5)
                continue;
            hits++;
            NEAR(image->depth[i], depth, 0.001);
            NEAR(image->rgb[3 * i], 127.5 + 127.5 * pose_rotate(&back, normal).x, 4);
        }
    ABOVE(hits, 150);
}

/* The objects hide different parts of the walls from each keyframe. */
DEVICE_TEST(points_get_their_true_colour_despite_occlusion) {
    gsdf_engine_options options = usual_options(0.03);
    options.keyframe_interval = 1;
    ENGINE engine = engine_with(options);
    SYNTH synth = make_synth("room", 320, 0);
    fuse_frames(engine, synth, 20, 140, 24);
    SURFACE cloud = extract(engine, true, 1);
    int painted = 0, wrong = 0;
    for (size_t i = 0; i < cloud->vertex_count; i++) {
        const Vec normal = vec_from_floats(cloud->normals + 3 * i), point = vertex_of(cloud, i);
        const uint8_t *colour = cloud->colours + 3 * i;
        const Shape *shape;
        Vec true_normal;
        if (memcmp(colour, "\x96\x96\x96", 3) == 0 ||
            scene_cast(&synth->scene, vec_add(point, vec_scale(normal, 0.01)),
                       vec_scale(normal, -1), &shape, &true_normal) > 0.02)
            continue;
        painted++;
        wrong += vec_distance(
                     (Vec){colour[0], colour[1], colour[2]},
                     vec_scale(scene_colour(&synth->scene, shape, point, true_normal), 255)) > 30;
    }
    ABOVE(painted, 0.85 * (double)cloud->vertex_count);
    BELOW(wrong, 0.025 * painted);
}

static int path_pixels(const gsdf_image *image) {
    int count = 0;
    for (size_t i = 0; i < area(image->width, image->height); i++)
        count += image->rgb[3 * i] == 255 && image->rgb[3 * i + 2] == 20;
    return count;
}

TEST(the_overview_shows_the_model_and_the_path) {
    ENGINE engine = make_engine(0.04);
    SYNTH synth = make_synth("room", 160, 0);
    fuse_frames(engine, synth, 0, 150, 5);
    for (int path = 0; path < 2; path++) {
        gsdf_render_options options;
        gsdf_render_options_init(&options, sizeof options);
        options.draw_path = path;
        IMAGE image = NULL;
        OK(gsdf_engine_render(engine, &options, &image, &failure));
        int covered = 0;
        for (size_t i = 0; i < area(image->width, image->height); i++)
            covered += image->depth[i] > 0;
        ABOVE(covered, 0.4 * image->width * image->height);
        ck_assert(path ? path_pixels(image) > 500 : path_pixels(image) == 0);
    }
}
