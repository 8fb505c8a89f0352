/* Distances anywhere, against analytic scenes. */
#include "support.h"

enum { SAMPLES = 20000 };
#define CELL 0.05
#define AT(x, y, z) ((Vec){x, y, z})

static float distance_at(gsdf_engine *engine, Vec p) {
    float distance;
    OK(gsdf_engine_distance(engine, NULL, (double[]){p.x, p.y, p.z}, 1, &distance, NULL, &failure));
    return distance;
}

typedef struct {
    double points[SAMPLES][3];
    float distances[SAMPLES], gradients[SAMPLES][3];
} Samples;

/* In the room, and half a metre into its walls. */
static Samples *sample_room(gsdf_engine *engine) {
    Samples *s = allocate(1, sizeof *s);
    Random random = {7};
    for (int i = 0; i < SAMPLES; i++)
        vec_store(AT(random_between(&random, -2.3, 2.3), random_between(&random, -2.1, 2.1),
                     random_between(&random, -0.5, 3)),
                  s->points[i]);
    OK(gsdf_engine_distance(engine, NULL, *s->points, SAMPLES, s->distances, *s->gradients,
                            &failure));
    return s;
}

/* All round, from above and from below. */
static void look_round(gsdf_engine *engine, gsdf_synth *synth, Vec eye) {
    for (int i = 0; i < 18; i++)
        fuse_view(engine, synth, eye,
                  vec_add(eye, AT(cos(i * 2.4), sin(i * 2.4), tan(0.14 * (i - 8.5)))));
}

static double quantile(double *values, int count, double share) {
    qsort(values, (size_t)count, sizeof *values, compare_doubles);
    return values[(int)(share * count)];
}

DEVICE_TEST(distances_in_a_room_are_exact_to_a_fraction_of_a_cell) {
    SYNTH synth = make_synth("room", 160, 0.3);
    for (int i = 0; i < synth->scene.count; i++) /* off the cells' centres */
        synth->scene.shapes[i].centre =
            vec_add(synth->scene.shapes[i].centre, AT(0.017, -0.021, 0.012));
    ENGINE engine = make_engine(0.02);
    look_round(engine, synth, AT(0.7, -0.4, 1.7));
    look_round(engine, synth, AT(-0.7, -0.3, 1.9));
    look_round(engine, synth, AT(0, -0.3, 0.5));
    SCOPED Samples *s = sample_room(engine);
    static double errors[SAMPLES], angles[SAMPLES];
    int count = 0, free = 0;
    for (int i = 0; i < SAMPLES; i++) {
        Vec gradient;
        const double truth = scene_distance(&synth->scene, vec_from(s->points[i]), &gradient);
        ck_assert_msg(!(truth < -0.02 /* a voxel */ && s->distances[i] > 0), "%g inside is free",
                      truth);
        free += truth > 0.1;
        if (truth > 0.1 && !isnan(s->distances[i])) {
            errors[count] = fabs(s->distances[i] - truth);
            angles[count++] = vec_distance(gradient, vec_from_floats(s->gradients[i]));
        }
    }
    ABOVE(count, 0.8 * free);
    BELOW(quantile(errors, count, 0.5), CELL / 10);
    BELOW(quantile(errors, count, 0.95), CELL / 2);
    BELOW(quantile(angles, count, 0.5), 3 * DEGREES);
}

static void *read_cells(const DistanceField *field, Buffer buffer, size_t bytes) {
    void *data = allocate((size_t)field_cells(field), bytes);
    buffer_read(field->runtime, buffer, 0, data, (size_t)field_cells(field) * bytes);
    return data;
}

static Vec stored_cell(const int *size, int index) {
    const int tile = index / 64, rows = size[1] / 4, columns = size[2] / 4;
    const int x = tile / columns / rows * 4 + index / 16 % 4,
              y = tile / columns % rows * 4 + index / 4 % 4, z = tile % columns * 4 + index % 4;
    return AT(x, y, z);
}

DEVICE_TEST(every_known_cell_has_the_nearest_of_all_sites) {
    SYNTH synth = make_synth("room", 80, 1);
    ENGINE engine = make_engine(0.03);
    fuse_view(engine, synth, AT(0.7, -1.2, 1.7), AT(0, 1, 0.5));
    distance_at(engine, AT(0, 0, 0));
    const DistanceField *field = &engine->model.field;
    SCOPED int *words = read_cells(field, field->sites, sizeof *words);
    SCOPED float *squares = read_cells(field, field->squares, sizeof *squares);
    SCOPED uint8_t *states = read_cells(field, field->states, 1);
    SCOPED Vec *sites = allocate((size_t)field_cells(field), sizeof *sites);
    int count = 0, known = 0;
    for (int i = 0; i < field_cells(field); i++) {
        const int x = words[i] & 31, y = words[i] >> 5 & 31, z = words[i] >> 10 & 31;
        sites[count] = vec_add(stored_cell(field->cells.size, i),
                               vec_scale(AT(x - 15.5, y - 15.5, z - 15.5), 1.0 / 32));
        count += words[i] != 0;
    }
    double worst = 0;
    for (int i = 0; i < field_cells(field); i++) {
        const Vec cell = stored_cell(field->cells.size, i);
        double least = INFINITY;
        for (int k = 0; states[i] && k < count; k++)
            least = fmin(least, vec_distance(cell, sites[k]));
        worst = states[i] ? fmax(worst, fabs(sqrtf(squares[i]) - least)) : worst;
        known += states[i] != 0;
    }
    ABOVE(known, 5000);
    BELOW(worst, 1e-4);
}

TEST(free_solid_and_unknown_are_told_apart) {
    SYNTH synth = make_synth("wall", 160, 1);
    ENGINE engine = make_engine(0.02);
    ck_assert(isnan(distance_at(engine, AT(0, 0, 0))));
    fuse_view(engine, synth, AT(0, 0, 0), AT(0, 1, 0));
    for (int i = -3; i < 70; i++)
        NEAR(distance_at(engine, AT(0.013, 1.2 - 0.013 * i, 0.02)), 0.013 * i, 0.005);
    const Vec unknown[] = {{0, 1.4, 0}, {0.6, 0.3, 0}, {0, -9, 0}, {NAN, 0, 0}, {1e300, 0, 0}};
    for (int i = 0; i < COUNT_OF(unknown); i++)
        ck_assert(isnan(distance_at(engine, unknown[i])));
    float distance, gradient[3];
    const gsdf_field_options near = {sizeof near, 0, 0.3, {0, 1}};
    OK(gsdf_engine_distance(engine, &near, (double[]){0, 0.5, 0}, 1, &distance, gradient,
                            &failure));
    NEAR(distance, 0.3, 1e-6);
    ck_assert(vec_length(vec_from_floats(gradient)) == 0);
}

/* Wherever it stands between the voxels. */
LOOP_TEST(a_table_leg_is_not_missed, 3) {
    SYNTH synth = make_synth("wall", 320, 1);
    const Vec leg = {0.1 + 0.005 * _i, 0.4 + 0.005 * _i, 0};
    scene_add(&synth->scene, SHAPE_BOX, leg, AT(0.01, 0.01, 2), AT(1, 1, 1));
    ENGINE engine = make_engine(0.02);
    for (int i = -3; i <= 3; i++)
        fuse_view(engine, synth, AT(0.15 * i, -0.8, 0), leg);
    for (int i = -7; i < 7; i++) {
        const double z = 0.03 * i;
        NEAR(distance_at(engine, vec_add(leg, AT(0, -0.2, z))), 0.19, CELL / 2);
        NEAR(distance_at(engine, vec_add(leg, AT(0.25, 0, z))), 0.24, CELL / 2);
        ck_assert(!(distance_at(engine, vec_add(leg, AT(0, 0, z))) > 0.02));
    }
}

static void stare(gsdf_engine *engine, gsdf_synth *synth, int frames) {
    for (int i = 0; i < frames; i++) {
        const Pose pose = pose_look_at(AT(0, -1, 0), AT(0, 1, 0), AT(0, 0, 1));
        gsdf_frame frame = synth_view(synth, pose, 0);
        frame.time = 0.1 * stats_of(engine).frames;
        frame.pose = &pose;
        push(engine, frame);
        distance_at(engine, AT(0, 0, 0));
    }
}

TEST(the_field_follows_a_thing_that_comes_and_leaves) {
    SYNTH synth = make_synth("wall", 160, 1);
    ENGINE engine = make_engine(0.02);
    const Vec before = {0, 0, 0}, within = {0, 0.45, 0};
    stare(engine, synth, 2);
    NEAR(distance_at(engine, before), 1.2, 0.01);
    NEAR(distance_at(engine, within), 0.75, 0.01);
    scene_add(&synth->scene, SHAPE_BOX, within, AT(0.25, 0.25, 0.25), AT(1, 1, 1));
    stare(engine, synth, 30); /* until it no longer counts as moving */
    NEAR(distance_at(engine, before), 0.2, 0.01);
    ck_assert(!(distance_at(engine, within) > 0));
    synth->scene.count--;
    stare(engine, synth, 18);
    NEAR(distance_at(engine, before), 1.2, 0.01);
    NEAR(distance_at(engine, within), 0.75, 0.01);
}

static void expect_as_if_new(gsdf_engine *engine) {
    SCOPED Samples *followed = sample_room(engine);
    field_release(&engine->model.field);
    SCOPED Samples *fresh = sample_room(engine);
    int known = 0, wrong = 0;
    for (int i = 0; i < SAMPLES; i++) {
        known += fresh->distances[i] > 0;
        wrong += fresh->distances[i] > 0 &&
                 !(fabsf(followed->distances[i] - fresh->distances[i]) < CELL / 5);
    }
    ck_assert_msg(known > 1000 && wrong < known / 200, "%d of %d differ", wrong, known);
}

TEST(a_field_that_followed_a_scan_and_a_loop_is_like_a_new_one) {
    SYNTH synth = make_synth("room", 120, 1);
    gsdf_engine_options options = usual_options(0.02);
    memcpy(options.box, (double[]){-1.3, -0.3, -0.05, 1.3, 1.65, 1.3}, sizeof options.box);
    ENGINE engine = engine_with(options); /* whose grid the loop does not outgrow */
    fuse_frames(engine, synth, 0, 1, 1);
    for (int i = 3; i < 90; i += 3) {
        push(engine, frame_of(synth, i, NULL));
        distance_at(engine, AT(0, 0, 1));
    }
    expect_as_if_new(engine);
    PoseGraph *graph = &engine->model.graph;
    Edge *edge = &graph->edges[0]; /* as if a loop had found it to be 20 cm out */
    edge->motion = pose_step(edge->motion, (Twist){{0.2}});
    graph->pending = true;
    OK(gsdf_engine_close_loops(engine, &failure));
    expect_as_if_new(engine);
}

TEST(an_update_reads_only_the_blocks_that_changed) {
    SYNTH synth = make_synth("room", 120, 1);
    ENGINE engine = make_engine(0.02);
    look_round(engine, synth, AT(0, -0.3, 1.4));
    const RuntimeCounters *counters = runtime_counters(engine->runtime);
    uint64_t sent[2];
    for (int round = 0; round < 2; round++) {
        fuse_view(engine, synth, AT(0, -0.3, 1.4), AT(1, -0.3, 1.4));
        const uint64_t before = counters->bytes_sent;
        distance_at(engine, AT(0, 0, 1));
        sent[round] = counters->bytes_sent - before;
    }
    BELOW((double)sent[1], (double)sent[0] / 10);
    const uint64_t launches = counters->launches[KERNEL_field_spread];
    distance_at(engine, AT(0, 0, 1));
    ck_assert(counters->launches[KERNEL_field_spread] == launches);
}

TEST(a_paged_map_gives_the_same_field_and_a_larger_grid_is_refused) {
    SYNTH synth = make_synth("room", 120, 1);
    gsdf_engine_options options = usual_options(0.02);
    options.max_memory = 22 << 20;
    ENGINE tight = engine_with(options);
    ENGINE roomy = make_engine(0.02);
    look_round(tight, synth, AT(0, -0.3, 1.4));
    look_round(roomy, synth, AT(0, -0.3, 1.4));
    SCOPED Samples *expected = sample_room(roomy);
    SCOPED Samples *found = sample_room(tight);
    ck_assert(tight->model.map.paging.away > 0);
    ck_assert_mem_eq(found->distances, expected->distances, sizeof found->distances);
    gsdf_field_options fine = {sizeof fine, 0.001, 3, {0, 1}};
    FAILS(gsdf_engine_distance(tight, &fine, NULL, 0, NULL, NULL, &failure), GSDF_ERROR_MEMORY,
          "would fit");
    fine.voxel = strtod(strstr(failure.message, "--voxel") + strlen("--voxel"), NULL);
    OK(gsdf_engine_distance(tight, &fine, NULL, 0, NULL, NULL, &failure));
    BELOW(fine.voxel, CELL);
}
