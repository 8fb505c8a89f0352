/* The depth's bias and the colour's vignette: taking them out, learning them and keeping them. */
#include "support.h"

static const Flaws FLAWS = {.bend = 0.004, .ripple = 0.8, .vignette = 0.3, .phases = {1, 2, 3}};

static gsdf_camera camera_of(const gsdf_engine *engine) {
    gsdf_camera camera = {.size = sizeof camera};
    gsdf_engine_get_camera(engine, &camera);
    return camera;
}

/* The root mean square of the difference from the flaws' own bias, both about their means. */
static double bias_error(const float *nodes, const Flaws *flaws) {
    double sum = 0, squares = 0;
    for (int row = 0; row < BIAS_SIDE; row++)
        for (int column = 0; column < BIAS_SIDE; column++) {
            const double read = flawed_depth(flaws, 2, column / (BIAS_SIDE - 1.0) - 0.5,
                                             row / (BIAS_SIDE - 1.0) - 0.5),
                         error = *nodes++ - (1 / read - 0.5);
            sum += error;
            squares += error * error;
        }
    return sqrt(squares / BIAS_NODES - pow(sum / BIAS_NODES, 2));
}

TEST(bend_ripple_and_vignette_are_learnt_and_halve_the_drift) {
    SYNTH synth = make_flawed_room(FLAWS);
    ENGINE engine = make_engine(0.02);
    ENGINE naive = make_engine(0.02);
    naive->model.settings.calibrate = false;
    const int frames = gsdf_synth_frame_count(synth) * 2 / 3; /* before the loop */
    BELOW(track_frames(engine, synth, frames), track_frames(naive, synth, frames) / 2);
    const gsdf_camera learnt = camera_of(engine);
    ck_assert_uint_eq(learnt.learnt, GSDF_PART_DEPTH_BIAS | GSDF_PART_VIGNETTE);
    ck_assert_uint_eq(camera_of(naive).learnt, 0);
    BELOW(bias_error(learnt.depth_bias, &FLAWS),
          bias_error(camera_of(naive).depth_bias, &FLAWS) / 2);
    NEAR(learnt.vignette, FLAWS.vignette, 0.07); /* the flaw is elliptical, and the model round */
    for (int i = 0; i < engine->model.keyframes.count; i++)
        ck_assert(engine->model.keyframes.items[i]->rig.vignette == learnt.vignette);
}

/* Noise, quantised depth and a hunting exposure are no such errors, nor is what coarse cells make
 * of small balls. */
LOOP_TEST(a_perfect_sensor_stays_as_it_is, 2) {
    SYNTH synth = _i ? make_synth("turntable", 320, 1) : make_flawed_room((Flaws){.hunting = 0.2});
    ENGINE engine = make_engine(0.02);
    track_frames(engine, synth, gsdf_synth_frame_count(synth));
    ABOVE(engine->model.calibrator.vignette_fit.pairs, 20);
    ck_assert_uint_eq(camera_of(engine).learnt, 0);
}

/* Sixteen pairs with a mean of 0.1, and a scatter of 0.02 or 0.3. */
TEST(a_vignette_within_the_pairs_scatter_is_not_adopted) {
    NEAR(vignette_warranted(&(VignetteFit){16, 16, 1.6, 16 * (0.01 + 0.0004)}), 0.1, 0.005);
    ck_assert(vignette_warranted(&(VignetteFit){16, 16, 1.6, 16 * (0.01 + 0.09)}) == 0);
}

TEST(at_given_poses_the_depth_stays_as_it_was_read) {
    SYNTH synth = make_flawed_room(FLAWS);
    ENGINE engine = make_engine(0.03);
    fuse_frames(engine, synth, 0, 40, 1);
    ck_assert_uint_eq(camera_of(engine).learnt, GSDF_PART_VIGNETTE);
}

/* A flat, evenly lit wall 2 m away, through a sensor whose errors are given. */
TAGGED_TEST(given_errors_are_taken_out_of_depth_and_colour, "device", 2) {
    enum { WIDTH = 160, HEIGHT = 120, GREY_LEVEL = 200 };
    static uint16_t depth[HEIGHT][WIDTH];
    static uint8_t rgb[HEIGHT][WIDTH][3];
    const Camera pinhole = {{130, 130, 79.5, 59.5}, WIDTH, HEIGHT};
    gsdf_camera camera;
    gsdf_camera_init(&camera, sizeof camera);
    camera.depth.intrinsics = pinhole.k;
    camera.depth.lens = (Lens){_i ? GSDF_LENS_BROWN_CONRADY : GSDF_LENS_NONE, {1e-4 * _i}};
    camera.vignette = 0.4f;
    for (int row = 0; row < BIAS_SIDE; row++)
        for (int column = 0; column < BIAS_SIDE; column++)
            camera.depth_bias[row * BIAS_SIDE + column] =
                (float)(0.03 * column * (row - 2) / pow(BIAS_SIDE - 1, 2));
    for (int v = 0; v < HEIGHT; v++)
        for (int u = 0; u < WIDTH; u++) {
            const double bias = 0.03 * (u + 0.5) / WIDTH * ((v + 0.5) / HEIGHT - 0.25),
                         corner = (pow(u - 79.5, 2) + pow(v - 59.5, 2)) / (100 * 100);
            depth[v][u] = (uint16_t)lrint(10000 / (0.5 + bias));
            memset(rgb[v][u], (int)lrint(GREY_LEVEL * (1 - 0.4 * corner)), 3);
        }
    ENGINE engine = make_engine(0.03);
    push(engine, (gsdf_frame){sizeof(gsdf_frame), .depth = depth, .width = WIDTH, .height = HEIGHT,
                              .depth_scale = 10000, .colour = **rgb, .camera = &camera});
    const CoarseImage *coarse = &engine->view->still;
    for (int v = 1; v + 1 < coarse->camera.height; v++)
        for (int u = 1; u + 1 < coarse->camera.width; u++)
            NEAR(coarse_point(coarse, u, v).z, 2, 0.003);
    static float grey[HEIGHT][WIDTH];
    buffer_read(engine->runtime, engine->model.tracker.grey.pyramid, 0, grey, sizeof grey);
    for (int i = 0; i < WIDTH * HEIGHT; i++)
        NEAR(UINT8_MAX * grey[i / WIDTH][i % WIDTH], GREY_LEVEL, 1);
    SURFACE mesh = extract(engine, false, 1);
    size_t even = 0;
    for (size_t i = 0; i < mesh->vertex_count; i++) {
        NEAR(vertex_of(mesh, i).z, 2, 0.003);
        even += abs(mesh->colours[3 * i] - GREY_LEVEL) <= 3;
    }
    ABOVE((double)even, fmax(2000, 0.9 * (double)mesh->vertex_count));
}

TEST(an_earlier_reference_follows_a_new_vignette) {
    SYNTH synth = make_flawed_room(FLAWS);
    ENGINE late = make_engine(0.03);
    ENGINE early = make_engine(0.03);
    gsdf_camera camera;
    gsdf_camera_init(&camera, sizeof camera);
    camera.depth.intrinsics = synth->camera.k;
    for (int i = 0; i < 2; i++) {
        gsdf_frame frame = frame_of(synth, i, NULL);
        frame.camera = &camera;
        camera.vignette = 0.3f;
        push(early, frame);
        camera.vignette *= (float)i;
        push(late, frame);
    }
    references_collect(&late->model.tracker.references);
    references_collect(&early->model.tracker.references);
    const Reference *own = &late->model.keyframes.items[0]->reference,
                    *wanted = &early->model.keyframes.items[0]->reference;
    const float *a = own->points, *b = wanted->points;
    const int m = own->count, n = wanted->count;
    int same = 0, wrong = 0;
    for (int i = 0; i < m; i++)
        for (int j = 0; a[2 * m + i] > 0 && j < n; j++)
            if (a[i] == b[j] && a[m + i] == b[n + j] && ++same)
                wrong += fabsf(a[3 * m + i] - b[3 * n + j]) > 0.005f;
    ABOVE(same, 200);
    ck_assert_int_eq(wrong, 0);
}

TEST(a_loaded_map_goes_on_learning_as_the_scan_would_have) {
    SYNTH synth = make_flawed_room(FLAWS);
    ENGINE engine = make_engine(0.03);
    ENGINE loaded = make_engine(0.03);
    for (int i = 0; i < 40; i++) {
        const gsdf_frame frame = frame_of(synth, i, NULL);
        push(engine, frame);
        if (i > 25)
            push(loaded, frame);
        if (i == 25) {
            ck_assert_uint_eq(camera_of(engine).learnt, GSDF_PART_DEPTH_BIAS | GSDF_PART_VIGNETTE);
            OK(gsdf_engine_save(engine, "half", &failure));
            OK(gsdf_engine_load(loaded, "half", &failure));
        }
    }
    OK(gsdf_engine_save(engine, "straight", &failure));
    OK(gsdf_engine_save(loaded, "resumed", &failure));
    RUN(0, "cmp straight resumed");
}

TEST(camera_json_keeps_the_errors_and_the_next_scan_leaves_them) {
    RUN(0, "gsdf synth random --seed 30 --width 320 --height 240 --frames 100 -o in && gsdf scan "
           "in -o a");
    CONTAINS(printed, "darker in the corners");
    CONTAINS(printed, "depth is bent by");
    RUN(0, "gsdf scan in -o b --camera a/camera.json && cmp a/camera.json b/camera.json");
    ck_assert(!strstr(printed, "learnt"));
    gsdf_camera camera = {.size = sizeof camera};
    OK(gsdf_camera_load("b/camera.json", NULL, &camera, &failure));
    ck_assert_uint_eq(camera.known, GSDF_PART_DEPTH_BIAS | GSDF_PART_VIGNETTE);
    NEAR(camera.vignette, 0.3, 0.07);
}

TEST(a_camera_of_the_released_size_is_still_saved_as_a_scans) {
    gsdf_camera camera;
    gsdf_camera_init(&camera, offsetof(gsdf_camera, depth_bias));
    camera.depth.intrinsics = (gsdf_intrinsics){500, 500, 320, 240};
    camera.from_scan = 1;
    camera.vignette = 9; /* beyond its size */
    OK(gsdf_camera_save(&camera, "camera.json", &failure));
    RUN(0, "grep made_by camera.json && ! grep vignette camera.json");
}
