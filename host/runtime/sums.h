/* The results of reducing kernels. Several launches, or problems, share one read. */
#ifndef RUNTIME_SUMS_H
#define RUNTIME_SUMS_H

#include "runtime/runtime.h"

typedef struct {
    double value[SUM_COUNT];
    int parts; /* how many work-groups made it */
} Sum;

typedef struct {
    Buffer partials, totals;
    SumArgs waiting; /* in the GPU shape, the problems whose parts are yet to be added up */
    Sum *problems;
    float *staging;
} Sums;

gsdf_status sums_create(Runtime *runtime, Sums *sums, int problems, gsdf_error *error);
void sums_release(Runtime *runtime, Sums *sums);

/* The `output` argument for the next launch, over `count` elements, that writes to `partials`. */
int sums_output(Runtime *runtime, Sums *sums, int problem, int count);

/* Waits, and fills in the values of the first `problems`, each of which must have been launched. */
void sums_read(Runtime *runtime, Sums *sums, int problems);

#endif
