#include "support.h"

/* The estimate is the truth in another frame, 1 ms late, and 3 mm off to each side in turn. */
TEST(errors_have_their_known_values) {
    enum { COUNT = 40 };
    double true_times[COUNT], times[COUNT];
    Pose true_poses[COUNT], poses[COUNT];
    const Pose frame = pose_step(POSE_IDENTITY, (Twist){{1, 2, 3, 0.3, -1, 0.5}});
    for (int i = 0; i < COUNT; i++) {
        true_times[i] = 0.1 * i;
        times[i] = true_times[i] + 0.001;
        true_poses[i] =
            pose_translation((Vec){cos(2 * M_PI * i / COUNT), sin(2 * M_PI * i / COUNT), 0});
        poses[i] =
            pose_multiply(frame, pose_step(true_poses[i], (Twist){{0, 0, i % 2 ? 0.003 : -0.003}}));
    }
    gsdf_trajectory truth = {COUNT, true_times, true_poses}, estimate = {COUNT, times, poses};
    gsdf_evaluation result = {.size = sizeof result};
    OK(gsdf_trajectory_evaluate(&truth, &estimate, &result, &failure));
    ck_assert_int_eq(result.pairs, COUNT);
    NEAR(result.ate_rmse, 0.003, 1e-9);
    NEAR(result.ate_max, 0.003, 1e-9);
    NEAR(result.rpe_translation_rmse, 0.006, 1e-9);
    NEAR(result.rpe_rotation_rmse, 0, 1e-6);

    IMAGE plot = NULL;
    double grid;
    OK(gsdf_trajectory_plot(&truth, &estimate, &plot, &grid, &failure));
    int blue = 0;
    for (size_t i = 0; i < area(plot->width, plot->height); i++)
        blue += plot->rgb[3 * i + 2] > plot->rgb[3 * i] + 100;
    ck_assert(blue > 2000 && grid == 0.1);

    for (int i = 0; i < COUNT; i++)
        times[i] += 0.05;
    FAILS(gsdf_trajectory_evaluate(&truth, &estimate, &result, &failure), GSDF_ERROR_INPUT,
          "same clock");
}
