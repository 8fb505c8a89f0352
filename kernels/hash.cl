/* The block hash: open addressing with linear probing, and whole blocks in and out of the pool. */

/* Inserts blocks that are distinct and absent. A slot is claimed by compare-and-swap on its handle;
 * its key is read only by later kernels, so no work-item waits for another. */
kernel void hash_insert(ARGS(BlocksArgs), MAP_BUFFERS, global const Block *blocks) {
    OPEN_MAP;
    FOR_EACH (i, args.count) {
        const Block block = blocks[i];
        int slot = home_slot(&map, block.x, block.y, block.z);
        for (int probe = 0; probe < map.grid.slot_mask; probe++) {
            if (atomic_cmpxchg(&table[slot].handle, 0, block.handle) == 0)
                break;
            slot = (slot + 1) & map.grid.slot_mask;
        }
        table[slot].x = block.x;
        table[slot].y = block.y;
        table[slot].z = block.z;
    }
    FOR_LANES (i, args.fresh * args.count * BLOCK_WORDS)
        store_int(block_words(&map, blocks[i / BLOCK_WORDS].handle) + i % BLOCK_WORDS,
                  splat_int(0));
}

/* Gives blocks that are in the table their new handles. */
kernel void hash_update(ARGS(BlocksArgs), MAP_BUFFERS, global const Block *blocks) {
    OPEN_MAP;
    FOR_EACH (i, args.count) {
        const Block block = blocks[i];
        int slot = home_slot(&map, block.x, block.y, block.z);
        for (int probe = 0; probe < map.grid.slot_mask; probe++) {
            if (table[slot].x == block.x && table[slot].y == block.y && table[slot].z == block.z)
                break;
            slot = (slot + 1) & map.grid.slot_mask;
        }
        table[slot].handle = block.handle;
    }
}

/* Sets each block's handle: 0 when it is absent. */
kernel void hash_find(ARGS(BlocksArgs), MAP_BUFFERS, global Block *blocks) {
    OPEN_MAP;
    FOR_EACH (i, args.count)
        blocks[i].handle = find_block(&map, blocks[i].x, blocks[i].y, blocks[i].z);
}

/* Lists the blocks that fusion and carving have touched. The first of `list` holds its count in x.
 */
kernel void blocks_stamped(ARGS(BlocksArgs), MAP_BUFFERS, global const int *stamps,
                           global Block *list) {
    OPEN_MAP;
    FOR_EACH (slot, args.count)
        if (stamps[slot] > args.stamp) {
            const Block block = map.table[slot];
            put_block(list + 1 + atomic_inc(&list->x), &block);
        }
}

kernel void blocks_read(ARGS(BlocksArgs), MAP_BUFFERS, global const Block *blocks,
                        global int *words) {
    OPEN_MAP;
    FOR_LANES (i, args.count * BLOCK_WORDS)
        store_int(words + i,
                  load_int(block_words(&map, blocks[i / BLOCK_WORDS].handle) + i % BLOCK_WORDS));
}

/* Adds another map's voxels to these blocks. Added to empty blocks, they are copied exactly. */
kernel void blocks_add(ARGS(BlocksArgs), MAP_BUFFERS, global const Block *blocks,
                       global const int *words) {
    OPEN_MAP;
    FOR_LANES (i, args.count * BLOCK_VOXELS) {
        const int block = i / BLOCK_VOXELS, index = i % BLOCK_VOXELS;
        global const int *from = words + block * BLOCK_WORDS + index;
        const lanei first = load_int(from);
        update_voxels(block_words(&map, blocks[block].handle) + index, to_float(HIGH_HALF(first)),
                      mean_normal(first, load_int(from + BLOCK_VOXELS)),
                      limit(float_of(load_int(from + 2 * BLOCK_VOXELS)), 0.0f, 1e30f), args.sided);
    }
}

/* From three planes of voxel coordinates to four: the gradient, zero if unobserved, and distance.
 */
kernel void voxels_read(ARGS(BlocksArgs), MAP_BUFFERS, global const int *cells,
                        global float *fields) {
    OPEN_MAP;
    BLOCK_CACHE(cache);
    FOR_LANES (i, args.count) {
        const Voxel voxel =
            read_voxel(&map, &cache,
                       cell_at(load_int(cells + i), load_int(cells + args.count + i),
                               load_int(cells + 2 * args.count + i)));
        store_vec(fields + i, args.count, voxel.gradient);
        store(fields + 3 * args.count + i, voxel.distance);
    }
}
