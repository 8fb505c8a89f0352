/* Absolute and relative trajectory errors (Sturm et al., 2012), and a plot of two trajectories. */
#include "io/text/trajectory.h"
#include "math/linear.h"
#include "products/surface/draw.h"

#define MAX_TIME_DIFFERENCE 0.02

typedef struct {
    int count;
    Pose *truth, *estimate;
    Vec *true_points, *aligned_points;
} Pairs;

static void pairs_release(Pairs *pairs) {
    free(pairs->truth);
    free(pairs->estimate);
    free(pairs->true_points);
    free(pairs->aligned_points);
}

static gsdf_status sorted_copy(const gsdf_trajectory *from, Trajectory *to, gsdf_error *error) {
    for (size_t i = 0; i < from->count; i++)
        TRY(trajectory_append(to, from->times[i], from->poses[i], error));
    return trajectory_sort(&to->public, 0, error);
}

/* Each pose of the sparser trajectory takes the other's nearest. */
static gsdf_status make_pairs(const gsdf_trajectory *truth, const gsdf_trajectory *estimate,
                              Pairs *pairs, gsdf_error *error) {
    RELEASED_BY(trajectory_release) Trajectory first = {0};
    RELEASED_BY(trajectory_release) Trajectory second = {0};
    TRY(sorted_copy(truth, &first, error));
    TRY(sorted_copy(estimate, &second, error));
    const bool by_truth = truth->count < estimate->count;
    const gsdf_trajectory *sparse = by_truth ? &first.public : &second.public,
                          *dense = by_truth ? &second.public : &first.public;
    ALLOCATE(pairs->truth, sparse->count, error);
    ALLOCATE(pairs->estimate, sparse->count, error);
    ALLOCATE(pairs->true_points, sparse->count, error);
    ALLOCATE(pairs->aligned_points, sparse->count, error);
    for (size_t i = 0; i < sparse->count; i++) {
        const size_t near = nearest_time(dense->times, dense->count, sparse->times[i]);
        if (fabs(dense->times[near] - sparse->times[i]) > MAX_TIME_DIFFERENCE)
            continue;
        const int n = pairs->count++;
        pairs->truth[n] = first.public.poses[by_truth ? i : near];
        pairs->estimate[n] = second.public.poses[by_truth ? near : i];
        pairs->true_points[n] = pose_position(&pairs->truth[n]);
        pairs->aligned_points[n] = pose_position(&pairs->estimate[n]);
    }
    if (pairs->count < 2)
        return FAIL(error, GSDF_ERROR_INPUT,
                    "the trajectories have %d times in common, within %g s, and need 2; give files "
                    "on the same clock",
                    pairs->count, MAX_TIME_DIFFERENCE);
    const Pose alignment =
        align_points(pairs->aligned_points, pairs->true_points, (size_t)pairs->count);
    for (int i = 0; i < pairs->count; i++)
        pairs->aligned_points[i] = pose_apply(&alignment, pairs->aligned_points[i]);
    return GSDF_OK;
}

gsdf_status gsdf_trajectory_evaluate(const gsdf_trajectory *truth, const gsdf_trajectory *estimate,
                                     gsdf_evaluation *out, gsdf_error *error) {
    RELEASED_BY(pairs_release) Pairs pairs = {0};
    SCOPED double *errors = NULL;
    TRY(make_pairs(truth, estimate, &pairs, error));
    const int n = pairs.count;
    ALLOCATE(errors, n, error);
    double sum = 0, squares = 0, shifts = 0, turns = 0;
    for (int i = 0; i < n; i++) {
        errors[i] = vec_distance(pairs.aligned_points[i], pairs.true_points[i]);
        sum += errors[i];
        squares += errors[i] * errors[i];
    }
    for (int i = 1; i < n; i++) {
        const Twist slip = pose_difference(pose_between(pairs.truth[i - 1], pairs.truth[i]),
                                           pose_between(pairs.estimate[i - 1], pairs.estimate[i]));
        shifts += pow(twist_distance(slip), 2);
        turns += pow(twist_angle(slip) / DEGREES, 2);
    }
    qsort(errors, (size_t)n, sizeof *errors, compare_doubles);
    const gsdf_evaluation result = {0,
                                    n,
                                    sqrt(squares / n),
                                    sum / n,
                                    (errors[(n - 1) / 2] + errors[n / 2]) / 2,
                                    errors[n - 1],
                                    sqrt(shifts / (n - 1)),
                                    sqrt(turns / (n - 1))};
    sized_export(out, out->size, &result, sizeof result);
    return GSDF_OK;
}

enum { PLOT_WIDTH = 1000, PLOT_HEIGHT = 750 };

typedef struct {
    Vec across, down; /* the world directions of the plot's axes */
    double scale, left, top;
} Plot;

static Vec plot_pixel(const Plot *plot, Vec p) {
    return (Vec){vec_dot(p, plot->across) * plot->scale + plot->left,
                 vec_dot(p, plot->down) * plot->scale + plot->top, 0};
}

static Plot frame_plot(const Pairs *pairs) {
    Vec mean = {0, 0, 0};
    double covariance[9] = {0}, values[3], axes[9];
    for (int i = 0; i < pairs->count; i++)
        mean = vec_add(mean, vec_scale(pairs->true_points[i], 1.0 / pairs->count));
    for (int i = 0; i < 9 * pairs->count; i++) {
        const Vec offset = vec_sub(pairs->true_points[i / 9], mean);
        covariance[i % 9] += vec_at(offset, i % 3) * vec_at(offset, i / 3 % 3);
    }
    symmetric_eigen(covariance, 3, values, axes);
    Plot plot = {vec_from(axes + 6), vec_from(axes + 3), 1, 0, 0};
    Vec low = plot_pixel(&plot, mean), high = low;
    for (int i = 0; i < 2 * pairs->count; i++) {
        const Vec p =
            plot_pixel(&plot, (i % 2 ? pairs->true_points : pairs->aligned_points)[i / 2]);
        /* With fmin and fmax, gcc 12 for ARM crashes on this loop. */
        low = (Vec){p.x < low.x ? p.x : low.x, p.y < low.y ? p.y : low.y, 0};
        high = (Vec){p.x > high.x ? p.x : high.x, p.y > high.y ? p.y : high.y, 0};
    }
    plot.scale =
        0.9 / fmax(1e-6, fmax((high.x - low.x) / PLOT_WIDTH, (high.y - low.y) / PLOT_HEIGHT));
    plot.left = (PLOT_WIDTH - plot.scale * (low.x + high.x)) / 2;
    plot.top = (PLOT_HEIGHT - plot.scale * (low.y + high.y)) / 2;
    return plot;
}

gsdf_status gsdf_trajectory_plot(const gsdf_trajectory *truth, const gsdf_trajectory *estimate,
                                 gsdf_image **image, double *grid, gsdf_error *error) {
    RELEASED_BY(pairs_release) Pairs pairs = {0};
    TRY(make_pairs(truth, estimate, &pairs, error));
    TRY(image_create(PLOT_WIDTH, PLOT_HEIGHT, (Vec){255, 255, 255}, image, error));
    const Plot plot = frame_plot(&pairs);
    const double spacing = pow(10, ceil(log10(25 / plot.scale)));
    if (grid)
        *grid = spacing;
    for (int line = 0; line * spacing * plot.scale < PLOT_WIDTH; line++) {
        const double at = round(line * spacing * plot.scale);
        draw_line(*image, (Vec){at, 0, 0}, (Vec){at, PLOT_HEIGHT, 0}, 0.5, (Vec){228, 228, 228});
        draw_line(*image, (Vec){0, at, 0}, (Vec){PLOT_WIDTH, at, 0}, 0.5, (Vec){228, 228, 228});
    }
    for (int i = 1; i < pairs.count; i++)
        draw_line(*image, plot_pixel(&plot, pairs.true_points[i - 1]),
                  plot_pixel(&plot, pairs.true_points[i]), 1.5, (Vec){140, 140, 140});
    for (int i = 1; i < pairs.count; i++)
        draw_line(*image, plot_pixel(&plot, pairs.aligned_points[i - 1]),
                  plot_pixel(&plot, pairs.aligned_points[i]), 1, (Vec){20, 90, 220});
    return GSDF_OK;
}
