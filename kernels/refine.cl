/* Photometric bundle adjustment (the paper's section 4.2). A point is v - (ψ + shift) ĝ, and its
 * colour is the robust mean over the keyframes that see it. The cost is Huber's loss on each
 * keyframe's difference from that mean, plus the regulariser times the squared shift. */

typedef struct {
    Sighting sighting;
    vec3 residual; /* r, g, b */
    lanef visibility, weight, cost;
} Observation;

INLINE Observation observe(const RefineArgs *args, int i, lanei visibility,
                           global const float *points, global const float *state,
                           global const int *image) {
    const int count = args->view.count;
    const vec3 point =
        add_scaled(load_vec(points + i, count), load_vec(points + 3 * count + i, count),
                   -load(state + STATE_SHIFT * count + i));
    Observation o;
    o.sighting = sight(&args->view, image, point);
    o.residual = sub(o.sighting.colour, load_vec(state + STATE_COLOUR * count + i, count));
    const lanef size = root(inner(o.residual, o.residual)),
                clipped = lesser(size, splat(args->huber));
    o.visibility = to_float(visibility) * (1.0f / 255.0f);
    o.weight = o.visibility * huber_weight(size, args->huber);
    o.cost = o.visibility * clipped * (2.0f * size - clipped);
    return o;
}

/* The derivative of a mix of r, g and b by the point in the camera, negated: a camera's twist moves
 * the points the opposite way. */
INLINE vec3 pose_slope(const View *view, const Sighting *s, lanef du, lanef dv) {
    return lift_gradient(&view->camera, s->p, s->inverse_z, -du, -dv);
}

INLINE void add_to(global float *p, lanef value) {
    store(p, load(p) + value);
}

/* Adds one keyframe to each point's normal equations for its colour and its shift. */
kernel void refine_observe(ARGS(RefineArgs), global const float *points, global const float *state,
                           global const int *image, global const uchar *visibility,
                           global float *totals) {
    const int count = args.view.count;
    FOR_LANES (i, count) {
        const lanei visible = load_bytes(visibility + i);
        if (!any_lane(visible > 0))
            continue;
        const Observation o = observe(&args, i, visible, points, state, image);
        const vec3 normal =
            turn(&args.view.camera_from_grid, load_vec(points + 3 * count + i, count));
        const lanef one = splat(1.0f), zero = splat(0.0f);
        const vec3 slope = add_scaled(
            scale(o.sighting.du, inner(normal, pose_slope(&args.view, &o.sighting, one, zero))),
            o.sighting.dv, inner(normal, pose_slope(&args.view, &o.sighting, zero, one)));
        global float *residuals = totals + TOTAL_RESIDUAL * count + i,
                     *slopes = totals + TOTAL_SLOPE * count + i;
        add_to(totals + TOTAL_WEIGHT * count + i, o.weight);
        store_vec(residuals, count, add_scaled(load_vec(residuals, count), o.residual, o.weight));
        store_vec(slopes, count, add_scaled(load_vec(slopes, count), slope, o.weight));
        add_to(totals + TOTAL_CURVATURE * count + i, o.weight * inner(slope, slope));
        add_to(totals + TOTAL_GRADIENT * count + i, o.weight * inner(slope, o.residual));
    }
}

/* Takes `rate` of each point's Gauss-Newton step in distance, with its colour eliminated, and then
 * updates the colour. Clears the totals, and sums the regulariser's cost. */
kernel void refine_update(ARGS(UpdateArgs), global const float *state, global float *totals,
                          global float *next, global float *partials) {
    REDUCTION(sums);
    const int count = args.count;
    FOR_LANES (i, count) {
        const lanef weight = load(totals + TOTAL_WEIGHT * count + i),
                    inverse = 1.0f / greater(weight, splat(1e-9f));
        const vec3 residual = load_vec(totals + TOTAL_RESIDUAL * count + i, count);
        const vec3 slope = load_vec(totals + TOTAL_SLOPE * count + i, count);
        const lanef old = load(state + STATE_SHIFT * count + i);
        const lanef curvature =
            greater(load(totals + TOTAL_CURVATURE * count + i) - inner(slope, slope) * inverse,
                    splat(0.0f));
        const lanef gradient =
            load(totals + TOTAL_GRADIENT * count + i) - inner(slope, residual) * inverse;
        const lanef shift = limit(old - args.rate * (gradient + args.regulariser * old) /
                                            (curvature + args.regulariser),
                                  -args.max_shift, args.max_shift);
        store(next + STATE_SHIFT * count + i, shift);
        store_vec(next + STATE_COLOUR * count + i, count,
                  add_scaled(load_vec(state + STATE_COLOUR * count + i, count),
                             add_scaled(residual, slope, shift - old), inverse));
        store(next + STATE_WEIGHT * count + i, weight);
        for (int plane = 0; plane < TOTAL_PLANES; plane++)
            store(totals + plane * count + i, splat(0.0f));
        sums[SUM_COST] += args.regulariser * shift * shift;
    }
    REDUCE(sums, partials + args.output);
}

/* One keyframe's cost, its pose's normal equations, and the sums for its exposure. Decoupled, the
 * Hessian is the coupled one's diagonal block: a keyframe gains nothing from its own share of a
 * point's mean. */
kernel void refine_pose(ARGS(RefineArgs), global const float *points, global const float *state,
                        global const int *image, global const uchar *visibility,
                        global float *partials) {
    REDUCTION(sums);
    const int count = args.view.count;
    FOR_LANES (i, count) {
        const lanei visible = load_bytes(visibility + i);
        if (!any_lane(visible > 0))
            continue;
        const Observation o = observe(&args, i, visible, points, state, image);
        const Sighting *s = &o.sighting;
        const lanef shared =
            o.weight *
            greater(1.0f - o.weight / greater(load(state + STATE_WEIGHT * count + i), splat(1e-9f)),
                    splat(0.0f));
        const lanef curvature = args.coupled ? o.weight : shared;
        /* The three channels' 2x2 structure tensor is factored as L D L^T, so two rows do for
         * three. */
        const lanef uu = inner(s->du, s->du), uv = inner(s->du, s->dv), lean = uv / (uu + 1e-12f);
        const lanef pull_u = inner(s->du, o.residual), pull_v = inner(s->dv, o.residual);
        add_residual(sums, s->p, pose_slope(&args.view, s, splat(1.0f), lean), curvature * uu,
                     o.weight * pull_u);
        add_residual(sums, s->p, pose_slope(&args.view, s, splat(0.0f), splat(1.0f)),
                     curvature * (inner(s->dv, s->dv) - lean * uv),
                     o.weight * (pull_v - lean * pull_u));
        sums[SUM_WEIGHT] += o.visibility;
        sums[SUM_COST] += o.cost;
        const vec3 expected = sub(s->colour, o.residual);
        sums[SUM_OBSERVED] += shared * s->colour.x;
        sums[SUM_OBSERVED + 1] += shared * s->colour.y;
        sums[SUM_OBSERVED + 2] += shared * s->colour.z;
        sums[SUM_EXPECTED] += shared * expected.x;
        sums[SUM_EXPECTED + 1] += shared * expected.y;
        sums[SUM_EXPECTED + 2] += shared * expected.z;
    }
    REDUCE(sums, partials + args.output);
}

INLINE void store_row(global float *first, int rows, const View *view, const Sighting *s, lanef du,
                      lanef dv) {
    const vec3 slope = pose_slope(view, s, du, dv);
    store_vec(first, rows, slope);
    store_vec(first + 3 * rows, rows, outer(s->p, slope));
}

/* Eliminating the colours takes A^T A from the poses' normal equations. A has a row for each
 * channel of each point, and is stored by columns. This writes one keyframe's six columns for a
 * slice of the points; the first keyframe also writes the last column, which yields the gradient's
 * share. */
kernel void refine_rows(ARGS(RefineArgs), global const float *points, global const float *state,
                        global const int *image, global const uchar *visibility,
                        global const float *totals, global float *matrix) {
    const int count = args.view.count, rows = 3 * args.slice;
    FOR_LANES (row, args.slice) {
        const int i = args.first + row;
        const lanef norm =
            1.0f / root(greater(load(totals + TOTAL_WEIGHT * count + i), splat(1e-9f)));
        if (args.column == 0)
            store_vec(matrix + args.last_column * rows + row, args.slice,
                      scale(load_vec(totals + TOTAL_RESIDUAL * count + i, count), norm));
        const Observation o = observe(&args, i, load_bytes(visibility + i), points, state, image);
        const vec3 du = scale(o.sighting.du, o.weight * norm),
                   dv = scale(o.sighting.dv, o.weight * norm);
        global float *first = matrix + args.column * rows + row;
        store_row(first, rows, &args.view, &o.sighting, du.x, dv.x);
        store_row(first + args.slice, rows, &args.view, &o.sighting, du.y, dv.y);
        store_row(first + 2 * args.slice, rows, &args.view, &o.sighting, du.z, dv.z);
    }
}

/* A^T A, on and below the diagonal, for the devices that CLBlast cannot serve. Each element of work
 * is a tile of 3 by 3 products; the last tiles repeat the last column. */
kernel void refine_gram(ARGS(GramArgs), global const float *matrix, global float *product) {
    const int tiles = (args.columns + 2) / 3, last = args.columns - 1;
    FOR_EACH (i, (tiles - args.first_tile) * tiles) {
        const int a = (args.first_tile + i / tiles) * 3, b = i % tiles * 3;
        global const float *left[3], *right[3];
        UNROLL for (int k = 0; k < 3; k++) {
            left[k] = matrix + (a + k < last ? a + k : last) * args.rows;
            right[k] = matrix + (b + k < last ? b + k : last) * args.rows;
        }
        lanef sums[9] = {0};
        for (int row = args.first_row; b <= a && row < args.end_row; row += LANES) {
            UNROLL for (int k = 0; k < 9; k++) sums[k] +=
                load(left[k / 3] + row) * load(right[k % 3] + row);
        }
        UNROLL for (int k = 0; k < 9; k++) {
            const int at = (a + k / 3) * args.columns + b + k % 3;
            if (a + k / 3 <= last && b + k % 3 <= last)
                product[at] = add_lanes(sums[k]) + (args.first_row ? product[at] : 0.0f);
        }
    }
}

/* Adds the shifts to their voxels. `places` holds each point's handle and voxel. */
kernel void refine_store(ARGS(BlocksArgs), MAP_BUFFERS, global const int *places,
                         global const float *shifts) {
    OPEN_MAP;
    FOR_EACH (i, args.count) {
        global int *word = block_words(&map, places[2 * i]) + places[2 * i + 1];
        const float shift = shifts[i] * (UNIT / map.grid.truncation);
        const int distance = HIGH_HALF(*word) + (int)(shift + (shift < 0.0f ? -0.5f : 0.5f));
        *word = (distance < -32767  ? -32767
                 : distance > 32767 ? 32767
                                    : distance) *
                    65536 |
                (*word & 0xffff);
    }
}
