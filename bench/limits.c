/* What one core can do at best: 8-wide multiply-adds, and copies between buffers of a frame's size.
 */
#include "bench.h"

typedef float Lanes __attribute__((vector_size(32)));
enum { CHAINS = 12, ROUNDS = 20000000, COPY_BYTES = 2 << 20, COPIES = 1000 };

#ifdef __x86_64__
#include <immintrin.h>
#define WIDE __attribute__((target("avx2,fma")))
#define MULTIPLY_ADD(a, b, c) _mm256_fmadd_ps(a, b, c)
#define CAN_RUN (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
#else
#define WIDE
#define MULTIPLY_ADD(a, b, c) ((a) * (b) + (c))
#define CAN_RUN true
#endif

WIDE static double multiply_adds_per_second(void) {
    volatile float seed = 0.5f;
    const Lanes factor = seed + (Lanes){0};
    Lanes chains[CHAINS];
    for (int i = 0; i < CHAINS; i++)
        chains[i] = factor * (float)i;
    const double start = seconds_now();
    for (int round = 0; round < ROUNDS; round++) {
#pragma GCC unroll 12
        for (int i = 0; i < CHAINS; i++)
            chains[i] = MULTIPLY_ADD(chains[i], factor, factor);
    }
    for (int i = 0; i < CHAINS; i++)
        seed += chains[i][0];
    return (double)CHAINS * ROUNDS / (seconds_now() - start);
}

gsdf_status bench_limits(const Request *request, json_t **result, gsdf_error *error) {
    (void)request;
    SCOPED uint8_t *memory = NULL;
    ALLOCATE(memory, 2 * (size_t)COPY_BYTES, error);
    void *(*volatile copy)(void *, const void *, size_t) = memcpy;
    const double start = seconds_now();
    for (int i = 0; i < COPIES; i++)
        copy(memory + area(i % 2, COPY_BYTES), memory + area(1 - i % 2, COPY_BYTES), COPY_BYTES);
    const double bytes_per_second = 2.0 * COPY_BYTES * COPIES / (seconds_now() - start);
    *result =
        json_pack("{sf sf}", "vector_fma_per_second", CAN_RUN ? multiply_adds_per_second() : 0,
                  "bytes_moved_per_second", bytes_per_second);
    return GSDF_OK;
}
