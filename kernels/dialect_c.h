/* The kernel dialect in C, for the native back end. See dialect.h. */
#include <math.h>
#include <string.h>
#ifdef __SSE2__
#include <immintrin.h>
#endif

typedef unsigned char uchar;
typedef unsigned short ushort;
typedef unsigned int uint;
typedef float lanef __attribute__((vector_size(4 * LANES)));
typedef int lanei __attribute__((vector_size(4 * LANES)));

#define kernel static
#define global
#define constant static const
#define MAYBE_UNUSED __attribute__((unused))
#define ARGS(type)                                                                                 \
    MAYBE_UNUSED const int work_item, MAYBE_UNUSED const int work_items, const type args
#define WORK_ITEM work_item
#define WORK_ITEMS work_items
#define EACH_LANE(type, f, a, b) ((type){PASTE(LANES_, LANES)(f, 0, a, b)})

#define atomic_inc(p) __atomic_fetch_add(p, 1, __ATOMIC_RELAXED)
#define atomic_xchg(p, value) __atomic_exchange_n(p, value, __ATOMIC_RELAXED)
#define atomic_cmpxchg(p, expected, value) __sync_val_compare_and_swap(p, expected, value)

#define to_float(x) __builtin_convertvector(x, lanef)
#define to_int(x) __builtin_convertvector(x, lanei)
#define bits_of(x) ((lanei)(x))
#define float_of(x) ((lanef)(x))
#define scalar_root(x) sqrtf(x)

INLINE lanef splat(float x) {
    return x - (lanef){0};
}
INLINE lanei splat_int(int x) {
    return x + (lanei){0};
}

INLINE lanei load_int(const void *p) {
    lanei value;
    memcpy(&value, p, sizeof value);
    return value;
}

INLINE lanef load(const float *p) {
    return float_of(load_int(p));
}
INLINE void store(float *p, lanef value) {
    memcpy(p, &value, sizeof value);
}
INLINE void store_int(int *p, lanei value) {
    memcpy(p, &value, sizeof value);
}

INLINE lanei load_bytes(const uchar *p) {
    lanei value = {0};
    for (int lane = 0; lane < LANES; lane++)
        value[lane] = p[lane];
    return value;
}

INLINE void store_bytes(uchar *p, lanei value) {
    for (int lane = 0; lane < LANES; lane++)
        p[lane] = (uchar)value[lane];
}

INLINE void load_pairs(const ushort *p, lanei *even, lanei *odd) {
    const lanei both = load_int(p), low = both & 0xffff, high = both >> 16 & 0xffff;
    *even = __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? low : high;
    *odd = __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? high : low;
}

INLINE void load_float_pairs(const float *p, lanef *even, lanef *odd) {
#ifdef __clang__
    for (int lane = 0; lane < LANES; lane++, p += 2) {
        (*even)[lane] = p[0];
        (*odd)[lane] = p[1];
    }
#else
    lanei places = {0};
    for (int lane = 0; lane < LANES; lane++)
        places[lane] = 2 * lane;
    *even = __builtin_shuffle(load(p), load(p + LANES), places);
    *odd = __builtin_shuffle(load(p), load(p + LANES), places + 1);
#endif
}

INLINE lanei pick_int(lanei mask, lanei yes, lanei no) {
    return (mask & yes) | (~mask & no);
}

INLINE lanef pick(lanei mask, lanef yes, lanef no) {
    return float_of(pick_int(mask, bits_of(yes), bits_of(no)));
}

#if defined(__AVX2__) && LANES == 8
INLINE int any_lane(lanei mask) {
    return _mm256_movemask_ps((__m256)mask) != 0;
}
INLINE lanef lesser(lanef a, lanef b) {
    return _mm256_min_ps(a, b);
}
INLINE lanef greater(lanef a, lanef b) {
    return _mm256_max_ps(a, b);
}
INLINE lanef root(lanef x) {
    return _mm256_sqrt_ps(x);
}
#else
INLINE int any_lane(lanei mask) {
    int bits = 0;
    for (int lane = 0; lane < LANES; lane++)
        bits |= mask[lane];
    return bits != 0;
}

INLINE lanef lesser(lanef a, lanef b) {
    return pick(a < b, a, b);
}
INLINE lanef greater(lanef a, lanef b) {
    return pick(a > b, a, b);
}

INLINE lanef root(lanef x) {
    for (int lane = 0; lane < LANES; lane++)
        x[lane] = sqrtf(x[lane]);
    return x;
}
#endif
