/* The small dialect in which every kernel is written once.
 *
 * A `lanef` or `lanei` holds LANES floats or ints: 1 in the GPU shape, where many work-items each
 * take one element, and 4 to 16 in the CPU shape, where a few work-items each run a long range.
 * Comparisons give masks, which may only be combined by & and |, and used by the functions below.
 *
 * The first part maps the dialect to OpenCL C, or to C with vector extensions for the native back
 * end. The build defines LANES and GROUP_SIZE (1 in the CPU shape). */

#define INLINE static inline __attribute__((always_inline))
/* A function that shares out elements as a kernel does takes these, and is given WORK_ITEM and
 * WORK_ITEMS. */
#define ITEM_PARAMETERS                                                                            \
    __attribute__((unused)) int work_item, __attribute__((unused)) int work_items
#if LANES == 1
#define SELDOM(condition) (condition)
#else
#define SELDOM(condition) __builtin_expect(condition, 0)
#endif
#define PASTE_NOW(a, b) a##b
#define PASTE(a, b) PASTE_NOW(a, b)

#ifndef NATIVE_KERNELS

#define ARGS(type) const type args
#define WORK_ITEM ((int)get_global_id(0))
#define WORK_ITEMS ((int)get_global_size(0))

#if LANES == 1
typedef float lanef;
typedef int lanei;
#define VECTOR(name) name
#define load_vector(p) (*(p))
#define store_vector(value, p) (*(p) = (value))
#define any_lane(mask) ((mask) != 0)
#else
typedef PASTE(float, LANES) lanef;
typedef PASTE(int, LANES) lanei;
#define VECTOR(name) PASTE(name, LANES)
#define load_vector(p) VECTOR(vload)(0, p)
#define store_vector(value, p) VECTOR(vstore)(value, 0, p)
#define any_lane(mask) any(mask)
#endif

#define splat(x) ((lanef)(x))
#define splat_int(x) ((lanei)(x))
#define to_float(x) VECTOR(convert_float)(x)
#define to_int(x) VECTOR(convert_int)(x)
#define bits_of(x) VECTOR(as_int)(x)
#define float_of(x) VECTOR(as_float)(x)
#define load(p) load_vector(p)
#define load_int(p) load_vector(p)
#define load_bytes(p) to_int(load_vector(p))
#define load_ushorts(p) to_int(load_vector(p))
#define store(p, value) store_vector(value, p)
#define store_int(p, value) store_vector(value, p)
#define store_bytes(p, value) store_vector(VECTOR(convert_uchar)(value), p)
#define EACH_LANE(type, f, a, b) ((type)(PASTE(LANES_, LANES)(f, 0, a, b)))
#define root(x) sqrt(x)
#if defined(__x86_64__) || defined(__aarch64__) /* PoCL's prefetch() does nothing */
#define fetch_ahead(p) __builtin_prefetch((const void *)(size_t)(p))
#else
#define fetch_ahead(p) prefetch(p, 1)
#endif
#define scalar_root(x) sqrt(x)
#define lowest_bit(x) (31 - (int)clz((x) & -(x)))

INLINE lanei pick_int(lanei mask, lanei yes, lanei no) {
    return mask ? yes : no;
}
INLINE lanef pick(lanei mask, lanef yes, lanef no) {
    return mask ? yes : no;
}
INLINE lanef lesser(lanef a, lanef b) {
    return a < b ? a : b;
}
INLINE lanef greater(lanef a, lanef b) {
    return a > b ? a : b;
}
INLINE lanei lesser_int(lanei a, lanei b) {
    return a < b ? a : b;
}

/* In each four lanes, deals the eight values of `a` and then `b` out in turn. A CPU is slow to move
 * values any farther. */
#if LANES > 1
INLINE void deal(lanef a, lanef b, lanef *even, lanef *odd) {
#if LANES == 4
    *even = (lanef)(a.s02, b.s02);
    *odd = (lanef)(a.s13, b.s13);
#elif LANES == 8
    *even = (lanef)(a.s02, b.s02, a.s46, b.s46);
    *odd = (lanef)(a.s13, b.s13, a.s57, b.s57);
#else
    *even = (lanef)(a.s02, b.s02, a.s46, b.s46, a.s8a, b.s8a, a.sce, b.sce);
    *odd = (lanef)(a.s13, b.s13, a.s57, b.s57, a.s9b, b.s9b, a.sdf, b.sdf);
#endif
}
#endif

/* What the gathers of pairs and quads are made of. */
#define PAIR_AT(lane, plane, indices) vload2(0, (plane) + (indices)[lane])
#define QUAD_AT(lane, plane, indices) vload4(0, (plane) + (indices)[lane])
#define JOIN_PAIRS(list) ((lanef)(list))
#define JOIN_QUADS(list) ((lanef)(list))
#define USHORTS_AT(lane, plane, indices) as_int(PAIR_AT(lane, plane, indices))
#define FIRST_USHORT_SHIFT (as_int((ushort2)(1, 0)) == 1 ? 0 : 16)

#else
#include "dialect_c.h"
#endif

/* The rest is built on the first part alone. */

/* EACH_LANE(type, f, a, b) is the vector of f(lane, a, b). */
#define LANES_1(f, n, a, b) f(n, a, b)
#define LANES_2(f, n, a, b) f(n, a, b), f((n) + 1, a, b)
#define LANES_4(f, n, a, b) LANES_2(f, n, a, b), LANES_2(f, (n) + 2, a, b)
#define LANES_8(f, n, a, b) LANES_4(f, n, a, b), LANES_4(f, (n) + 4, a, b)
#define LANES_16(f, n, a, b) LANES_8(f, n, a, b), LANES_8(f, (n) + 8, a, b)

/* FOR_LANES(i, count) visits this work-item's share of `count` elements, LANES at a time from i;
 * `count` is a multiple of MAX_LANES. FOR_EACH visits its share one element at a time. */
#if LANES == 1
#define FOR_SHARE(i, count, step) for (int i = WORK_ITEM; i < (count); i += WORK_ITEMS)
#else
#define FOR_SHARE(i, count, step)                                                                  \
    for (int share = ((count) / (step) + WORK_ITEMS - 1) / WORK_ITEMS * (step),                    \
             i = WORK_ITEM * share, end = i + share < (count) ? i + share : (count);               \
         i < end; i += (step))
#endif
#define FOR_LANES(i, count) FOR_SHARE(i, count, LANES)
#define FOR_EACH(i, count) FOR_SHARE(i, count, 1)

/* FOR_LANES over an image, launched with pitch * height elements. A CPU takes whole rows, and so
 * works out only once what a row's pixels have in common. */
#if LANES == 1
#define FOR_PIXELS(x, y, pitch, height)                                                            \
    FOR_EACH (pixel_index, (pitch) * (height))                                                     \
        for (int y = pixel_index / (pitch), x = pixel_index - y * (pitch), once = 1; once; once = 0)
#else
#define FOR_PIXELS(x, y, pitch, height)                                                            \
    FOR_EACH (y, height)                                                                           \
        for (int x = 0; x < (pitch); x += LANES)
#endif

/* A CPU overlaps only short chains of dependent steps. So a kernel with a long chain takes each
 * part of it for a whole run of `size` vectors, at most LONGEST_RUN, before the next part. These
 * give the shares of FOR_LANES and FOR_PIXELS in such runs. FOR_RUNS is for a launch of the kind
 * POINTS: a GPU's work-item has one element, and so needs no registers for its sums until it has
 * worked that out. FOR_BITS visits those of a run's vectors that still have their bit in a uint. */
#if LANES == 1
#define LONGEST_RUN 1
#define FOR_RUNS(i, size, count)                                                                   \
    for (int i = WORK_ITEM, size = 1, once = i < (count); once; once = 0)
#define FOR_LANE_RUNS(i, size, count)                                                              \
    for (int i = WORK_ITEM, size = 1; i < (count); i += WORK_ITEMS)
#define FOR_PIXEL_RUNS(x, y, size, pitch, height)                                                  \
    FOR_PIXELS (x, y, pitch, height)                                                               \
        for (int size = 1, left = 1; left; left = 0)
#define FOR_BITS(k, bits) for (int k = 0, once = (bits) != 0; once; once = 0)
#else
#define LONGEST_RUN 32
#define RUNS_UNTIL(end, i, size)                                                                   \
    (size = (end)-i < LONGEST_RUN * LANES ? ((end)-i) / LANES : LONGEST_RUN) > 0;                  \
    i += LONGEST_RUN * LANES
#define FOR_RUNS(i, size, count)                                                                   \
    for (int share = ((count) / LANES + WORK_ITEMS - 1) / WORK_ITEMS * LANES,                      \
             i = WORK_ITEM * share, end = i + share < (count) ? i + share : (count), size;         \
         RUNS_UNTIL(end, i, size))
#define FOR_LANE_RUNS FOR_RUNS
#define FOR_PIXEL_RUNS(x, y, size, pitch, height)                                                  \
    FOR_EACH (y, height)                                                                           \
        for (int x = 0, size; RUNS_UNTIL(pitch, x, size))
#define FOR_BITS(k, bits)                                                                          \
    for (uint rest = (bits); rest; rest &= rest - 1)                                               \
        for (int k = lowest_bit(rest), once = 1; once; once = 0)
#endif

/* A work-group as a team: it shares TEAM memory and the turns of a FOR_TEAM, and sees what the
 * others wrote once all have met. A CPU unrolls FOR_TEAM, but not FOR_TEAM_TURNS. FOR_TEAMS gives
 * each team its share of some items. */
#if GROUP_SIZE == 1
#define TEAM
#define LEADS_TEAM 1
#define IS_FIRST_TEAM (WORK_ITEM == 0)
#define FOR_TEAM(i, count) UNROLL for (int i = 0; i < (count); i++)
#define FOR_TEAM_TURNS(i, count) KEEP_LOOP for (int i = 0; i < (count); i++)
#define FOR_TEAMS FOR_EACH
#define team_meet()
#else
#define TEAM local
#define LEADS_TEAM (get_local_id(0) == 0)
#define IS_FIRST_TEAM (get_group_id(0) == 0)
#define FOR_TEAM(i, count)                                                                         \
    KEEP_LOOP for (int i = (int)get_local_id(0); i < (count); i += (int)get_local_size(0))
#define FOR_TEAM_TURNS FOR_TEAM
#define FOR_TEAMS(i, count)                                                                        \
    for (int i = (int)get_group_id(0); i < (count); i += (int)get_num_groups(0))
#define team_meet() barrier(CLK_LOCAL_MEM_FENCE | CLK_GLOBAL_MEM_FENCE)
#endif

/* For copying a struct between global memory and the team's. */
typedef int __attribute__((may_alias)) Word;
#define FOR_TEAM_WORDS(i, bytes) FOR_TEAM (i, (int)((bytes) / sizeof(Word)))

/* A loop of constant length whose arrays should live in registers, and one that would need too
 * many of those. */
#ifdef __clang__
#define UNROLL _Pragma("unroll")
#define KEEP_LOOP _Pragma("nounroll")
#else
#define UNROLL _Pragma("GCC unroll 64")
#define KEEP_LOOP _Pragma("GCC unroll 1")
#endif

#define LANE_STEP(lane, first, step) ((first) + (lane) * (step))
#define LANE_OF(lane, array, first) (array)[(first) + (lane)]
#define LANE_AT(lane, plane, indices) (plane)[(indices)[lane]]
#define DEFINE_GATHER(name, lane_type, type)                                                       \
    INLINE lane_type name(global const type *plane, lanei index) {                                 \
        int at[LANES];                                                                             \
        store_int(at, index);                                                                      \
        return EACH_LANE(lane_type, LANE_AT, plane, at);                                           \
    }

INLINE lanei lane_index(void) {
    return EACH_LANE(lanei, LANE_STEP, 0, 1);
}
DEFINE_GATHER(gather, lanef, float)
DEFINE_GATHER(gather_int, lanei, int)
DEFINE_GATHER(gather_ushort, lanei, ushort)

/* f(lane, a, b) for lane `n` of each four. */
#define FOURTHS_4(f, n, a, b) f(n, a, b)
#define FOURTHS_8(f, n, a, b) f(n, a, b), f((n) + 4, a, b)
#define FOURTHS_16(f, n, a, b) FOURTHS_8(f, n, a, b), FOURTHS_8(f, (n) + 8, a, b)
#define FOURTHS PASTE(FOURTHS_, LANES)
#define TWO_PAIRS_AT(lane, plane, at) PAIR_AT(lane, plane, at), PAIR_AT((lane) + 1, plane, at)

/* The two values that lie side by side at each index. A CPU reads both at once. */
INLINE void gather_pairs(global const float *plane, lanei index, lanef *left, lanef *right) {
#if LANES == 1
    *left = plane[index];
    *right = plane[index + 1];
#else
    int at[LANES];
    store_int(at, index);
    deal(JOIN_PAIRS(FOURTHS(TWO_PAIRS_AT, 0, plane, at)),
         JOIN_PAIRS(FOURTHS(TWO_PAIRS_AT, 2, plane, at)), left, right);
#endif
}

/* Likewise four values, at each lane's place in `at`. */
INLINE void read_quads(global const float *plane, const int *at, lanef *values) {
#if LANES == 1
    UNROLL for (int k = 0; k < 4; k++) values[k] = plane[*at + k];
#else
    lanef even[2], odd[2];
    UNROLL for (int k = 0; k < 2; k++)
        deal(JOIN_QUADS(FOURTHS(QUAD_AT, 2 * k, plane, at)),
             JOIN_QUADS(FOURTHS(QUAD_AT, 2 * k + 1, plane, at)), even + k, odd + k);
    deal(even[0], even[1], values, values + 2);
    deal(odd[0], odd[1], values + 1, values + 3);
#endif
}

INLINE void gather_quads(global const float *plane, lanei index, lanef *values) {
    int at[LANES];
    store_int(at, index);
    read_quads(plane, at, values);
}

/* Those at every `stride`th place from `p` on. */
INLINE void load_quads(global const float *p, int stride, lanef *values) {
    const int at[LANES] = {PASTE(LANES_, LANES)(LANE_STEP, 0, 0, stride)};
    read_quads(p, at, values);
}

INLINE void gather_int_pairs(global const int *plane, lanei index, lanei *left, lanei *right) {
    lanef first, second;
    gather_pairs((global const float *)plane, index, &first, &second);
    *left = bits_of(first);
    *right = bits_of(second);
}

/* A pair of ushorts stays in one word, and this gives its first (0) or its second (1). */
INLINE lanei ushort_of(lanei pairs, int which) {
    return pairs >> (FIRST_USHORT_SHIFT ^ 16 * which) & 0xffff;
}

INLINE lanei gather_ushort_pairs(global const ushort *plane, lanei index) {
    int at[LANES];
    store_int(at, index);
    return EACH_LANE(lanei, USHORTS_AT, plane, at);
}

/* Has a CPU start to load a place in each of several planes. */
#define fetch_planes_ahead(p, size, planes)                                                        \
    UNROLL for (int plane = 0; plane < (planes); plane++) fetch_ahead((p) + plane * (size))

INLINE lanef keep(lanei mask, lanef value) {
    return pick(mask, value, splat(0.0f));
}
INLINE lanei keep_int(lanei mask, lanei value) {
    return pick_int(mask, value, splat_int(0));
}
INLINE lanei none_of(lanei mask) {
    return mask == 0;
}
INLINE lanef magnitude(lanef x) {
    return float_of(bits_of(x) & 0x7fffffff);
}

/* NaN gives `low`. */
INLINE lanef limit(lanef x, float low, float high) {
    return lesser(greater(x, splat(low)), splat(high));
}

INLINE lanei limit_int(lanei x, int low, int high) {
    return pick_int(x < low, splat_int(low), pick_int(x > high, splat_int(high), x));
}

/* The nearest integer. Beyond 2^22, and for NaN, it gives some integer within 2^22. */
INLINE lanei nearest(lanef x) {
    return (bits_of(x + 12582912.0f) & 0x7fffff) - 0x400000;
}

INLINE lanei round_down(lanef x) {
    const lanei n = nearest(x);
    return pick_int(to_float(n) > x, n - 1, n);
}

INLINE float add_lanes(lanef value) {
    float lanes[LANES], sum = 0.0f;
    store(lanes, value);
    for (int lane = 0; lane < LANES; lane++)
        sum += lanes[lane];
    return sum;
}

/* A kernel that sums has REDUCTION as its first statement and ends with REDUCE. Each work-group
 * then writes SUM_COUNT partial sums, always added in the same order, to `partials`. A launch of
 * the kind TEAMS has wider groups, and ends with REDUCE_TEAM. */
#if GROUP_SIZE == 1
#define REDUCTION(sums) lanef sums[SUM_COUNT] = {0}
#define REDUCE(sums, partials)                                                                     \
    UNROLL for (int k = 0; k < SUM_COUNT; k++)(partials)[WORK_ITEM * SUM_COUNT + k] =              \
        add_lanes(sums[k])
#define REDUCE_TEAM REDUCE
#else
#define REDUCTION(sums)                                                                            \
    local float sums##_scratch[SUM_COUNT * (GROUP_SIZE + 1)]; /* padded against bank conflicts */  \
    lanef sums[SUM_COUNT] = {0}
#define REDUCE(sums, partials) reduce_group(sums, sums##_scratch, 1, partials)
#define REDUCE_TEAM(sums, partials)                                                                \
    reduce_group(sums, sums##_scratch, TEAM_SIZE / GROUP_SIZE, partials)

/* Each GROUP_SIZE work-items add theirs in a round of their own. */
INLINE void reduce_group(const float *sums, local float *scratch, int rounds,
                         global float *partials) {
    const int item = (int)get_local_id(0), items = (int)get_local_size(0);
    KEEP_LOOP for (int round = 0; round < rounds; round++) {
        local float *own = scratch + item % GROUP_SIZE;
        if (item / GROUP_SIZE == round) {
            UNROLL for (int k = 0; k < SUM_COUNT; k++) own[k * (GROUP_SIZE + 1)] =
                sums[k] + (round ? own[k * (GROUP_SIZE + 1)] : 0.0f);
        }
        barrier(CLK_LOCAL_MEM_FENCE);
    }
    for (int k = item; k < SUM_COUNT; k += items) {
        float sum = 0.0f;
        for (int other = 0; other < min(items, GROUP_SIZE); other++)
            sum += scratch[k * (GROUP_SIZE + 1) + other];
        partials[(int)get_group_id(0) * SUM_COUNT + k] = sum;
    }
}
#endif

/* After REDUCE, for another set of sums. */
#define RESTART_REDUCTION(sums)                                                                    \
    do {                                                                                           \
        team_meet();                                                                               \
        UNROLL for (int k = 0; k < SUM_COUNT; k++) sums[k] = splat(0.0f);                          \
    } while (0)
