#include "io/text/times.h"

enum { SAMPLES = 255 };

static double stamp_at(const double *stamps, size_t index, size_t stride) {
    return stamps[index * (stride / sizeof *stamps)];
}

/* The first steps, in ascending order. Gives how many. */
static size_t first_steps(const double *stamps, size_t count, size_t stride,
                          double steps[SAMPLES]) {
    const size_t used = count ? min_size(count - 1, SAMPLES) : 0;
    steps[0] = 0;
    for (size_t i = 0; i < used; i++)
        steps[i] = fabs(stamp_at(stamps, i + 1, stride) - stamp_at(stamps, i, stride));
    qsort(steps, used, sizeof *steps, compare_doubles);
    return used;
}

double typical_step(const double *stamps, size_t count, size_t stride) {
    double steps[SAMPLES];
    return steps[first_steps(stamps, count, stride, steps) / 2];
}

double seconds_per_unit(const double *stamps, size_t count, size_t stride) {
    double steps[SAMPLES];
    const size_t used = first_steps(stamps, count, stride, steps);
    const double step = steps[used / 2], first = count ? stamps[0] : 0;
    bool whole = true, multiples = true;
    size_t even = 0;
    for (size_t i = 0; i < min_size(count, SAMPLES); i++)
        whole &= stamp_at(stamps, i, stride) == floor(stamp_at(stamps, i, stride));
    for (size_t i = 0; i < used; i++) {
        multiples &= step > 0 && fmod(steps[i], step) == 0;
        even += fabs(steps[i] - step) < 0.15 * step;
    }
    for (int digits = whole ? 3 : 0; digits <= 9; digits += 3) {
        const double unit = pow(10, -digits);
        if (first * unit > 9e8 && first * unit < 4e9 &&
            (used == 0 || (step * unit > 1e-3 && step * unit < 100)))
            return unit;
    }
    if (step >= 5e3)
        return step >= 5e6 ? 1e-9 : 1e-6;
    /* Every tenth frame has steps of exactly 10; a clock's steps are nearly even. */
    if (step >= 8 && (!whole || !multiples) && 5 * even >= 4 * used)
        return 1e-3;
    return whole ? 0 : 1;
}
