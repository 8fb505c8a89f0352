/* An iteration of tracking: the sums of both terms, and the step that they ask for. */

/* Leaves each work-group's sums of the depth term, and after all of those the colour term's. On a
 * CPU, sharing out a frame's points gains less than it costs. So one work-item has them all, and
 * also takes the steps, until the last level has settled. */
kernel void track_terms(ARGS(TrackArgs), MAP_BUFFERS, global TrackState *state,
                        global const float *samples, global const float *reference,
                        global const float *pyramid, global float *partials) {
    REDUCTION(sums);
    OPEN_MAP;
    BLOCK_CACHE(cache);
    do {
        sum_colour(WORK_ITEM, WORK_ITEMS, sums, &args, state, reference, pyramid);
        REDUCE(sums, partials + args.parts * SUM_COUNT);
        RESTART_REDUCTION(sums);
        sum_depth(WORK_ITEM, WORK_ITEMS, sums, &args, &map, &cache, state, samples);
        REDUCE(sums, partials);
#if GROUP_SIZE == 1
        Workspace w;
        solve_step(&w, partials, 1, state);
        RESTART_REDUCTION(sums);
#endif
    } while (GROUP_SIZE == 1 && state->levels[state->fit.level].count > 0);
}

/* A GPU's step. */
kernel void track_solve(ARGS(SolveArgs), global const float *partials, global TrackState *state) {
    TEAM Workspace w;
    solve_step(&w, partials, args.parts, state);
}
