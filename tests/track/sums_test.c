/* The tracking kernels' sums against plain references. */
#include "support.h"

enum { COUNT = 96 };

static double dome(Vec point, Vec *gradient, void *context) {
    (void)context;
    *gradient = vec_unit(vec_sub(point, (Vec){0.1, 0, 1}));
    return vec_distance(point, (Vec){0.1, 0, 1}) - 1;
}

static void add_row(double *sums, Vec p, Vec slope, double weight, double residual) {
    const Vec moment = vec_cross(p, slope);
    const double row[6] = {slope.x, slope.y, slope.z, moment.x, moment.y, moment.z};
    for (int i = 0, k = 0; i < 6; i++) {
        for (int j = i; j < 6; j++)
            sums[k++] += weight * row[i] * row[j];
        sums[21 + i] += weight * row[i] * residual;
    }
    sums[SUM_WEIGHT] += weight;
}

/* Takes the first iteration's sums of one term: 0 for depth, 1 for colour. */
static void compare_sums(gsdf_engine *engine, TrackArgs args, TrackState state, int term,
                         const double *expected) {
    Runtime *runtime = engine->runtime;
    Tracker *tracker = &engine->model.tracker;
    AlignBuffers *b = &tracker->buffers;
    const int parts = args.parts = runtime_groups(runtime, KERNEL_track_terms, COUNT);
    float partials[COUNT][SUM_COUNT];
    args.grid = map_grid(&engine->model.map);
    args.plane = COUNT;
    state.levels[0].iterations = 1;
    for (int i = 0; i < 2; i++) {
        buffer_reserve(runtime, &b->partials[i], 2 * sizeof partials);
        buffer_upload(runtime, &b->states[i], &state, sizeof state);
    }
    LAUNCH_ON_MAP(&engine->model.map, track_terms, COUNT, &args, b->states[0], b->partials[0],
                  b->samples, b->samples, term ? tracker->grey.pyramid : b->samples, b->states[1],
                  b->partials[1]);
    buffer_read(runtime, b->partials[1], term * parts * sizeof *partials, partials,
                parts * sizeof *partials);
    OK(runtime_status(runtime, &failure));
    ABOVE(expected[SUM_WEIGHT], 1);
    for (int k = 0; k <= SUM_WEIGHT; k++) {
        double sum = 0;
        for (int part = 0; part < parts; part++)
            sum += partials[part][k];
        NEAR(sum, expected[k],
             1e-3 * (k < 21 ? fabs(expected[0]) + fabs(expected[11]) : fabs(expected[k]) + 0.05));
    }
}

/* The Taylor step is the public query. The trilinear value and slope come from eight of those. */
static double plain_field(gsdf_engine *engine, Vec p, bool trilinear, Vec *gradient) {
    const double voxel = engine->model.map.voxel;
    const Vec low = {floor(p.x / voxel), floor(p.y / voxel), floor(p.z / voxel)},
              f = vec_sub(vec_scale(p, 1 / voxel), low);
    double points[9][3], value = 0;
    float distances[9], gradients[9][3];
    for (int c = 0; c < 8; c++)
        vec_store(vec_scale(vec_add(low, (Vec){c & 1, c >> 1 & 1, c >> 2}), voxel), points[c]);
    vec_store(p, points[8]);
    OK(gsdf_engine_query(engine, points[0], 9, distances, gradients[0], NULL, &failure));
    *gradient = trilinear ? (Vec){0, 0, 0} : vec_from_floats(gradients[8]);
    for (int c = 0; trilinear && c < 8; c++) {
        const Vec w = {c & 1 ? f.x : 1 - f.x, c & 2 ? f.y : 1 - f.y, c & 4 ? f.z : 1 - f.z};
        value += w.x * w.y * w.z * distances[c];
        *gradient = vec_add(
            *gradient, vec_scale((Vec){(c & 1 ? 1 : -1) * w.y * w.z, (c & 2 ? 1 : -1) * w.x * w.z,
                                       (c & 4 ? 1 : -1) * w.x * w.y},
                                 distances[c] / voxel));
    }
    return trilinear ? value : distances[8];
}

TAGGED_TEST(depth_sums_match_a_plain_loop, "kernel", 2) {
    ENGINE engine = make_engine(0.04);
    fill_map(engine, 1, dome, NULL);

    const Pose pose = pose_step(pose_translation((Vec){0, 0, -0.8}),
                                (Twist){{0, 0, 0, 0.05, -0.04, 0.3}}),
               back = pose_inverse(pose);
    Random random = {5};
    float samples[4][COUNT] = {{0}};
    double expected[SUM_COUNT] = {0};
    for (int i = 0; i < COUNT; i += 1 + i % 2) { /* the others have no reading */
        const float xyz[3] = {(float)random_between(&random, -0.4, 0.4),
                              (float)random_between(&random, -0.4, 0.4),
                              (float)random_between(&random, 0.75, 0.9)};
        for (int axis = 0; axis < 3; axis++)
            samples[axis][i] = xyz[axis];
        const Vec p = vec_from_floats(xyz);
        Vec gradient;
        const double residual = plain_field(engine, pose_apply(&pose, p), _i, &gradient);
        if (!isnan(residual))
            add_row(expected, p, pose_rotate(&back, gradient),
                    fmin(1, 0.02 / fabs(residual)) / (pow(p.z, 4) + 0.3), residual);
    }
    const TrackState state = {.depth.placement = to_rigid(pose),
                              .levels = {{.count = COUNT, .huber = 0.02f, .min_cosine = -2}}};
    buffer_upload(engine->runtime, &engine->model.tracker.buffers.samples, samples, sizeof samples);
    compare_sums(engine, (TrackArgs){.trilinear = _i}, state, 0, expected);
}

/* Bilinear, so that interpolating it is exact. */
static double ramp(Vec pixel) {
    return 0.1 + 0.01 * pixel.x + 0.004 * pixel.y + 0.0002 * pixel.x * pixel.y;
}

KERNEL_TEST(colour_sums_match_finite_differences) {
    ENGINE engine = make_engine(0.04);
    Tracker *tracker = &engine->model.tracker;

    const Camera camera = {{30, 32, 16, 15}, 32, 32};
    float image[32][32], reference[REFERENCE_PLANES][COUNT] = {{0}};
    for (int v = 0; v < 32; v++)
        for (int u = 0; u < 32; u++)
            image[v][u] = (float)ramp((Vec){u, v, 0});
    Random random = {6};
    double expected[SUM_COUNT] = {0};
    for (int i = 0; i < COUNT; i++) {
        const Vec p = {random_between(&random, -0.3, 0.3), random_between(&random, -0.3, 0.3),
                       random_between(&random, 0.8, 1.5)};
        const double known = random_between(&random, 0.2, 0.5),
                     residual = ramp(camera_project(&camera, p)) - (1.1 * known - 0.02);
        double slope[3];
        for (int axis = 0; axis < 3; axis++) {
            Twist nudge = {{0}};
            nudge.v[axis] = 1e-6;
            const Pose moved = pose_inverse(pose_step(POSE_IDENTITY, nudge));
            slope[axis] = (ramp(camera_project(&camera, pose_apply(&moved, p))) -
                           ramp(camera_project(&camera, p))) /
                          1e-6;
            reference[axis][i] = (float)vec_at(p, axis);
        }
        reference[3][i] = (float)known;
        add_row(expected, p, vec_from(slope), 1 / (1 + pow(residual / 0.1, 2)), residual);
    }
    const TrackState state = {
        .colour.placement = to_rigid(POSE_IDENTITY),
        .gain = 1.1f,
        .bias = -0.02f,
        .levels = {{.count = COUNT, .grey = to_pinhole(&camera, 32), .grey_scale = 0.1f}}};
    buffer_upload(engine->runtime, &tracker->buffers.samples, reference, sizeof reference);
    buffer_upload(engine->runtime, &tracker->grey.pyramid, image, sizeof image);
    compare_sums(engine, (TrackArgs){.reference_count = COUNT}, state, 1, expected);
}
