/* Fusion (the paper's section 3), by voxel: each voxel of the blocks that a frame touches is
 * projected into it. That needs no atomics on voxels and leaves no holes. */

/* Whether a block was the last to be noted in its place. Only those near the anchor have a key. */
INLINE int is_repeat(const Map *map, global MarkHeader *header, const Block *block) {
    const int x = block->x - (map->grid.anchor[0] >> 3) + 512,
              y = block->y - (map->grid.anchor[1] >> 3) + 512,
              z = block->z - (map->grid.anchor[2] >> 3) + 512;
    if ((uint)(x | y | z) >= 1024)
        return 0;
    const int key = 1 << 30 | z << 20 | y << 10 | x;
    return atomic_xchg(header->recent + (home_slot(map, x, y, z) & (RECENT_BLOCKS - 1)), key) ==
           key;
}

/* Lists the blocks around a lattice of the frame's points: those that exist once each in `seen`,
 * and the others, with a few repeats, after the header. */
kernel void fuse_mark(ARGS(MarkArgs), MAP_BUFFERS, global const Viewpoint *viewpoint,
                      global const float *depth, global const int *normals, global int *stamps,
                      global Block *seen, global MarkHeader *header) {
    OPEN_MAP;
    const Rigid grid_from_camera = load_rigid(&viewpoint->placement);
    const ShutterMotion shutter = load_shutter(&viewpoint->shutter);
    global Block *missing = (global Block *)(header + 1);
    const Pinhole *camera = &args.camera;
    FOR_LANES (i, args.count) {
        const int row = i / args.columns;
        const lanei u = (i - row * args.columns + lane_index()) * args.stride + args.stride / 2;
        const lanei v =
            limit_int(splat_int(row * args.stride + args.stride / 2), 0, camera->height - 1);
        const lanei pixel = v * camera->pitch + limit_int(u, 0, camera->width - 1);
        const lanef z = keep(u < camera->width, gather(depth, pixel));
        if (!any_lane(z > 0.0f))
            continue;
        const vec3 point = transform(
            &grid_from_camera, unroll_shutter(&shutter, scale(pixel_ray(camera, u, v), z), 1.0f));
        const vec3 normal = turn(&grid_from_camera, unpack_normal(gather_int(normals, pixel)));
        int valid[LANES], x[LANES], y[LANES], depthwise[LANES];
        store_int(valid, args.box.limited ? (z > 0.0f) & in_box(&args.box, point) : z > 0.0f);
        for (int step = -args.steps; step <= args.steps; step++) {
            const float reach =
                (map.grid.truncation - map.grid.voxel) * (float)step / (float)args.steps;
            store_blocks(&map.grid,
                         nearest_cell(&map.grid, add_scaled(point, normal, splat(reach))), x, y,
                         depthwise);
            Block block = no_block();
            for (int lane = 0; lane < LANES; lane++) {
                if (!valid[lane] || !move_cursor(&block, x[lane], y[lane], depthwise[lane]))
                    continue;
                const int slot = find_slot(&map, block.x, block.y, block.z);
                block.handle = table[slot].handle;
                if (block.handle == 0 && !is_repeat(&map, header, &block))
                    put_block(missing + atomic_inc(&header->counts.missing), &block);
                if (handle_here(&map, block.handle) != 0 &&
                    atomic_xchg(stamps + slot, args.stamp) != args.stamp)
                    put_block(seen + atomic_inc(&header->counts.seen), &block);
            }
        }
    }
}

/* Voxels on their way through fuse_blocks. */
typedef struct {
    vec3 p; /* in the camera's frame */
    lanei u, v, near;
    lanef z; /* that was read there */
    lanef distance, weight;
    vec3 normal;
    global int *words;
} Candidate;

INLINE void weigh_reading(const FuseArgs *args, Candidate *c, vec3 normal) {
    const float voxel = args->grid.voxel;
    const vec3 ray = pixel_ray(&args->camera, c->u, c->v);
    /* The distance to the reading's tangent plane agrees with the unit gradient. */
    const lanef along = c->z - c->p.z,
                distance = args->plain ? along : inner(normal, sub(c->p, scale(ray, c->z)));
    const lanef fade = lesser(1.0f + along * (1.0f / args->behind), splat(1.0f));
    /* A reading says less about a voxel the farther it lies from the voxel's foot on that plane. */
    const lanef aside = greater(along * along * inner(ray, ray) - distance * distance, splat(0.0f));
    c->weight = keep(c->near, args->plain ? fade
                                          : fade / (sensor_variance(c->z) *
                                                    (1.0f + aside * (0.5f / (voxel * voxel)))));
    c->distance = limit(distance * (1.0f / args->grid.truncation), -1.0f, 1.0f) * UNIT;
    /* A packed normal can be 0.2% too long, and must not reach the limit of 16 bits. */
    c->normal = scale(turn_back(&args->camera_from_grid, normal), splat(0.997f * UNIT));
}

kernel void fuse_blocks(ARGS(FuseArgs), MAP_BUFFERS, global const float *depth,
                        global const int *normals, global const Block *seen,
                        global const Block *added) {
    OPEN_MAP;
    const int pitch = args.camera.pitch;
    FOR_LANE_RUNS (first, size, args.count * BLOCK_VOXELS) {
        Candidate candidates[LONGEST_RUN];
        uint left = 0; /* a bit for each that may still be near a reading */
        for (int k = 0; k < size; k++) {
            const int i = first + k * LANES, number = i >> 9;
            global const Block *block =
                number < args.seen ? seen + number : added + (number - args.seen);
            const vec3 centre = cell_centre(&map.grid, cells_of(&map.grid, block, i & 511));
            Candidate *c = candidates + k;
            c->p = unroll_shutter(&args.shutter, transform(&args.camera_from_grid, centre), -1.0f);
            c->near = args.box.limited ? in_box(&args.box, centre) : splat_int(0) == 0;
            c->words = block_words(&map, block->handle) + (i & 511);
        }
        for (int k = 0; k < size; k++) {
            Candidate *c = candidates + k;
            const Pixel pixel = project(&args.camera, c->p, -0.499f);
            c->near &= pixel.inside;
            c->u = keep_int(pixel.inside, nearest(pixel.u));
            c->v = keep_int(pixel.inside, nearest(pixel.v));
            left |= (uint)any_lane(c->near) << k;
        }
        FOR_BITS (k, left) {
            Candidate *c = candidates + k;
            c->z = gather(depth, c->v * pitch + c->u);
            const lanef along = c->z - c->p.z;
            c->near &= (c->z > 0.0f) & (along < map.grid.truncation) & (along > -args.behind);
            left ^= (uint)!any_lane(c->near) << k;
        }
        FOR_BITS (k, left) {
            Candidate *c = candidates + k;
            if (LANES > 1)
                fetch_planes_ahead(c->words, BLOCK_VOXELS, 3);
            weigh_reading(&args, c, unpack_normal(gather_int(normals, c->v * pitch + c->u)));
        }
        FOR_BITS (k, left) {
            const Candidate *c = candidates + k;
            update_voxels(c->words, c->distance, c->normal, c->weight, args.sided);
        }
    }
}
