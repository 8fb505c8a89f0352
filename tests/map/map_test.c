#include "support.h"

#include "gradient_errors.h"

static Block random_block(Random *random, int reach) {
    int at[3];
    for (int axis = 0; axis < 3; axis++)
        at[axis] = (int)floor(random_between(random, -reach, reach));
    return (Block){at[0], at[1], at[2], 0};
}

static void find(Map *map, Block *blocks, int count) {
    Buffer list = {0};
    const BlocksArgs args = {map_grid(map), count, 0};
    buffer_upload(map->runtime, &list, blocks, (size_t)count * sizeof *blocks);
    LAUNCH_ON_MAP(map, hash_find, count, &args, list);
    buffer_read(map->runtime, list, 0, blocks, (size_t)count * sizeof *blocks);
    buffer_release(map->runtime, &list);
}

/* Random batches with repeats, near and very far, through table growth and several pool segments.
 */
static void check_hash(int batches, int batch) {
    ENGINE engine = make_engine(0.02);
    Map *map = &engine->model.map;
    Random random = {7};
    SCOPED Block *blocks = allocate(area(batches, batch), sizeof *blocks);
    for (int round = 0; round < batches; round++) {
        for (int i = 0; i < batch; i++)
            blocks[i] = i % 5 == 4 ? blocks[i - 2]
                                   : random_block(&random, i % 2 ? 12 : MAX_BLOCK_COORDINATE);
        find(map, blocks, batch);
        int absent = 0;
        for (int i = 0; i < batch; i++) {
            int expected = 0;
            for (int k = 0; k < map->count; k++)
                expected = compare_blocks(&map->blocks[k], &blocks[i]) == 0 ? map->blocks[k].handle
                                                                            : expected;
            ck_assert_int_eq(blocks[i].handle, expected);
            if (!expected)
                blocks[absent++] = blocks[i];
        }
        OK(map_allocate(map, blocks, absent, &failure));
    }
    memcpy(blocks, map->blocks, (size_t)map->count * sizeof *blocks);
    find(map, blocks, map->count);
    ck_assert_mem_eq(blocks, map->blocks, (size_t)map->count * sizeof *blocks);
    for (int i = 1; i < map->count; i++)
        for (int k = 0; k < i; k++)
            if (blocks[i].handle == blocks[k].handle)
                ck_abort_msg("blocks %d and %d share their place in the pool", k, i);
    ABOVE(map->count, 0.7 * batches * batch);
    ck_assert(batches * batch < 1000 || (map->pool.segments > 2 && map->slots > 4096));
}

KERNEL_TEST(the_hash_finds_exactly_what_was_added) {
    check_hash(3, 30);
}
DEVICE_TEST(the_hash_and_pool_grow) {
    check_hash(6, 300);
}

/* The plain update for a view of a plane: false where the voxel is not surely inside the band. */
static bool expected_update(const gsdf_synth *synth, Pose pose, Vec voxel, double truncation,
                            double *weight) {
    const Pose camera_from_world = pose_inverse(pose);
    const Vec pixel = camera_project(&synth->camera, pose_apply(&camera_from_world, voxel));
    if (pixel.x < 3 || pixel.y < 3 || pixel.x > synth->camera.width - 4 ||
        pixel.y > synth->camera.height - 4 ||
        fmax(fabs(pixel.x - round(pixel.x)), fabs(pixel.y - round(pixel.y))) > 0.49)
        return false;
    const double z = synth->depth[lround(pixel.y) * synth->camera.width + lround(pixel.x)] / 5000.0,
                 along = z - pixel.z;
    const Vec ray = pose_rotate(&pose, camera_ray(&synth->camera, round(pixel.x), round(pixel.y)));
    const double height = voxel.z - (pose.translation[2] + z * ray.z);
    const double aside = sqrt(fmax(0, along * along * vec_dot(ray, ray) - height * height));
    *weight = fmin(1, 1 + along / (0.6 * truncation)) / (pow(z, 4) + 0.3) /
              (1 + 0.5 * pow(aside * 5 / truncation, 2));
    return along < 0.99 * truncation && along > -0.59 * truncation;
}

KERNEL_TEST(fusion_matches_a_plain_weighted_mean) {
    ENGINE engine = make_engine(0.05);
    const double floors[2] = {0, 0.03};
    const Pose poses[2] = {pose_look_at((Vec){0, -0.2, 0.9}, (Vec){0, 0, 0}, (Vec){0, 0, 1}),
                           pose_look_at((Vec){0.4, 0, 1.1}, (Vec){0, 0, 0}, (Vec){0, 0, 1})};
    gsdf_synth *synths[2];
    for (int view = 0; view < 2; view++) {
        synths[view] = make_shape(SHAPE_BOX, (Vec){0, 0, floors[view] - 1}, (Vec){9, 9, 1}, 48);
        gsdf_frame frame = synth_view(synths[view], poses[view], view);
        frame.pose = &poses[view];
        push(engine, frame);
    }
    const Map *map = &engine->model.map;
    int checked = 0;
    for (const Block *block = map->blocks; block < map->blocks + map->count; block++) {
        int32_t words[BLOCK_WORDS];
        OK(map_read_blocks(map, block, 1, words, &failure));
        for (int i = 0; i < BLOCK_VOXELS; i++) {
            const Vec voxel = vec_scale(
                (Vec){8 * block->x + (i & 7), 8 * block->y + (i >> 3 & 7), 8 * block->z + (i >> 6)},
                map->voxel);
            double a, b;
            if (!expected_update(synths[0], poses[0], voxel, map->truncation, &a) ||
                !expected_update(synths[1], poses[1], voxel, map->truncation, &b))
                continue;
            float weight;
            memcpy(&weight, &words[2 * BLOCK_VOXELS + i], sizeof weight);
            NEAR(weight, a + b, 0.03 * (a + b));
            NEAR(HIGH_HALF(words[i]) / UNIT * map->truncation,
                 voxel.z - (a * floors[0] + b * floors[1]) / (a + b), 7e-4);
            NEAR(LOW_HALF(words[i]) / UNIT, 1, 6e-3);
            checked++;
        }
    }
    ABOVE(checked, 500);
    gsdf_synth_destroy(synths[0]);
    gsdf_synth_destroy(synths[1]);
}

static double ball(Vec point, Vec *gradient, void *radius) {
    *gradient = vec_unit(point);
    return vec_length(point) - *(double *)radius;
}

KERNEL_TEST(queries_give_distance_gradient_and_closest_point) {
    ENGINE engine = make_engine(0.02);
    fill_map(engine, 1, ball, &(double){0.1});
    enum { COUNT = 50 };
    Random random = {3};
    double points[COUNT][3] = {{5, 0, 0}, {NAN, 0, 0}, {1e300, 0, 0}}, closest[COUNT][3];
    float distances[COUNT], gradients[COUNT][3];
    for (int i = 3; i < COUNT; i++)
        vec_store(vec_scale(random_direction(&random), random_between(&random, 0.08, 0.135)),
                  points[i]);
    OK(gsdf_engine_query(engine, points[0], COUNT, distances, gradients[0], closest[0], &failure));
    for (int i = 0; i < 3; i++)
        ck_assert(isnan(distances[i]) && isnan(gradients[i][2]) && isnan(closest[i][0]));
    for (int i = 3; i < COUNT; i++) {
        NEAR(distances[i], vec_length(vec_from(points[i])) - 0.1, 0.002);
        BELOW(vec_distance(vec_from_floats(gradients[i]), vec_unit(vec_from(points[i]))), 0.22);
        NEAR(vec_length(vec_from(closest[i])), 0.1, 0.002);
    }
    OK(gsdf_engine_query(engine, NULL, 0, NULL, NULL, NULL, &failure));
}

/* A look-up remembers blocks by ten bits an axis, so these would be taken for each other. */
KERNEL_TEST(queries_tell_blocks_apart_that_are_1024_apart) {
    ENGINE engine = make_engine(0.02);
    enum { BLOCKS = 5, COUNT = 4 * BLOCKS };
    static int32_t words[BLOCKS][BLOCK_WORDS];
    Block blocks[BLOCKS];
    double points[COUNT][3] = {{0}};
    float distances[COUNT];
    for (int i = 0; i < BLOCKS; i++) {
        blocks[i] = (Block){1024 * (i - 2), 0, 0, 0};
        memcpy(words[i], (int32_t[]){(1000 * i) << 16 | 30000}, sizeof(int32_t));
        memcpy(words[i] + area(2, BLOCK_VOXELS), &(float){1}, sizeof(float));
    }
    for (int i = 0; i < COUNT; i++)
        points[i][0] = blocks[i % BLOCKS].x * BLOCK_SIDE * 0.02;
    OK(map_add_blocks(&engine->model.map, blocks, BLOCKS, *words, &failure));
    OK(gsdf_engine_query(engine, points[0], COUNT, distances, NULL, NULL, &failure));
    for (int i = 0; i < COUNT; i++)
        NEAR(distances[i], 1000.0 * (i % BLOCKS) / UNIT * engine->model.map.truncation, 1e-5);
}

TEST(a_map_100_km_away_loses_no_precision) {
    SYNTH synth = make_synth("room", 160, 0);
    ENGINE near = make_engine(0.025);
    ENGINE far = make_engine(0.025);
    const Vec shift = {100000, -100000, 50000}; /* whole blocks */
    for (int i = 0; i < 40; i += 10) {
        Pose pose;
        gsdf_frame frame = frame_of(synth, i, &pose);
        frame.pose = &pose;
        push(near, frame);
        pose = pose_multiply(pose_translation(shift), pose);
        push(far, frame);
    }
    Pose truth;
    const Pose tracked = push(far, frame_of(synth, 31, &truth)).pose;
    BELOW(pose_error(tracked, pose_multiply(pose_translation(shift),
                                            push(near, frame_of(synth, 31, NULL)).pose)),
          1e-4);
    SURFACE a = extract(near, false, 1);
    SURFACE b = extract(far, false, 1);
    NEAR((double)b->triangle_count, (double)a->triangle_count, 0.002 * (double)a->triangle_count);
    for (int axis = 0; axis < 3; axis++)
        b->origin[axis] -= vec_at(shift, axis);
    NEAR(surface_rms(b, &synth->scene), surface_rms(a, &synth->scene), 2e-5);
    OK(gsdf_surface_save(b, "far.ply", &failure));
    RUN(0, "grep -a -c 'property double' far.ply");
    ck_assert_str_eq(printed, "3\n");
}

TEST(stored_gradients_beat_finite_differences) {
    ENGINE engine = NULL;
    SYNTH synth = NULL;
    AngleErrors errors[BAND][METHODS];
    OK(fuse_spheres(usual_options(0.01), 3, &engine, &synth, &failure));
    OK(gradient_errors(&engine->model.map, &synth->scene, errors, &failure));
    BELOW(errors[BAND - 1][STORED].mean, 5);
    BELOW(errors[BAND - 1][STORED].mean, errors[BAND - 1][CENTRAL].mean);
}
