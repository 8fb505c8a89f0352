/* Oriented points (the paper's section 4.3): v - ψ ĝ of each voxel, or of each of its eight
 * subvoxels after a Taylor step, whose closest surface point lies within `reach` on every axis. */

/* The range is shifted a little, so that a surface midway between two voxels belongs to one. */
INLINE int within(float value, float reach) {
    return value <= reach + 0.002f && value > 0.002f - reach;
}

/* It takes `corners` only to be launched like mesh_slices. */
kernel void surfels_slices(ARGS(SurfaceArgs), MAP_BUFFERS, global const Block *blocks,
                           global Tally *tallies, global Vertex *vertices, global int *corners) {
    OPEN_MAP;
    (void)corners;
    const float to_voxels = map.grid.truncation / (UNIT * map.grid.voxel);
    const float reach = args.reach / (float)args.upsample,
                spread = args.upsample == 2 ? 0.25f : 0.0f;
    FOR_EACH (slice, args.count * BLOCK_SIDE) {
        const Block block = blocks[slice >> 3];
        Tally tally = {0, 0};
        if (args.emit)
            tally = tallies[slice];
        if (args.emit && tally.vertices == tallies[slice + 1].vertices)
            continue;
        global const int *words = block_words(&map, find_block(&map, block.x, block.y, block.z));
        for (int index = (slice & 7) * 64; index < (slice & 7) * 64 + 64; index++) {
            const float distance = (float)HIGH_HALF(words[index]) * to_voxels;
            if (!within(distance, 1.75f * args.reach) || !is_observed(words + index))
                continue;
            float g[3], offset[3];
            read_gradient(words + index, g);
            for (int sub = 0; sub < args.upsample * args.upsample * args.upsample; sub++) {
                UNROLL for (int axis = 0; axis < 3; axis++) offset[axis] =
                    sub >> axis & 1 ? spread : -spread;
                const float d = distance + g[0] * offset[0] + g[1] * offset[1] + g[2] * offset[2];
                if (!(within(d * g[0], reach) && within(d * g[1], reach) &&
                      within(d * g[2], reach)))
                    continue;
                UNROLL for (int axis = 0; axis < 3; axis++) offset[axis] -= d * g[axis];
                if (args.emit)
                    vertices[tally.vertices] =
                        make_vertex(&map.grid, block, index, offset, g, words + index, index);
                tally.vertices++;
            }
        }
        if (!args.emit)
            tallies[slice] = tally;
    }
}
