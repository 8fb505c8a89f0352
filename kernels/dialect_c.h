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
#define ARGS(type) ITEM_PARAMETERS, const type args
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
#define lowest_bit(x) __builtin_ctz(x)
#define fetch_ahead(p) __builtin_prefetch(p)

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

INLINE lanei load_ushorts(const ushort *p) {
    lanei value = {0};
    for (int lane = 0; lane < LANES; lane++)
        value[lane] = p[lane];
    return value;
}

INLINE void store_bytes(uchar *p, lanei value) {
    for (int lane = 0; lane < LANES; lane++)
        p[lane] = (uchar)value[lane];
}

INLINE void deal(lanef a, lanef b, lanef *even, lanef *odd) {
#ifdef __clang__
    for (int lane = 0; lane < LANES; lane++) {
        (*even)[lane] = (lane & 2 ? b : a)[(lane & ~3) + 2 * (lane & 1)];
        (*odd)[lane] = (lane & 2 ? b : a)[(lane & ~3) + 2 * (lane & 1) + 1];
    }
#else
    lanei places = {0};
    for (int lane = 0; lane < LANES; lane++)
        places[lane] = (lane & 2 ? LANES : 0) + (lane & ~3) + 2 * (lane & 1);
    *even = __builtin_shuffle(a, b, places);
    *odd = __builtin_shuffle(a, b, places + 1);
#endif
}

typedef float __attribute__((vector_size(16), may_alias, aligned(4))) Quad;
#define QUAD_AT(lane, plane, indices) (*(const Quad *)((plane) + (indices)[lane]))
#define JOIN_QUADS(...) join_quads(__VA_ARGS__)
#if LANES == 4
#define join_quads(a) (a)
#elif LANES == 8
#define join_quads(a, b) _mm256_set_m128(b, a)
#else
#define join_quads(a, b, c, d)                                                                     \
    _mm512_insertf32x8(_mm512_castps256_ps512(_mm256_set_m128(b, a)), _mm256_set_m128(d, c), 1)
#endif

/* Two floats travel as one double, and two ushorts as one int. */
typedef double Pairs __attribute__((vector_size(4 * LANES)));
typedef double __attribute__((may_alias, aligned(4))) FloatPair;
typedef int __attribute__((may_alias, aligned(2))) UshortPair;
#define PAIR_AT(lane, plane, indices) (*(const FloatPair *)((plane) + (indices)[lane]))
#define JOIN_PAIRS(...) ((lanef)(Pairs){__VA_ARGS__})
#define USHORTS_AT(lane, plane, indices) (*(const UshortPair *)((plane) + (indices)[lane]))
#define FIRST_USHORT_SHIFT (__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? 0 : 16)

INLINE lanei pick_int(lanei mask, lanei yes, lanei no) {
    return (mask & yes) | (~mask & no);
}

INLINE lanef pick(lanei mask, lanef yes, lanef no) {
    return float_of(pick_int(mask, bits_of(yes), bits_of(no)));
}

INLINE lanei lesser_int(lanei a, lanei b) {
    for (int lane = 0; lane < LANES; lane++)
        a[lane] = a[lane] < b[lane] ? a[lane] : b[lane];
    return a;
}

#if defined(__AVX512F__) && LANES == 16
INLINE int any_lane(lanei mask) {
    return _mm512_test_epi32_mask((__m512i)mask, (__m512i)mask) != 0;
}
INLINE lanef lesser(lanef a, lanef b) {
    return _mm512_min_ps(a, b);
}
INLINE lanef greater(lanef a, lanef b) {
    return _mm512_max_ps(a, b);
}
INLINE lanef root(lanef x) {
    return _mm512_sqrt_ps(x);
}
#elif defined(__AVX2__) && LANES == 8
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
