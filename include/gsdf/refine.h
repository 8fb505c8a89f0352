/* Photometric bundle adjustment of the keyframes' poses and the voxels' distances. */
#ifndef GSDF_REFINE_H
#define GSDF_REFINE_H

#include "engine.h"

GSDF_BEGIN_DECLS

typedef struct {
    size_t size;
    /* The weight of a change of distance, per square metre; default 100. It counts for less where
     * the keyframes agree unusually well. */
    double regulariser;
    int keyframes;  /* how many to use; default 0: a tenth of the frames, from 30 to 300, and any
                       that shows what those do not */
    int iterations; /* at most, on each pyramid level; default 30 */
    int coupled;    /* not 0: solve for all poses in one system */
    int poses_only; /* not 0: leave the distances as they are */
} gsdf_refine_options;

typedef struct {
    size_t size;
    int keyframes, points;
    int iterations, rejected_steps;
    double cost_before, cost_after; /* mean robust cost of an observation, on the finest level */
    double mean_pose_shift;         /* metres */
    double iteration_seconds;       /* the mean on the finest level */
} gsdf_refine_result;

GSDF_API void gsdf_refine_options_init(gsdf_refine_options *options, size_t size);

/* Keeps the `count` keyframes that are sharpest and best spread, as a refinement does first.
 * 0 is the default of gsdf_refine_options. */
GSDF_API void gsdf_engine_select_keyframes(gsdf_engine *engine, int count);

/* Refines the map and carries the corrections to every frame. The keyframes that it did not use
 * are dropped. Without two keyframes that share texture it returns GSDF_ERROR_INPUT; no failure
 * or cancellation changes the engine. `options` and `result` may be NULL. */
GSDF_API gsdf_status gsdf_engine_refine(gsdf_engine *engine, const gsdf_refine_options *options,
                                        gsdf_refine_result *result, gsdf_error *error);

GSDF_END_DECLS
#endif
