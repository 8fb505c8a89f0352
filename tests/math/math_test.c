#include "support.h"

static Pose random_pose(Random *random) {
    return pose_step(POSE_IDENTITY, random_twist(random, random_between(random, 0, 5),
                                                 random_between(random, 0, M_PI)));
}

TEST(poses_form_a_group) {
    Random random = {1};
    for (int i = 0; i < 500; i++) {
        const Pose a = random_pose(&random), b = random_pose(&random), both = pose_multiply(a, b);
        const Vec p = random_direction(&random);
        BELOW(vec_distance(pose_apply(&both, p), pose_apply(&a, pose_apply(&b, p))), 1e-12);
        BELOW(pose_error(pose_between(a, both), b), 1e-12);
        BELOW(pose_error(pose_step(a, pose_difference(a, b)), b), 1e-12);
        NEAR(pose_error(a, pose_interpolate(a, b, 0.25)), 0.25 * pose_error(a, b), 1e-9);
    }
}

TEST(quaternions_survive_half_turns) {
    Random random = {2};
    for (int i = 0; i < 200; i++) {
        const Pose pose = pose_step(POSE_IDENTITY, random_twist(&random, 1, M_PI - (i % 2) * 1e-9));
        double q[4];
        pose_to_quaternion(&pose, q);
        const Pose again = pose_from_quaternion(q, pose_position(&pose));
        for (int k = 0; k < 9; k++)
            NEAR(again.rotation[k], pose.rotation[k], 1e-12);
    }
    const Pose quarter = pose_from_quaternion((double[]){0, 0, 1, 1}, (Vec){0, 0, 0});
    BELOW(vec_distance(pose_apply(&quarter, (Vec){1, 0, 0}), (Vec){0, 1, 0}), 1e-12);
    ck_assert(!pose_is_rigid(&(Pose){{1, 0, 0, 0, 1, 0, 0, 0, -1}, {0}}) &&
              !pose_is_rigid(&(Pose){{1, 0, 0, 0, 1, 0, 0, 0, 1}, {NAN}}));
}

static void random_positive_matrix(Random *random, int n, double *matrix) {
    memset(matrix, 0, area(n, n) * sizeof *matrix);
    for (int sample = 0; sample < 2 * n; sample++) {
        double row[32];
        for (int i = 0; i < n; i++)
            row[i] = random_normal(random);
        for (int i = 0; i < n * n; i++)
            matrix[i] += row[i / n] * row[i % n];
    }
}

TEST(cholesky_solves_or_refuses) {
    Random random = {3};
    for (int n = 1; n <= 32; n++) {
        double matrix[32 * 32], vector[32] = {0};
        random_positive_matrix(&random, n, matrix);
        for (int i = 0; i < n * n; i++)
            vector[i / n] += matrix[i] * (i % n + 1);
        ck_assert(cholesky_solve(matrix, vector, n));
        for (int i = 0; i < n; i++)
            NEAR(vector[i], i + 1, 1e-8);
    }
    ck_assert(!cholesky_solve((double[]){1, 1, 1, 1}, (double[]){1, 2}, 2));
    ck_assert(!cholesky_solve((double[]){1, 0, 0, NAN}, (double[]){1, 2}, 2));
    ck_assert(!cholesky_solve((double[]){1, 0, 0, 1}, (double[]){NAN, 2}, 2));
}

TEST(eigenvectors_rebuild_their_matrix) {
    Random random = {4};
    for (int round = 0; round < 100; round++) {
        double matrix[36], values[6], vectors[36];
        random_positive_matrix(&random, 6, matrix);
        symmetric_eigen(matrix, 6, values, vectors);
        for (int i = 0; i < 36; i++) {
            double rebuilt = 0;
            for (int k = 0; k < 6; k++)
                rebuilt += values[k] * vectors[6 * k + i / 6] * vectors[6 * k + i % 6];
            NEAR(rebuilt, matrix[i], 1e-9);
            ck_assert(i % 6 == 0 || values[i % 6] >= values[i % 6 - 1]);
        }
    }
}

TEST(alignment_finds_the_motion) {
    Random random = {5};
    for (int round = 0; round < 100; round++) {
        const Pose motion = random_pose(&random);
        Vec from[10], to[10];
        for (int i = 0; i < 10; i++) {
            from[i] = random_direction(&random);
            from[i].z *= round % 2; /* coplanar points have a mirror image that fits as well */
            to[i] = pose_apply(&motion, from[i]);
        }
        BELOW(pose_error(align_points(from, to, 10), motion), 1e-9);
    }
}

TEST(a_reduced_camera_sees_the_same_rays) {
    const Camera full = {{500, -510, 300, 250}, 641, 481}, half = camera_reduce(full, 2);
    BELOW(vec_distance(camera_ray(&half, 10, 20), camera_ray(&full, 20.5, 40.5)), 1e-12);
    ck_assert_int_eq(half.width, 320);
    ck_assert_int_eq(camera_reduction(&(Camera){.width = 256, .height = 192}, 320), 1);
    ck_assert_int_eq(camera_reduction(&(Camera){.width = 1139, .height = 1709}, 320), 4);
}
