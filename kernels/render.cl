/* The ray caster. `ranges` holds the nearest and farthest depth of any block in each image tile.
 * The output is four planes: the normal in the grid frame, and the depth, 0 for a miss. Surfaces
 * that face away are not drawn, so a room can be seen from outside. */

/* How far a ray goes, in depth, before it leaves its block along one axis. */
INLINE lanef block_exit(lanef position, lanef direction, lanei cell, float voxel) {
    const lanef face =
        (to_float(cell & ~7) + pick(direction > 0.0f, splat(7.5f), splat(-0.5f))) * voxel;
    return magnitude(face - position) / greater(magnitude(direction), splat(1e-6f));
}

kernel void render_rays(ARGS(RenderArgs), MAP_BUFFERS, global const float *ranges,
                        global float *hits) {
    OPEN_MAP;
    const Pinhole *camera = &args.camera;
    const int count = camera->pitch * args.rows;
    const float voxel = map.grid.voxel;
    const vec3 eye = vec_splat(args.grid_from_camera.t);
    BLOCK_CACHE(cache);
    FOR_LANES (i, count) {
        const int y = args.first_row + i / camera->pitch, x = i % camera->pitch;
        global const float *range =
            ranges + 2 * ((y >> TILE_SHIFT) * (camera->pitch >> TILE_SHIFT) + (x >> TILE_SHIFT));
        const vec3 ray =
            turn(&args.grid_from_camera, pixel_ray(camera, x + lane_index(), splat_int(y)));
        const lanef per_metre = 1.0f / root(inner(ray, ray));
        lanef depth = splat(range[0]);
        lanei marching = depth < range[1], hit = splat_int(0);
        for (int step = 0; step < 2048 && any_lane(marching); step++) {
            const vec3 p = add_scaled(eye, ray, depth);
            const Cell cell = nearest_cell(&map.grid, p);
            const Voxel field = read_taylor(&map, &cache, p);
            const lanef facing = -inner(field.gradient, ray) * per_metre;
            const lanei arrived = marching & (facing > 0.02f) & (field.distance < 0.15f * voxel) &
                                  (field.distance > -1.5f * voxel);
            const lanef leave = lesser(lesser(block_exit(p.x, ray.x, cell.x, voxel),
                                              block_exit(p.y, ray.y, cell.y, voxel)),
                                       block_exit(p.z, ray.z, cell.z, voxel));
            const lanef stride =
                pick(field.agreement > 0.0f,
                     greater(0.9f * magnitude(field.distance), splat(0.5f * voxel)),
                     splat(1.4f * voxel));
            hit |= arrived;
            depth += keep(arrived, field.distance * per_metre / greater(facing, splat(0.3f)));
            marching &= none_of(arrived);
            depth +=
                keep(marching, pick(field.allocated, stride * per_metre, leave + 0.05f * voxel));
            marching &= depth < range[1];
        }
        vec3 normal = vec_zero();
        if (any_lane(hit)) {
            const Voxel field = read_trilinear(&map, &cache, add_scaled(eye, ray, depth), 1);
            normal = field.gradient;
            hit &= field.allocated;
            depth +=
                limit(field.distance, -voxel, voxel) / greater(-inner(normal, ray), splat(0.3f));
        }
        store_vec(hits + i, count, normal);
        store(hits + 3 * count + i, keep(hit, depth));
    }
}
