#include "runtime/sums.h"

#include "runtime/backend.h"

enum { CPU_PARTS = 16, CPU_PART_SIZE = 2500, GPU_PARTS = 2048, GPU_PART_SIZE = 128 };
enum { WAITING_PARTS = 2 * GPU_PARTS }; /* that a GPU holds before it adds them up */

/* The parts do not follow the device's size, so that results and memory do not either. */
int reduction_parts(const Runtime *runtime, int count) {
    return runtime->lanes == 1 ? clamp_int(count / GPU_PART_SIZE, 1, GPU_PARTS)
                               : clamp_int(count / CPU_PART_SIZE, 1, CPU_PARTS);
}

gsdf_status sums_create(Runtime *runtime, Sums *sums, int problems, gsdf_error *error) {
    const int parts = runtime->lanes == 1 ? WAITING_PARTS : problems * CPU_PARTS;
    ALLOCATE(sums->problems, problems, error);
    ALLOCATE(sums->staging, area(problems * CPU_PARTS, SUM_COUNT), error);
    buffer_zero(runtime, &sums->partials, area(parts, SUM_COUNT) * sizeof(float));
    buffer_reserve(runtime, &sums->totals, area(problems, SUM_COUNT) * sizeof(float));
    return runtime_status(runtime, error);
}

void sums_release(Runtime *runtime, Sums *sums) {
    buffer_release(runtime, &sums->partials);
    buffer_release(runtime, &sums->totals);
    free(sums->problems);
    free(sums->staging);
    *sums = (Sums){0};
}

static void add_waiting(Runtime *runtime, Sums *sums) {
    LAUNCH(runtime, sum_parts, sums->waiting.count * SUM_COUNT, &sums->waiting, sums->partials,
           sums->totals);
    sums->waiting.count = 0;
}

int sums_output(Runtime *runtime, Sums *sums, int problem, int count) {
    const int parts = sums->problems[problem].parts = reduction_parts(runtime, count);
    if (runtime->lanes > 1)
        return problem * CPU_PARTS * SUM_COUNT;
    SumArgs *waiting = &sums->waiting;
    if (problem != waiting->first + waiting->count || parts != waiting->parts ||
        (waiting->count + 1) * parts > WAITING_PARTS)
        add_waiting(runtime, sums);
    *waiting = (SumArgs){problem - waiting->count, waiting->count + 1, parts};
    return (waiting->count - 1) * parts * SUM_COUNT;
}

void sums_read(Runtime *runtime, Sums *sums, int problems) {
    const bool on_device = runtime->lanes == 1;
    const int stride = on_device ? 1 : CPU_PARTS;
    add_waiting(runtime, sums);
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
