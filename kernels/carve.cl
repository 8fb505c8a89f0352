/* Clearing what has left: a surface that the camera sees straight through loses weight, and goes.
 * `clear` holds how far each ray is surely free. The first block of `list` holds its count in x. */

/* Lists the blocks that the free part of every second ray meets. */
kernel void carve_mark(ARGS(CarveArgs), MAP_BUFFERS, global const float *clear, global int *stamps,
                       global Block *list) {
    OPEN_MAP;
    const int columns = args.camera.width / 2;
    const float stride = 5.0f * map.grid.voxel;
    FOR_EACH (i, args.count) {
        const int v = i / columns * 2, u = i % columns * 2;
        const float reach = clear[v * args.camera.pitch + u];
        const float x = ((float)u - args.camera.cx) * args.camera.inverse_fx,
                    y = ((float)v - args.camera.cy) * args.camera.inverse_fy;
        float ray[3], eye[3];
        UNROLL for (int axis = 0; axis < 3; axis++) {
            const float *r = args.grid_from_camera.r + 3 * axis;
            ray[axis] = r[0] * x + r[1] * y + r[2];
            eye[axis] = args.grid_from_camera.t[axis];
        }
        Block block = no_block();
        for (float z = reach; z > 0.0f; z -= stride) {
            int at[3];
            UNROLL for (int axis = 0; axis < 3; axis++) {
                const float place = (ray[axis] * z + eye[axis]) / map.grid.voxel;
                at[axis] = ((int)(place + 4194304.5f) - 4194304 + map.grid.anchor[axis]) >> 3;
            }
            if (!move_cursor(&block, at[0], at[1], at[2]))
                continue;
            const int slot = find_slot(&map, block.x, block.y, block.z);
            block.handle = handle_here(&map, table[slot].handle);
            if (block.handle != 0 && atomic_xchg(stamps + slot, args.stamp) != args.stamp)
                list[1 + atomic_inc(&list->x)] = block;
        }
    }
}

kernel void carve_blocks(ARGS(CarveArgs), MAP_BUFFERS, global const float *clear,
                         global const Block *list) {
    OPEN_MAP;
    const float shell = 1.1f * map.grid.voxel / map.grid.truncation * UNIT;
    FOR_LANES (i, list->x * BLOCK_VOXELS) {
        global const Block *block = list + 1 + (i >> 9);
        global int *words = block_words(&map, block->handle) + (i & 511);
        const lanef weight = float_of(load_int(words + 2 * BLOCK_VOXELS));
        const lanei surface =
            (weight > 0.0f) & (magnitude(to_float(HIGH_HALF(load_int(words)))) < shell);
        if (!any_lane(surface))
            continue;
        const vec3 p = transform(&args.camera_from_grid,
                                 cell_centre(&map.grid, cells_of(&map.grid, block, i & 511)));
        const Pixel pixel = project(&args.camera, p, 0.0f);
        const lanei at =
            keep_int(pixel.inside, nearest(pixel.v) * args.camera.pitch + nearest(pixel.u));
        const lanei gone = surface & pixel.inside & (p.z < gather(clear, at));
        if (!any_lane(gone))
            continue;
        const lanef left = pick(gone, 0.3f * weight - 1.0f / sensor_variance(p.z), weight);
        const lanei stays = none_of(gone) | (left > 0.0f);
        store_int(words, keep_int(stays, load_int(words)));
        store_int(words + BLOCK_VOXELS, keep_int(stays, load_int(words + BLOCK_VOXELS)));
        store_int(words + 2 * BLOCK_VOXELS, keep_int(stays, bits_of(left)));
    }
}
