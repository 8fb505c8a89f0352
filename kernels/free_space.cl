/* What earlier views say of each reading of a coarse image: that they saw through it, or saw it
 * too.
 *
 * A view has two words for each square between four of its cells. The first holds how far the ray
 * is surely free, and the least and the greatest of the four grey values. The second holds the
 * least and the greatest of the four depths, or zeros if one is lacking. */

#define POSE_ERROR 0.04f /* metres, between two views of the last seconds */
/* Two readings of one point differ by less: as a share of its depth, and in levels of grey. */
#define SAME_DEPTH 0.016f
#define SAME_GREY 12

INLINE lanei testify(global const Witness *witness, global const int *squares, vec3 p, lanei grey) {
    const Pinhole camera = witness->camera;
    const Rigid view_from_grid = load_rigid(&witness->view_from_grid);
    const vec3 q = transform(&view_from_grid, p);
    const Pixel pixel = project(&camera, q, 0.0f);
    lanei first, second;
    const lanei square = nearest(pixel.v - 0.5f) * camera.width + nearest(pixel.u - 0.5f);
    gather_int_pairs(squares + witness->first, keep_int(pixel.inside, 2 * square), &first, &second);
    const lanef least = to_float(second & 0xffff) * witness->metres,
                most = to_float(second >> 16 & 0xffff) * witness->metres;
    const lanei darkest = first >> 16 & 0xff, is_seen = pixel.inside & (second != 0),
                is_there = is_seen & (q.z > (1.0f - SAME_DEPTH) * least) &
                           (q.z < (1.0f + SAME_DEPTH) * most),
                is_alike =
                    (grey == 0) | (darkest == 0) |
                    ((grey > darkest - SAME_GREY) & (grey < (first >> 24 & 0xff) + SAME_GREY)),
                is_free = is_seen & (q.z + POSE_ERROR < to_float(first & 0xffff) * witness->metres);
    const lanei flags = keep_int(is_seen, splat_int(CELL_MET | CELL_MET_BY_REFERENCE)) |
                        keep_int(is_there, splat_int(CELL_AS_IN_REFERENCE)) |
                        keep_int(is_there & is_alike, splat_int(CELL_AGREES));
    return (flags & witness->flags) |
           keep_int(is_free & (splat_int(witness->flags & CELL_IN_FREE_SPACE) != 0),
                    nearest((least - q.z) * 1000.0f) << CELL_GAP_SHIFT | CELL_IN_FREE_SPACE);
}

kernel void free_space_test(ARGS(WitnessArgs), global const Viewpoint *viewpoint,
                            global const Hearing *hearing, global const int *squares,
                            global int *verdicts) {
    const Rigid grid_from_camera = load_rigid(&viewpoint->placement);
    FOR_LANE_RUNS (first, size, args.cells) {
        vec3 points[LONGEST_RUN];
        lanei found[LONGEST_RUN];
        for (int k = 0; k < size; k++) {
            const lanei cell = first + k * LANES + lane_index(),
                        row = to_int((to_float(cell) + 0.5f) / (float)args.camera.width);
            const lanef z =
                to_float(load_ushorts(hearing->depth + first + k * LANES)) * args.metres;
            points[k] =
                transform(&grid_from_camera,
                          scale(pixel_ray(&args.camera, cell - row * args.camera.width, row), z));
            found[k] = splat_int(0);
        }
        KEEP_LOOP for (int i = 0; i < args.count; i++) for (int k = 0; k < size; k++) found[k] |=
            testify(hearing->witnesses + i, squares, points[k],
                    load_bytes(hearing->grey + first + k * LANES));
        for (int k = 0; k < size; k++)
            store_int(
                verdicts + first + k * LANES,
                keep_int(load_ushorts(hearing->depth + first + k * LANES) > MASKED, found[k]));
    }
}
