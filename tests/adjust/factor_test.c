/* What pairs of views say, against motions that are known. */
#include "support.h"

#include "slam/adjust/factor.h"

static gsdf_engine *two_views(gsdf_synth *synth, int second) {
    gsdf_engine *engine = make_engine(0.05);
    Model *model = &engine->model;
    for (int i = 0; i < 2; i++) {
        Pose truth;
        Frame frame;
        const gsdf_frame given = frame_of(synth, i * second, &truth);
        OK(frame_import(&given, 3.5, &engine->scratch, &frame, &failure));
        ck_assert(frame_build_pyramid(&frame, &model->settings, &engine->scratch));
        OK(history_append(&model->history, (Record){frame.time, truth, .state = GSDF_FRAME_TRACKED},
                          &failure));
        const Estimate estimate = {.range = 1};
        Keyframe *keyframe;
        OK(keyframes_take(&model->keyframes,
                          &(Capture){&frame, &model->history, &estimate, frame.pyramid.coarse},
                          &keyframe, &failure));
        OK(keyframe_keep_depth(keyframe, frame.pyramid.depth, &failure));
        OK(keyframe_keep_grey(keyframe, &frame, &failure));
        OK(graph_add_node(&model->graph, &model->history, keyframe, &estimate, &failure));
    }
    return engine;
}

/* With the second view out by `error`, and so much bias taken off. */
static Factor factor_at(gsdf_engine *engine, bool has_colour, Twist error, float bias,
                        float *sums) {
    const Model *model = &engine->model;
    const Pose poses[2] = {model->history.items[0].pose,
                           pose_step(model->history.items[1].pose, error)};
    RELEASED_BY(views_release) Views views = {0};
    OK(views_create(&views, engine->runtime, &model->graph, &model->history, &model->settings,
                    has_colour, NULL, &failure));
    Noise noise = first_noise();
    Linearisation at = {.poses = poses, .args = noise_args(&noise, SCOPE_CAMERA, 1000)};
    at.args.bias[3] = bias;
    ViewPair pair = {0, 1, 1, 0};
    OK(views_compare(&views, &at, &pair, &(int){1}, sums, &failure));
    return pair_factor(sums, SCOPE_CAMERA, views.batch->from.sample_count, 1, false, &pair, &noise);
}

static Twist step_of(Factor factor) {
    PoseSystem system;
    Twist step;
    factor_block(&factor, BLOCK_POSE, BLOCK_POSE, system.hessian);
    memcpy(system.gradient, factor.gradient, sizeof system.gradient);
    system_add_prior(&system, (Twist){{0}}, 1000, 1000);
    ck_assert(system_solve(system, &step));
    return step;
}

KERNEL_TEST(a_pairs_step_undoes_any_small_error) {
    SYNTH synth = make_synth("corner", 96, 0);
    ENGINE engine = two_views(synth, 2);
    Random random = {5};
    float sums[PAIR_SUMS(SCOPE_CAMERA)];
    for (int round = 0; round < 4; round++) {
        const Twist error = random_twist(&random, 0.01, 0.01);
        const Twist step = step_of(factor_at(engine, round % 2, error, 0, sums));
        BELOW(twist_size(twist_add(step, error), 1), 0.15 * twist_size(error, 1));
    }
}

/* A view against itself, moved back by 1 cm: each residual is 1 cm times its normal's z. */
KERNEL_TEST(a_pairs_sums_are_the_products_of_its_rows) {
    SYNTH synth = make_synth("corner", 96, 0);
    ENGINE engine = two_views(synth, 0);
    float sums[PAIR_SUMS(SCOPE_CAMERA)];
    const Factor factor = factor_at(engine, false, (Twist){{0, 0, -0.01}}, 0, sums);
    Products p;
    depth_products(sums, SCOPE_CAMERA, &p);
    NEAR(p.at[COLUMN_RESIDUAL][2] / p.at[2][2], -0.01, 0.0005);
    NEAR(sqrt(p.at[COLUMN_RESIDUAL][COLUMN_RESIDUAL] / p.at[2][2]), 0.01, 0.0005);
    ABOVE(factor.overlap, 0.9);
    for (int k = COLOUR_PRODUCTS(SCOPE_CAMERA); k < PAIR_SUMS(SCOPE_CAMERA); k++)
        ck_assert(sums[k] == 0);
}

/* The gradient by a term of the bias changes as its curvature says. */
KERNEL_TEST(a_pairs_bias_column_is_its_derivative) {
    enum { TERM = 6 * BLOCK_BIAS + 3 };
    SYNTH synth = make_synth("room", 96, 0);
    ENGINE engine = two_views(synth, 8);
    float sums[PAIR_SUMS(SCOPE_CAMERA)];
    const Factor less = factor_at(engine, false, (Twist){{0}}, -0.002f, sums),
                 more = factor_at(engine, false, (Twist){{0}}, 0.002f, sums);
    NEAR((more.gradient[TERM] - less.gradient[TERM]) / 0.004 / more.hessian[TERM][TERM], 1, 0.15);
}
