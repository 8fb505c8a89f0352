#include "runtime/sums.h"

#include "runtime/backend.h"

enum { CPU_PARTS = 16, CPU_PART_SIZE = 2500, LARGE_REDUCTION = 1 << 18 };

/* A CPU's parts do not follow its cores, so that its results do not either. */
int reduction_parts(const Runtime *runtime, int count) {
    if (runtime->lanes == 1)
        return clamp_int(4 * runtime->device.info.compute_units, 8, 256) *
               (count < LARGE_REDUCTION ? 1 : 8);
    return clamp_int(count / CPU_PART_SIZE, 1, CPU_PARTS);
}

static int most_parts(const Runtime *runtime) {
    return reduction_parts(runtime, INT32_MAX);
}

gsdf_status sums_create(Runtime *runtime, Sums *sums, int problems, gsdf_error *error) {
    const size_t floats = area(problems, SUM_COUNT);
    ALLOCATE(sums->problems, problems, error);
    ALLOCATE(sums->staging, floats * CPU_PARTS, error);
    buffer_zero(runtime, &sums->partials, floats * (size_t)most_parts(runtime) * sizeof(float));
    buffer_reserve(runtime, &sums->totals, floats * sizeof(float));
    return runtime_status(runtime, error);
}

void sums_release(Runtime *runtime, Sums *sums) {
    buffer_release(runtime, &sums->partials);
    buffer_release(runtime, &sums->totals);
    free(sums->problems);
    free(sums->staging);
    *sums = (Sums){0};
}

int sums_output(const Runtime *runtime, Sums *sums, int problem, int count) {
    sums->problems[problem].parts = reduction_parts(runtime, count);
    return problem * most_parts(runtime) * SUM_COUNT;
}

void sums_read(Runtime *runtime, Sums *sums, int problems) {
    const bool on_device = runtime->lanes == 1;
    const int stride = on_device ? 1 : CPU_PARTS;
    for (int first = 0, end = 0; on_device && first < problems; first = end) {
        while (end < problems && sums->problems[end].parts == sums->problems[first].parts)
            end++;
        const SumArgs args = {first, end - first, sums->problems[first].parts, most_parts(runtime)};
        LAUNCH(runtime, sum_parts, args.count * SUM_COUNT, &args, sums->partials, sums->totals);
    }
    const int rows =
        on_device ? problems : (problems - 1) * stride + sums->problems[problems - 1].parts;
    buffer_read(runtime, on_device ? sums->totals : sums->partials, 0, sums->staging,
                area(rows, SUM_COUNT) * sizeof(float));
    for (int problem = 0; problem < problems; problem++) {
        Sum *sum = &sums->problems[problem];
        const float *partial = sums->staging + area(problem * stride, SUM_COUNT);
        memset(sum->value, 0, sizeof sum->value);
        for (int i = 0; i < (on_device ? 1 : sum->parts) * SUM_COUNT; i++)
            sum->value[i % SUM_COUNT] += partial[i];
    }
}
