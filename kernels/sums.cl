/* One sum of so many work-groups. Their values are fetched several at a time, since a GPU waits as
 * long for one as for all of them. */
INLINE float add_parts(global const float *first, int parts) {
    enum { AT_ONCE = LANES == 1 ? 16 : 1 };
    float sum = 0.0f;
    for (int part = 0; part < parts; part += AT_ONCE) {
        float values[AT_ONCE];
        UNROLL for (int k = 0; k < AT_ONCE; k++) values[k] =
            first[(part + k < parts ? part + k : part) * SUM_COUNT];
        UNROLL for (int k = 0; k < AT_ONCE; k++) sum += part + k < parts ? values[k] : 0.0f;
    }
    return sum;
}

/* The second stage of a reduction in the GPU shape: adds the work-groups' partial sums, in order,
 * so that the host reads SUM_COUNT floats for each problem. */
kernel void sum_parts(ARGS(SumArgs), global const float *partials, global float *totals) {
    FOR_EACH (i, args.count * SUM_COUNT)
        totals[args.first * SUM_COUNT + i] = add_parts(
            partials + i / SUM_COUNT * args.parts * SUM_COUNT + i % SUM_COUNT, args.parts);
}
