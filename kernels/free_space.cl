/* What earlier views say of each reading of a coarse image: that they saw through it, or saw it
 * too.
 *
 * A view has two words for each square between four of its cells. The first holds how far the ray
 * is surely free, and the least and the greatest of the four grey values. The second holds the
 * least and the greatest of the four depths, or zeros if one is lacking. */

INLINE lanei test_view(global const FreeSpaceView *view, global const int *squares, vec3 p,
                       lanei grey) {
    const Pinhole camera = view->camera;
    const Rigid view_from_grid = load_rigid(&view->view_from_grid);
    const vec3 q = transform(&view_from_grid, p);
    const Pixel pixel = project(&camera, q, 0.0f);
    if (LANES > 1 && !any_lane(pixel.inside))
        return splat_int(0);
    lanei first, second;
    const lanei square = nearest(pixel.v - 0.5f) * camera.width + nearest(pixel.u - 0.5f);
    gather_int_pairs(squares + view->first, keep_int(pixel.inside, 2 * square), &first, &second);
    const lanef least = to_float(second & 0xffff) * view->metres,
                most = to_float(second >> 16 & 0xffff) * view->metres;
    const lanei darkest = first >> 16 & 0xff, is_seen = pixel.inside & (second != 0),
                is_there = is_seen & (q.z > (1.0f - DEPTH_TOLERANCE) * least) &
                           (q.z < (1.0f + DEPTH_TOLERANCE) * most),
                is_alike = (grey == 0) | (darkest == 0) |
                           ((grey > darkest - GREY_TOLERANCE) &
                            (grey < (first >> 24 & 0xff) + GREY_TOLERANCE)),
                is_free = is_seen & (q.z + POSE_ERROR < to_float(first & 0xffff) * view->metres);
    const lanei flags = keep_int(is_seen, splat_int(CELL_MET | CELL_MET_BY_REFERENCE)) |
                        keep_int(is_there, splat_int(CELL_AS_IN_REFERENCE)) |
                        keep_int(is_there & is_alike, splat_int(CELL_AGREES));
    return (flags & view->flags) |
           keep_int(is_free & (splat_int(view->flags & CELL_IN_FREE_SPACE) != 0),
                    nearest((least - q.z) * 1000.0f) << CELL_GAP_SHIFT | CELL_IN_FREE_SPACE);
}

kernel void free_space_test(ARGS(FreeSpaceArgs), global const Viewpoint *viewpoint,
                            global const FreeSpaceQuery *query, global const int *squares,
                            global int *verdicts) {
    const Rigid grid_from_camera = load_rigid(&viewpoint->placement);
    FOR_LANE_RUNS (first, size, args.cells) {
        vec3 points[LONGEST_RUN];
        lanei found[LONGEST_RUN];
        for (int k = 0; k < size; k++) {
            const lanei cell = first + k * LANES + lane_index(),
                        row = to_int((to_float(cell) + 0.5f) / (float)args.camera.width);
            const lanef z = to_float(load_ushorts(query->depth + first + k * LANES)) * args.metres;
            points[k] =
                transform(&grid_from_camera,
                          scale(pixel_ray(&args.camera, cell - row * args.camera.width, row), z));
            found[k] = splat_int(0);
        }
        KEEP_LOOP for (int i = 0; i < args.count; i++) for (int k = 0; k < size; k++) found[k] |=
            test_view(query->views + i, squares, points[k],
                      load_bytes(query->grey + first + k * LANES));
        for (int k = 0; k < size; k++)
            store_int(verdicts + first + k * LANES,
                      keep_int(load_ushorts(query->depth + first + k * LANES) > MASKED, found[k]));
    }
}
