#include "cli.h"

typedef struct {
    gsdf_trajectory *truth, *estimate;
    gsdf_image *picture;
    const char *plot;
    int json;
} Eval;

static gsdf_status run(Eval *eval, char **paths, gsdf_error *error) {
    gsdf_evaluation e = {.size = sizeof e};
    gsdf_error problem;
    double grid = 0;
    TRY(gsdf_trajectory_load(paths[1], &eval->estimate, error));
    TRY(gsdf_trajectory_load_truth(paths[0], eval->estimate, &eval->truth, error));
    const gsdf_status status = gsdf_trajectory_evaluate(eval->truth, eval->estimate, &e, &problem);
    if (status != GSDF_OK)
        return fail(error, status, "%s and %s: %s", paths[0], paths[1], problem.message);
    if (eval->plot) {
        TRY(prepare_parent(eval->plot, error));
        TRY(gsdf_trajectory_plot(eval->truth, eval->estimate, &eval->picture, &grid, error));
        TRY(gsdf_image_save(eval->picture, eval->plot, error));
    }
    if (eval->json) {
        print_json(json_pack("{si sf sf sf sf sf sf}", "pairs", e.pairs, "ate_rmse", e.ate_rmse,
                             "ate_mean", e.ate_mean, "ate_median", e.ate_median, "ate_max",
                             e.ate_max, "rpe_translation_rmse", e.rpe_translation_rmse,
                             "rpe_rotation_rmse", e.rpe_rotation_rmse));
        return GSDF_OK;
    }
    printf("pairs  %d\nATE    %.6f m RMSE (mean %.6f, median %.6f, max %.6f)\nRPE    %.6f m and "
           "%.4f degrees RMSE, from each pose to the next\n",
           e.pairs, e.ate_rmse, e.ate_mean, e.ate_median, e.ate_max, e.rpe_translation_rmse,
           e.rpe_rotation_rmse);
    if (eval->plot)
        printf("plot   %s: truth in grey, estimate in blue, on a grid of %g m\n", eval->plot, grid);
    return GSDF_OK;
}

int eval_command(int argc, char **argv) {
    Eval eval = {0};
    const Flag flags[] = {
        {"--json", NULL, FLAG_SWITCH, &eval.json, "print JSON, in metres and degrees"},
        {"--plot", "FILE.png", FLAG_TEXT, &eval.plot, "draw both trajectories"},
        {0}};
    const Usage usage = {"gsdf eval",
                         "TRUTH ESTIMATE [OPTIONS]",
                         "Measures the absolute trajectory error after rigid alignment, and the "
                         "relative pose error. Poses are\n"
                         "paired by the nearest time within 0.02 s. TRUTH may be a recording that "
                         "has poses of its own.",
                         "groundtruth.txt out/trajectory.txt --plot error.png",
                         2,
                         2,
                         NULL,
                         flags};
    PARSE(&usage, argc, argv);
    gsdf_error error;
    const gsdf_status status = run(&eval, argv, &error);
    gsdf_trajectory_destroy(eval.truth);
    gsdf_trajectory_destroy(eval.estimate);
    gsdf_image_destroy(eval.picture);
    return console_finish(&(Console){0}, status, &error);
}
