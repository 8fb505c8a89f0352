/* The second stage of a reduction in the GPU shape: adds the work-groups' partial sums, in order,
 * so that the host reads SUM_COUNT floats for each problem. */
kernel void sum_parts(ARGS(SumArgs), global const float *partials, global float *totals) {
    FOR_EACH (i, args.count * SUM_COUNT) {
        global const float *first =
            partials + (args.first + i / SUM_COUNT) * args.stride * SUM_COUNT + i % SUM_COUNT;
        float sum = 0.0f;
        for (int part = 0; part < args.parts; part++)
            sum += first[part * SUM_COUNT];
        totals[args.first * SUM_COUNT + i] = sum;
    }
}
