/* The ray caster. `ranges` holds the nearest and farthest depth of any block in each image tile.
 * The output is four planes: the normal in the grid frame, and the depth, 0 for a miss. Surfaces
 * that face away are not drawn, so a room can be seen from outside. */

/* How far a ray goes, in depth, before it leaves its block along one axis. */
INLINE lanef block_exit(lanef position, lanef direction, lanei cell, float voxel) {
    const lanef face =
        (to_float(cell & ~7) + pick(direction > 0.0f, splat(7.5f), splat(-0.5f))) * voxel;
    return magnitude(face - position) / greater(magnitude(direction), splat(1e-6f));
}

/* Rays on their way. */
typedef struct {
    vec3 direction; /* for each metre of depth */
    lanef per_metre, depth;
    float farthest;
    lanei marching, hit;
    vec3 p; /* where they are */
    Cell cell;
    lanei words[2], allocated; /* of its voxel */
    Voxel field;
} Rays;

INLINE void start_rays(const RenderArgs *args, global const float *ranges, int i, Rays *r) {
    const Pinhole *camera = &args->camera;
    const int y = args->first_row + i / camera->pitch, x = i % camera->pitch;
    global const float *range =
        ranges + 2 * ((y >> TILE_SHIFT) * (camera->pitch >> TILE_SHIFT) + (x >> TILE_SHIFT));
    r->direction = turn(&args->grid_from_camera, pixel_ray(camera, x + lane_index(), splat_int(y)));
    r->per_metre = 1.0f / root(inner(r->direction, r->direction));
    r->depth = splat(range[0]);
    r->farthest = range[1];
    r->marching = r->depth < r->farthest;
    r->hit = splat_int(0);
}

INLINE void advance_rays(Rays *r, float voxel) {
    const vec3 ray = r->direction;
    const lanef distance = r->field.distance,
                facing = -inner(r->field.gradient, ray) * r->per_metre;
    const lanei arrived =
        r->marching & (facing > 0.02f) & (distance < 0.15f * voxel) & (distance > -1.5f * voxel);
    const lanef leave = lesser(lesser(block_exit(r->p.x, ray.x, r->cell.x, voxel),
                                      block_exit(r->p.y, ray.y, r->cell.y, voxel)),
                               block_exit(r->p.z, ray.z, r->cell.z, voxel));
    const lanef stride =
        pick(r->field.agreement > 0.0f, greater(0.9f * magnitude(distance), splat(0.5f * voxel)),
             splat(1.4f * voxel));
    r->hit |= arrived;
    r->depth += keep(arrived, distance * r->per_metre / greater(facing, splat(0.3f)));
    r->marching &= none_of(arrived);
    r->depth += keep(r->marching, pick(r->allocated, stride * r->per_metre, leave + 0.05f * voxel));
    r->marching &= r->depth < r->farthest;
}

kernel void render_rays(ARGS(RenderArgs), MAP_BUFFERS, global const float *ranges,
                        global float *hits) {
    OPEN_MAP;
    const int count = args.camera.pitch * args.rows;
    const float voxel = map.grid.voxel;
    const vec3 eye = vec_splat(args.grid_from_camera.t);
    BLOCK_CACHE(cache);
    FOR_LANE_RUNS (first, size, count) {
        Rays all[LONGEST_RUN];
        uint left = 0;
        for (int k = 0; k < size; k++) {
            start_rays(&args, ranges, first + k * LANES, all + k);
            left |= (uint)any_lane(all[k].marching) << k;
        }
        for (int step = 0; step < 2048 && left; step++) {
            FOR_BITS (k, left) {
                Rays *r = all + k;
                r->p = add_scaled(eye, r->direction, r->depth);
                r->cell = nearest_cell(&map.grid, r->p);
                const Stored stored = look_up(&map, &cache, r->cell);
                r->words[0] = stored.first;
                r->words[1] = stored.second;
                r->allocated = stored.allocated;
            }
            FOR_BITS (k, left) {
                Rays *r = all + k;
                r->field = taylor_step(&map.grid, unpack_voxel(&map.grid, r->words[0], r->words[1]),
                                       r->cell, r->p);
            }
            FOR_BITS (k, left) {
                advance_rays(all + k, voxel);
                left ^= (uint)!any_lane(all[k].marching) << k;
            }
        }
        for (int k = 0; k < size; k++) {
            Rays *r = all + k;
            vec3 normal = vec_zero();
            if (any_lane(r->hit)) {
                const Voxel field =
                    read_trilinear(&map, &cache, add_scaled(eye, r->direction, r->depth), 1);
                normal = field.gradient;
                r->hit &= field.allocated;
                r->depth += limit(field.distance, -voxel, voxel) /
                            greater(-inner(normal, r->direction), splat(0.3f));
            }
            store_vec(hits + first + k * LANES, count, normal);
            store(hits + 3 * count + first + k * LANES, keep(r->hit, r->depth));
        }
    }
}
