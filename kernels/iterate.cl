/* An iteration of tracking: the step that the last one's sums ask for, and the sums at the new
 * pose.
 *
 * On a GPU each work-group takes that step for itself, so that none waits for another, and one
 * launch is enough. It leaves each group's sums of the depth term, and after all of those the
 * colour term's. On a CPU, sharing out a frame's points gains less than it costs. So one work-item
 * has them all, and goes on until the last level has settled. */
kernel void track_terms(ARGS(TrackArgs), MAP_BUFFERS, global const TrackState *before,
                        global const float *earlier, global const float *samples,
                        global const float *reference, global const float *pyramid,
                        global TrackState *after, global float *partials) {
    REDUCTION(sums);
    TEAM Workspace w;
    OPEN_MAP;
    BLOCK_CACHE(cache);
    FOR_TEAM_WORDS (k, sizeof(TrackState))
        ((TEAM Word *)&w.state)[k] = ((global const Word *)before)[k];
    team_meet();
    int parts = args.earlier_parts;
    do {
        solve_step(&w, earlier, parts);
        const int is_on = args.parts > 0 && w.state.levels[w.state.fit.level].count > 0;
        if (GROUP_SIZE == 1 && !is_on)
            break;
        sum_colour(WORK_ITEM, WORK_ITEMS, sums, &args, &w.state, is_on, reference, pyramid);
        REDUCE_TEAM(sums, partials + args.parts * SUM_COUNT);
        RESTART_REDUCTION(sums);
        sum_depth(WORK_ITEM, WORK_ITEMS, sums, &args, &map, &cache, &w.state, is_on, samples);
        REDUCE_TEAM(sums, partials);
        if (GROUP_SIZE == 1) {
            UNROLL for (int k = 0; k < SUM_COUNT; k++) sums[k] = splat(0.0f);
        }
        earlier = partials;
        parts = 1;
    } while (GROUP_SIZE == 1);
    FOR_TEAM_WORDS (k, sizeof(TrackState))
        if (IS_FIRST_TEAM)
            ((global Word *)after)[k] = ((TEAM const Word *)&w.state)[k];
}
