/* Trajectory files, and their error against ground truth. */
#ifndef GSDF_TRAJECTORY_H
#define GSDF_TRAJECTORY_H

#include "engine.h"
#include "surface.h"

GSDF_BEGIN_DECLS

typedef struct {
    size_t count;
    double *times; /* ascending; an engine's are so within each visit */
    gsdf_pose *poses;
} gsdf_trajectory;

/* An estimate is paired with the true pose nearest in time, within 0.02 s. */
typedef struct {
    size_t size;
    int pairs;
    double ate_rmse, ate_mean, ate_median, ate_max; /* metres, after rigid alignment */
    double rpe_translation_rmse;                    /* metres, from each pair to the next */
    double rpe_rotation_rmse;                       /* degrees */
} gsdf_evaluation;

/* Reads TUM lines (t tx ty tz qx qy qz qw), 4x4 matrices in one line or four, or a .log file. */
GSDF_API gsdf_status gsdf_trajectory_load(const char *path, gsdf_trajectory **trajectory,
                                          gsdf_error *error);

/* Reads the truth for an estimate from such a file, or takes a recording's own poses. Matrices have
 * no times, and get those of the frames of the recording that they lie in, or of the estimate. */
GSDF_API gsdf_status gsdf_trajectory_load_truth(const char *path, const gsdf_trajectory *estimate,
                                                gsdf_trajectory **truth, gsdf_error *error);

/* Writes the TUM format. */
GSDF_API gsdf_status gsdf_trajectory_save(const gsdf_trajectory *trajectory, const char *path,
                                          gsdf_error *error);
GSDF_API void gsdf_trajectory_destroy(gsdf_trajectory *trajectory);

/* The poses of the fused frames, at their depth times. Visits come one after another. */
GSDF_API gsdf_status gsdf_engine_trajectory(const gsdf_engine *engine, gsdf_trajectory **trajectory,
                                            gsdf_error *error);

/* The poses of the keyframes, at their colour times. */
GSDF_API gsdf_status gsdf_engine_keyframes(const gsdf_engine *engine, gsdf_trajectory **trajectory,
                                           gsdf_error *error);

GSDF_API gsdf_status gsdf_trajectory_evaluate(const gsdf_trajectory *truth,
                                              const gsdf_trajectory *estimate,
                                              gsdf_evaluation *evaluation, gsdf_error *error);

/* Draws the truth in grey and the aligned estimate in blue, in the plane of widest motion, over a
 * grid whose spacing in metres is returned in `grid`. */
GSDF_API gsdf_status gsdf_trajectory_plot(const gsdf_trajectory *truth,
                                          const gsdf_trajectory *estimate, gsdf_image **image,
                                          double *grid, gsdf_error *error);

GSDF_END_DECLS
#endif
