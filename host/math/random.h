/* Seeded random numbers (SplitMix64), the same on every platform. */
#ifndef MATH_RANDOM_H
#define MATH_RANDOM_H

#include "math/pose.h"

typedef struct {
    uint64_t state;
} Random;

static inline uint64_t random_bits(Random *random) {
    uint64_t z = random->state += 0x9e3779b97f4a7c15ULL;
    z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9ULL;
    z = (z ^ z >> 27) * 0x94d049bb133111ebULL;
    return z ^ z >> 31;
}

static inline double random_between(Random *random, double low, double high) {
    return low + (high - low) * (double)(random_bits(random) >> 11) * 0x1p-53;
}

/* Nearly normal, with unit variance: the sum of four uniform numbers. */
static inline double random_normal(Random *random) {
    const uint64_t bits = random_bits(random);
    const uint64_t sum =
        (bits & 0xffff) + (bits >> 16 & 0xffff) + (bits >> 32 & 0xffff) + (bits >> 48);
    return ((double)sum / 65535 - 2) * 1.7320508075688772;
}

static inline Vec random_direction(Random *random) {
    const double z = random_between(random, -1, 1), turn = random_between(random, 0, 2 * M_PI);
    return (Vec){sqrt(1 - z * z) * cos(turn), sqrt(1 - z * z) * sin(turn), z};
}

/* A motion of exactly this distance and angle, in random directions. */
static inline Twist random_twist(Random *random, double distance, double angle) {
    Twist twist;
    vec_store(vec_scale(random_direction(random), distance), twist.v);
    vec_store(vec_scale(random_direction(random), angle), twist.v + 3);
    return twist;
}

#endif
