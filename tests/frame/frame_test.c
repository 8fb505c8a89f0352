#include "slam/frame/grey_levels.h"
#include "support.h"

typedef struct {
    float depth[64 * 1024];
    int normals[64 * 1024];
} Prepared;

static Vec normal_of(int word) {
    Vec v = {0, 0, 0};
    double *axes[] = {&v.x, &v.y, &v.z};
    for (int axis = 0; axis < 3; axis++)
        *axes[axis] = (((word >> 10 * axis & 1023) ^ 512) - 512) / 511.0;
    return v;
}

static void prepare(gsdf_engine *engine, Camera camera, const uint16_t *raw, Prepared *out) {
    Frame frame = {.rig.depth = camera, .depth = raw, .depth_scale = 15000};
    ck_assert(frame_build_pyramid(&frame, &engine->model.settings, &engine->scratch));
    depth_prepare(engine->runtime, &engine->depth, &frame.pyramid.depth, &frame.rig.bias, NULL,
                  &engine->model.settings);
    depth_complete(engine->runtime, &engine->depth);
    const size_t bytes = area(engine->depth.pinhole.pitch, engine->depth.camera.height) * 4;
    buffer_read(engine->runtime, engine->depth.depth, 0, out->depth, bytes);
    buffer_read(engine->runtime, engine->depth.normals, 0, out->normals, bytes);
    OK(runtime_status(engine->runtime, &failure));
}

/* They are converted along with a depth image, which may be smaller. */
static void read_grey(gsdf_engine *engine, const GreyPyramid *grey, float *levels) {
    static const uint16_t NOTHING[16 * 16];
    depth_prepare(engine->runtime, &engine->depth,
                  &(DepthLevel){{{16, 16, 8, 8}, 16, 16}, NOTHING, 1000}, &(DepthBias){{0}}, grey,
                  &engine->model.settings);
    buffer_read(engine->runtime, grey->pyramid, 0, levels, grey->pyramid.bytes);
}

/* The plane through (0, 0, 1). */
static double plane_depth(const Camera *camera, Vec normal, double u, double v) {
    return normal.z / vec_dot(normal, camera_ray(camera, u, v));
}

static uint16_t *draw_plane(const Camera *camera, Vec normal) {
    uint16_t *raw = allocate(area(camera->width, camera->height), sizeof *raw);
    for (int v = 0; v < camera->height; v++)
        for (int u = 0; u < camera->width; u++)
            raw[v * camera->width + u] =
                (uint16_t)clamp_double(15000 * plane_depth(camera, normal, u, v) + 0.5, 0, 65535);
    return raw;
}

/* Odd sizes that are reduced by 1, 2 and 4; the last is a portrait with y up. */
static const Camera CAMERAS[] = {
    {{60, 62, 17, 14}, 37, 27}, {{600, 600, 250, 16}, 501, 33}, {{1500, -1500, 17, 500}, 35, 1003}};

TAGGED_TEST(depth_and_normals_match_a_plane, "kernel", COUNT_OF(CAMERAS)) {
    ENGINE engine = make_engine(0.02);
    static Prepared out;
    const Vec normal = vec_unit((Vec){0.4, -0.3, -1});
    SCOPED uint16_t *raw = draw_plane(&CAMERAS[_i], normal);
    prepare(engine, CAMERAS[_i], raw, &out);
    const Camera *camera = &engine->depth.camera;
    ck_assert_int_eq(camera->width, CAMERAS[_i].width >> _i);
    for (int v = 2; v < camera->height - 2; v++)
        for (int u = 2; u < camera->width - 2; u++) {
            NEAR(out.depth[v * engine->depth.pinhole.pitch + u], plane_depth(camera, normal, u, v),
                 1e-4);
            BELOW(vec_distance(normal_of(out.normals[v * engine->depth.pinhole.pitch + u]), normal),
                  0.5 * DEGREES);
        }
}

static const Lens LENSES[] = {
    {GSDF_LENS_BROWN_CONRADY, {0.5, -0.03, 0, 0.85, 0.07, -0.01}, {0.004, -0.003}},
    {GSDF_LENS_REALSENSE, {0.2, 0.06, -0.02}, {0.01, -0.02}},
    {GSDF_LENS_KANNALA_BRANDT, {0.05, -0.02, 0.01, -0.003}, {0, 0}}};

TAGGED_TEST(a_plane_is_flat_through_each_lens, "kernel", COUNT_OF(LENSES)) {
    ENGINE engine = make_engine(0.02);
    static Prepared out;
    const Camera bent = {{40, 41, 24, 17}, 50, 36, LENSES[_i]};
    const Vec normal = vec_unit((Vec){0.3, -0.2, -1});
    SCOPED uint16_t *raw = draw_plane(&bent, normal);
    prepare(engine, bent, raw, &out);
    const Camera *camera = &engine->depth.camera;
    int inner = 0;
    for (int v = 0; v < camera->height; v++)
        for (int u = 0; u < camera->width; u++) {
            const Vec source = camera_project(&bent, camera_ray(camera, u, v));
            if (source.x > 0 && source.y > 0 && source.x < 48.9 && source.y < 34.9 && ++inner)
                NEAR(fabsf(out.depth[v * engine->depth.pinhole.pitch + u]),
                     plane_depth(camera, normal, u, v),
                     1e-3); /* an unbent image is out by centimetres */
        }
    ABOVE(inner, 1200);
}

/* Readings every 2, 2.5, 3 and 5 pixels. */
LOOP_TEST(a_sparse_lattice_gives_the_dense_surface, 4) {
    const double spacing = (double[]){2, 2.5, 3, 5}[_i];
    SYNTH synth = make_synth("room", 160, 0);
    ENGINE dense = make_engine(0.03);
    ENGINE sparse = make_engine(0.03);
    Pose truth;
    gsdf_frame frame = frame_of(synth, 0, &truth);
    frame.pose = &truth;
    frame.colour = NULL;
    push(dense, frame);
    const Camera large = camera_resize(synth->camera, (int)(160 * spacing), (int)(120 * spacing));
    SCOPED uint16_t *spread = allocate(area(large.width, large.height), sizeof *spread);
    for (int v = 0; v < 120; v++)
        for (int u = 0; u < 160; u++)
            spread[(int)((v + 0.5) * spacing) * large.width + (int)((u + 0.5) * spacing)] =
                synth->depth[v * 160 + u];
    frame.depth = spread;
    frame.width = large.width;
    frame.height = large.height;
    frame.intrinsics = large.k;
    push(sparse, frame);
    SURFACE whole = extract(dense, false, 1);
    SURFACE mesh = extract(sparse, false, 1);
    ABOVE(mesh->vertex_count, 0.9 * (double)whole->vertex_count);
    BELOW(surface_rms(mesh, &synth->scene), 0.005);
}

KERNEL_TEST(normals_stop_at_75_degrees) {
    ENGINE engine = make_engine(0.02);
    static Prepared out;
    const Camera camera = {{500, 500, 8, 8}, 17, 17};
    for (int angle = 74; angle <= 76; angle += 2) {
        SCOPED uint16_t *raw =
            draw_plane(&camera, (Vec){sin(angle * DEGREES), 0, -cos(angle * DEGREES)});
        prepare(engine, camera, raw, &out);
        NEAR(out.depth[8 * engine->depth.pinhole.pitch + 8], angle < 75 ? 1 : -1, 1e-4);
    }
}

KERNEL_TEST(normals_ignore_edges_holes_and_readings_out_of_range) {
    ENGINE engine = make_engine(0.02);
    static Prepared out;
    const Camera camera = {{50, 50, 16, 8}, 32, 16};
    uint16_t raw[16][32];
    for (int i = 0; i < 16 * 32; i++)
        raw[i / 32][i % 32] = i % 32 < 16 ? 15000 : 22500;
    const uint16_t unusable[] = {0, 65535, 60000 /* 4 m */, 300 /* 2 cm */};
    for (int k = 0; k < 4; k++)
        raw[8][3 + 7 * k] = unusable[k];
    prepare(engine, camera, &raw[0][0], &out);
    const int pitch = engine->depth.pinhole.pitch;
    int usable = 0;
    for (int i = 0; i < 16 * pitch; i++)
        if (out.depth[i] > 0 && ++usable)
            BELOW(vec_distance(normal_of(out.normals[i]), (Vec){0, 0, -1}), 0.01);
    ABOVE(usable, 350);
    for (int k = 0; k < 4; k++)
        ck_assert(out.depth[8 * pitch + 3 + 7 * k] == 0);
}

KERNEL_TEST(the_grey_pyramid_matches_a_plain_one) {
    ENGINE engine = make_engine(0.02);
    enum { WIDTH = 51, HEIGHT = 35, PITCH = 64 };
    const Camera camera = {{50, 50, 25, 17}, WIDTH, HEIGHT, {0}};
    RELEASED_BY(bytes_release) Bytes image = {0};
    uint8_t *bytes = bytes_extend(&image, area(HEIGHT, PITCH));
    static float levels[2 * HEIGHT * PITCH];
    Random random = {1};
    for (int i = 0; i < HEIGHT * PITCH; i++)
        bytes[i] = (uint8_t)random_between(&random, BLACK_LEVEL + 1, 256);
    GreyPyramid *grey = &engine->model.tracker.grey;
    ck_assert(add_grey_levels(&image, &camera));
    bytes = image.data;
    ck_assert(
        grey_prepare(engine->runtime, grey, &(Frame){.rig.colour = camera, .colour.grey = bytes}));
    read_grey(engine, grey, levels);
    NEAR(levels[3 * PITCH + 50], bytes[3 * PITCH + 50] / 255.0, 1e-6);
    for (int level = 1; level < GREY_LEVELS; level++) {
        const Pinhole *from = &grey->levels[level - 1], *to = &grey->levels[level];
        for (int i = 0; i < to->width * to->height; i++) {
            const int x = i % to->width, y = i / to->width, weights[] = {1, 3, 3, 1};
            double sum = 0;
            for (int k = 0; k < 16; k++)
                sum += weights[k % 4] * weights[k >> 2] / 64.0 *
                       levels[grey->offsets[level - 1] +
                              clamp_int(2 * y - 1 + k / 4, 0, from->height - 1) * from->pitch +
                              clamp_int(2 * x - 1 + k % 4, 0, from->width - 1)];
            NEAR(levels[grey->offsets[level] + y * to->pitch + x], sum, 1e-5);
        }
    }
}

/* The image is an even grey under a vignette, with a black square. */
KERNEL_TEST(every_grey_level_is_free_of_the_vignette_and_keeps_a_hole_to_its_size) {
    ENGINE engine = make_engine(0.02);
    enum { WIDTH = 80, HEIGHT = 64, LEFT = 16, TOP = 24, SIDE = 24 };
    const Camera camera = {{50, 50, 25, 17}, WIDTH, HEIGHT, {0}};
    BYTES image = {0};
    uint8_t *bytes = bytes_extend(&image, area(HEIGHT, WIDTH));
    for (int y = 0; y < HEIGHT; y++)
        for (int x = 0; x < WIDTH; x++)
            *bytes++ = x >= LEFT && x < LEFT + SIDE && y >= TOP && y < TOP + SIDE
                           ? BLACK_LEVEL
                           : (uint8_t)lrint(204 * (1 - 0.3 * corner_share(&camera, x, y)));
    ck_assert(add_grey_levels(&image, &camera));
    GreyPyramid *grey = &engine->model.tracker.grey;
    ck_assert(grey_prepare(
        engine->runtime, grey,
        &(Frame){.rig = {.colour = camera, .vignette = 0.3f}, .colour.grey = image.data}));
    static float levels[2 * HEIGHT * WIDTH];
    read_grey(engine, grey, levels);
    for (int level = 0; level < GREY_LEVELS; level++) {
        const Pinhole *size = &grey->levels[level];
        int holes = 0;
        for (int i = 0; i < size->width * size->height; i++) {
            const float value =
                levels[grey->offsets[level] + i / size->width * size->pitch + i % size->width];
            holes += value == NO_GREY;
            if (value != NO_GREY)
                NEAR(value, 0.8, 0.01);
        }
        ck_assert_int_eq(holes, (SIDE >> level) * (SIDE >> level));
    }
}
