/* The paper's gradient experiment: five spheres at 1 cm voxels, with a truncation of 10. */
#ifndef BENCH_GRADIENT_ERRORS_H
#define BENCH_GRADIENT_ERRORS_H

#include "engine/engine.h"
#include "synth/scene.h"

typedef enum { STORED, CENTRAL, FORWARD, BACKWARD, METHODS } Method;
enum { BAND = 10 };

typedef struct {
    double mean, median, p95; /* degrees */
} AngleErrors;

/* Makes an engine and a synth, which the caller destroys, and fuses every `step`th frame at its
 * true pose. */
gsdf_status fuse_spheres(gsdf_engine_options settings, int step, gsdf_engine **engine,
                         gsdf_synth **synth, gsdf_error *error);

/* METHODS unit gradients for each voxel centre; all NaN unless it and its six neighbours are
 * observed. */
gsdf_status estimate_gradients(Map *map, const Vec *centres, int count, Vec *gradients,
                               gsdf_error *error);

/* errors[n][method] is over the voxels within n + 1 voxels of a true surface. */
gsdf_status gradient_errors(Map *map, const Scene *scene, AngleErrors errors[BAND][METHODS],
                            gsdf_error *error);

#endif
