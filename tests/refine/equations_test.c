/* The refinement kernels against a plain cost function in double precision. */
#include "support.h"

#include "products/refine/coupling.h"
#include "products/surface/extract.h"

enum { KEYFRAMES = 3, COLUMNS = 6 * KEYFRAMES + 1, MAX_POINTS = 2048, PITCH = 64, HEIGHT = 48 };
#define HUBER 0.03

typedef struct {
    gsdf_engine *engine;
    Geometry cloud;
    Bundle bundle;
    int plane;
    int images[KEYFRAMES][HEIGHT * PITCH];
    uint8_t visibility[KEYFRAMES][MAX_POINTS];
    float state[STATE_PLANES * MAX_POINTS];
} Fixture;

static Fixture f;

static void set_up(void) {
    gsdf_engine_options options = usual_options(0.08);
    options.keyframe_interval = 1;
    f.engine = engine_with(options);
    SYNTH synth = make_synth("corner", PITCH, 0);
    fuse_frames(f.engine, synth, 0, 2 * KEYFRAMES, 2);
    Model *model = &f.engine->model;
    Random random = {2};
    PHOTOS photos = photos_of(f.engine);
    for (int k = 0; k < KEYFRAMES; k++) {
        photos.items[k].pose = pose_step(photos.items[k].pose, random_twist(&random, 0.02, 0.02));
        photos.items[k].gain[k] = 1.1f;
    }
    OK(extract_points(&model->map, 0.5, 1, &f.cloud, &failure));
    f.plane = padded(f.cloud.points.count);
    ck_assert(f.plane > 200 && f.plane <= MAX_POINTS);
    OK(bundle_create(&f.bundle, &model->map, &f.cloud.points, &photos, NULL, KEYFRAMES, &failure));
    f.bundle.huber = HUBER;
    f.bundle.regulariser = 0.5;
    f.bundle.coupled = true;
    bundle_enter_level(&f.bundle, 0);
    bundle_settle_colours(&f.bundle);
    bundle_update_points(&f.bundle, 0.5);
    Runtime *runtime = f.engine->runtime;
    buffer_read(runtime, f.bundle.state, 0, f.state, f.bundle.state.bytes);
    for (int k = 0; k < KEYFRAMES; k++) {
        buffer_read(runtime, f.bundle.members[k].images[0], 0, f.images[k], sizeof f.images[k]);
        buffer_read(runtime, f.bundle.members[k].visibility, 0, f.visibility[k], (size_t)f.plane);
    }
}

static void tear_down(void) {
    OK(runtime_finish(f.engine->runtime, &failure));
    bundle_release(&f.bundle);
    geometry_release(&f.cloud);
    gsdf_engine_destroy(f.engine);
}

/* Variables 0 to 5 are the keyframe's twist, and 6 is the point's distance. */
static Vec residual(int k, int i, int variable, double nudge) {
    const Photo *photo = &f.bundle.members[k].photo;
    Twist twist = {{0}};
    if (variable < 6)
        twist.v[variable] = nudge;
    const Pose camera_from_world = pose_inverse(pose_step(photo->pose, twist));
    const Vec point = vec_sub(vec_from_floats(f.cloud.points.positions + 3 * i),
                              vec_scale(vec_from_floats(f.cloud.points.normals + 3 * i),
                                        f.state[i] + (variable == 6 ? nudge : 0)));
    const Vec pixel = camera_project(&photo->camera, pose_apply(&camera_from_world, point));
    const int u = clamp_int((int)pixel.x, 0, PITCH - 2), v = clamp_int((int)pixel.y, 0, HEIGHT - 2);
    double r[3];
    for (int c = 0; c < 3; c++) {
        r[c] = -f.state[(STATE_COLOUR + c) * f.plane + i];
        for (int tap = 0; tap < 4; tap++)
            r[c] += (tap & 1 ? pixel.x - u : u + 1 - pixel.x) *
                    (tap & 2 ? pixel.y - v : v + 1 - pixel.y) *
                    (f.images[k][(v + tap / 2) * PITCH + u + tap % 2] >> 10 * c & 1023) / 1020.0 *
                    photo->gain[c];
    }
    return vec_from(r);
}

static Vec slope(int k, int i, int variable) {
    return vec_scale(vec_sub(residual(k, i, variable, 1e-8), residual(k, i, variable, -1e-8)),
                     0.5e8);
}
static double weight(int k, int i) {
    return f.visibility[k][i] / 255.0 * fmin(1, HUBER / vec_length(residual(k, i, 0, 0)));
}

static double cost(int k, int i, int variable, double nudge) {
    const double size = vec_length(residual(k, i, variable, nudge));
    return f.visibility[k][i] / 255.0 * (size < HUBER ? size * size : HUBER * (2 * size - HUBER));
}

static double half_derivative(int k, int i, int variable) {
    return (cost(k, i, variable, 1e-8) - cost(k, i, variable, -1e-8)) / 4e-8;
}

KERNEL_TEST(pose_jacobians_match_finite_differences) {
    set_up();
    bundle_measure(&f.bundle);
    for (int k = 0; k < KEYFRAMES; k++) {
        PoseSystem ours = {0}, plain = {0};
        system_add_sums(&ours, f.bundle.sums.problems[k].value, 1);
        double total = 0, scale = 0;
        for (int i = 0; i < f.cloud.points.count; i++) {
            total += cost(k, i, 0, 0);
            for (int a = 0; a < 6; a++) {
                plain.gradient[a] += half_derivative(k, i, a);
                scale += fabs(half_derivative(k, i, a)) / 6;
                for (int b = 0; b < 6; b++)
                    plain.hessian[6 * a + b] +=
                        weight(k, i) * vec_dot(slope(k, i, a), slope(k, i, b));
            }
        }
        NEAR(f.bundle.sums.problems[k].value[SUM_COST], total, 1e-3 * total);
        for (int a = 0; a < 6; a++)
            NEAR(ours.gradient[a], plain.gradient[a], 2e-3 * scale);
        for (int a = 0; a < 36; a++)
            NEAR(ours.hessian[a], plain.hessian[a],
                 2e-3 * sqrt(plain.hessian[a / 6 * 7] * plain.hessian[a % 6 * 7]));
    }
    tear_down();
}

KERNEL_TEST(distance_jacobians_match_finite_differences) {
    set_up();
    static float totals[TOTAL_PLANES * MAX_POINTS];
    bundle_observe(&f.bundle);
    buffer_read(f.engine->runtime, f.bundle.totals, 0, totals, f.bundle.totals.bytes);
    double difference[2] = {0}, size[2] = {0};
    for (int i = 0; i < f.cloud.points.count; i++) {
        double plain[2] = {0};
        for (int k = 0; k < KEYFRAMES; k++) {
            plain[0] += weight(k, i) * vec_dot(slope(k, i, 6), slope(k, i, 6));
            plain[1] += half_derivative(k, i, 6);
        }
        for (int n = 0; n < 2; n++) {
            difference[n] +=
                fabs(totals[(n ? TOTAL_GRADIENT : TOTAL_CURVATURE) * f.plane + i] - plain[n]);
            size[n] += fabs(plain[n]);
        }
    }
    BELOW(difference[0], 2e-3 * size[0]);
    BELOW(difference[1], 2e-3 * size[1]);
    tear_down();
}

static void plain_reduction(double reduction[COLUMNS][COLUMNS]) {
    for (int i = 0; i < f.cloud.points.count; i++) {
        Vec rows[COLUMNS] = {{0}};
        double total = 1e-30;
        for (int k = 0; k < KEYFRAMES; k++) {
            total += weight(k, i);
            rows[COLUMNS - 1] =
                vec_add(rows[COLUMNS - 1], vec_scale(residual(k, i, 0, 0), weight(k, i)));
            for (int a = 0; a < 6; a++)
                rows[6 * k + a] = vec_scale(slope(k, i, a), weight(k, i));
        }
        for (int a = 0; a < COLUMNS * COLUMNS; a++)
            reduction[a / COLUMNS][a % COLUMNS] +=
                vec_dot(rows[a / COLUMNS], rows[a % COLUMNS]) / total;
    }
}

/* With our own kernel, then with CLBlast. */
TAGGED_TEST(the_coupled_system_matches_a_plain_one, "kernel", 2) {
    set_up();
    static double plain[COLUMNS][COLUMNS];
    plain_reduction(plain);
    Coupling coupling;
    runtime_allow_blas(f.engine->runtime, _i);
    OK(coupling_create(&coupling, &f.bundle, &failure));
    coupling.slices = divide_up(f.bundle.points, coupling.slice = 128);
    free(coupling.sees);
    coupling.sees = allocate(area(coupling.slices, KEYFRAMES), sizeof *coupling.sees);
    OK(coupling_enter_level(&coupling, &f.bundle, &failure));
    OK(coupling_compute(&coupling, &f.bundle, &failure));
    for (int row = 0; row < COLUMNS; row++)
        for (int column = 0; column <= min_int(row, COLUMNS - 2); column++)
            NEAR(coupling.reduction[row * COLUMNS + column], plain[row][column],
                 2e-3 * sqrt(plain[row][row] * plain[column][column]));
    if (strstr(gsdf_engine_device(f.engine)->platform, "Portable") &&
        !getenv("POCL_MAX_WORK_GROUP_SIZE") && !getenv("GSDF_NO_CLBLAST"))
        ck_assert_int_eq(coupling.by_blas, _i);
    coupling_release(&coupling);
    tear_down();
}
