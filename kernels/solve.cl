/* One Gauss-Newton step of tracking, for the depth camera's pose and the colour camera's together.
 *
 * The two images are taken at different times. The camera's velocity predicts the rig's pose at the
 * colour image's time, and a prior lets it move from there by as much as acceleration explains:
 *
 *     velocity    = (pose - previous pose) / interval
 *     colour pose = (pose + velocity * delay + offset) * depth_from_colour
 *     cost        = depth(pose) + colour(colour pose) + stiffness * |offset|^2
 *
 * The depth term's weights add up to 1. */

/* A grey difference of 0.02 at a reference point costs about as much as a depth point that is 1% of
 * the scene's range from the surface. */
#define COLOUR_WEIGHT 0.3f
#define NEEDED_TRUST                                                                               \
    0.3f /* what colour gets at least, where depth cannot see all of the motion                    \
          */
#define LEAST_COMPARED 0.05f /* the share of a reference's cells below which they say nothing */
#define GREY_NOISE 1e-4f     /* the variance of a grey value from 0 to 1 */
#define MOST_GAIN 4.0f       /* between two exposures */
#define USUAL_MISMATCH 0.1f  /* 1 minus the correlation of two sharp, aligned images */
#define FEWEST_HITS 12.0f
#define SETTLING_MARGIN 0.25f /* a share of the step that ends a level */

/* Against 1 for a depth image that faces the motion squarely. */
#define FIRMEST_PRIOR 0.25f
#define SOFTEST_PRIOR 0.001f
/* Radians of offset at which the prior gives way, as it must to an image of another moment. */
#define YIELD 0.015f

#define DEPTH_TERM 0
#define COLOUR_TERM 1

/* The work-items that share each of the terms' sums. */
#define SUM_SHARES (GROUP_SIZE == 1 ? 1 : TEAM_SIZE / (2 * SUM_COUNT))

typedef struct {
    TrackState state; /* a copy, since its leader would wait long for each word of global memory */
    float shares[SUM_SHARES][2][SUM_COUNT];
    float sums[2][SUM_COUNT], weights[2]; /* of each term */
    Equations terms[2], both, spare;      /* for steps of the depth camera */
    Equations scene_depth, scene_both;    /* in the scene's coordinates */
    float basis[36];
    float offset_prior[6];
    int stepping; /* the equations are to be solved */
    Tableau tableau;
} Workspace;

INLINE float at_least(float value, float least) {
    return value > least ? value : least;
}

INLINE void weigh_depth(TEAM TrackState *state, TEAM Workspace *w) {
    TEAM const float *sums = w->sums[DEPTH_TERM];
    TEAM TrackFit *fit = &state->fit;
    fit->iterations++;
    fit->solved = w->stepping = sums[SUM_HITS] >= FEWEST_HITS && sums[SUM_WEIGHT] > 0.0f;
    fit->coverage = sums[SUM_POINTS] / (float)state->levels[fit->level].count;
    fit->overlap = sums[SUM_INLIERS] / at_least(sums[SUM_POINTS], 1.0f);
    fit->agreement = sums[SUM_INLIERS] / at_least(sums[SUM_HITS], 1.0f);
    w->weights[DEPTH_TERM] = w->stepping ? 1.0f / sums[SUM_WEIGHT] : 0.0f;
    if (w->stepping)
        fit->range = sums[SUM_DEPTH] / sums[SUM_WEIGHT];
    /* The stored gradient is not the derivative of a distance along z, so the paper's steps can
     * lead uphill and run away. One that raises the mean cost is taken back by half. */
    const float cost = sums[SUM_COST] * w->weights[DEPTH_TERM];
    if (state->plain && state->steps > 0 && cost > state->least_cost)
        w->stepping = 0;
    else {
        state->least_cost = cost;
        store_rigid(&state->best, team_rigid(&fit->start_from_camera));
    }
}

/* Also matches the reference's mean and contrast to the image's, for the next iteration. */
INLINE void weigh_colour(TEAM TrackState *state, TEAM Workspace *w) {
    TEAM const float *sums = w->sums[COLOUR_TERM];
    TEAM TrackFit *fit = &state->fit;
    const float n = sums[SUM_COMPARED], points = (float)state->reference_cells;
    fit->correlation = 1.0f;
    if (n == 0.0f || n < LEAST_COMPARED * points)
        return;
    const float known = sums[SUM_KNOWN] / n, seen = sums[SUM_SEEN] / n;
    const float known_variance = sums[SUM_KNOWN_SQUARED] / n - known * known + GREY_NOISE,
                seen_variance = sums[SUM_SEEN_SQUARED] / n - seen * seen + GREY_NOISE;
    const float gain = at_least(scalar_root(seen_variance / known_variance), 1.0f / MOST_GAIN);
    state->gain = gain < MOST_GAIN ? gain : MOST_GAIN;
    state->bias = seen - state->gain * known;
    /* An image without contrast, as when the light goes out, says nothing for or against a pose. */
    if (known_variance >= 2.0f * GREY_NOISE && seen_variance >= 2.0f * GREY_NOISE)
        fit->correlation = (sums[SUM_PRODUCT] / n - known * seen + GREY_NOISE) /
                           scalar_root(known_variance * seen_variance);
    /* Blur, occlusion or a false minimum lower the correlation, and then depth must lead. */
    const float lever =
        fit->range * USUAL_MISMATCH / at_least(1.0f - fit->correlation, USUAL_MISMATCH);
    w->weights[COLOUR_TERM] = COLOUR_WEIGHT * lever * lever / points;
}

INLINE void unpack_terms(TEAM Workspace *w) {
    FOR_TEAM (k, 42) {
        const int i = k / 7, j = k % 7, low = i < j ? i : j;
        const int place = j == GRADIENT ? 21 + i : low * (11 - low) / 2 + i + j - low;
        w->terms[DEPTH_TERM].at[i][j] = w->weights[DEPTH_TERM] * w->sums[DEPTH_TERM][place];
        w->terms[COLOUR_TERM].at[i][j] = w->weights[COLOUR_TERM] * w->sums[COLOUR_TERM][place];
    }
}

/* Entry k of the basis that track/constraint.c describes. */
INLINE float scene_basis(int k, float range) {
    return k % 7 == 0       ? (k < 3 * 6 ? 1.0f : 1.0f / (SCENE_RADIUS * range))
           : k == 3 * 6 + 1 ? 1.0f / SCENE_RADIUS
           : k == 4 * 6     ? -1.0f / SCENE_RADIUS
                            : 0.0f;
}

/* Counts the directions that neither term constrains. A prior takes those back to the start. */
INLINE int hold_weak_directions(TEAM const TrackState *state, TEAM Workspace *w) {
    const float range = state->fit.range, radius = SCENE_RADIUS * range;
    float offset[6];
    int weak = 0;
    twist_of(team_rigid(&state->fit.start_from_camera), 1.0f, offset);
    diagonalise(&w->scene_both, w->basis);
    KEEP_LOOP for (int direction = 0; direction < 6; direction++) {
        const float lack = WEAK_EIGENVALUE - w->scene_both.at[direction][direction];
        weak += lack > 0.0f;
        if (!(lack > 0.0f) || state->plain)
            continue;
        /* The row gives a twist's share of the direction, and ends with the offset's. */
        TEAM const float *v = w->basis + 6 * direction;
        TEAM float *row = w->spare.at[0];
        row[0] = v[0];
        row[1] = v[1];
        row[2] = v[2];
        row[3] = radius * v[3] - range * v[1];
        row[4] = radius * v[4] + range * v[0];
        row[5] = radius * v[5];
        row[GRADIENT] = 0.0f;
        UNROLL for (int k = 0; k < 6; k++) row[GRADIENT] += row[k] * offset[k];
        /* It fades in, so that a direction near the threshold is not held and let go in turn. */
        const float weight = HOLD_STIFFNESS * lack * lack / WEAK_EIGENVALUE;
        KEEP_LOOP for (int k = 0; k < 42; k++) w->terms[DEPTH_TERM].at[k / 7][k % 7] +=
            weight * row[k / 7] * row[k % 7];
    }
    return weak;
}

/* The start is where odometry has the camera. Its prior has Cauchy's tails, since odometry jumps.
 */
INLINE void add_start_prior(TEAM const TrackState *state, TEAM Workspace *w) {
    const float range = state->fit.range;
    float offset[6];
    twist_of(team_rigid(&state->fit.start_from_camera), 1.0f, offset);
    const float strain = size_of_twist(offset, range) / state->prior_reach;
    const float stiffness = state->prior / (1.0f + strain * strain);
    UNROLL for (int k = 0; k < 6; k++) {
        const float weight = k < 3 ? stiffness : stiffness * range * range;
        w->terms[DEPTH_TERM].at[k][k] += weight;
        w->terms[DEPTH_TERM].at[k][GRADIENT] += weight * offset[k];
    }
}

INLINE void set_offset_prior(TEAM const TrackState *state, TEAM Workspace *w) {
    const float range = state->fit.range, frames = state->delay * state->rate;
    const float trust = is_above(&w->scene_depth, WEAK_EIGENVALUE)
                            ? state->trust
                            : at_least(state->trust, NEEDED_TRUST);
    float colour_offset[6];
    UNROLL for (int k = 0; k < 6; k++) colour_offset[k] = state->fit.colour_offset[k];
    const float strain = size_of_twist(colour_offset, range) / (YIELD * range);
    const float stiffness = at_least(
        trust * FIRMEST_PRIOR / (1.0f + 8.0f * frames * frames + strain * strain), SOFTEST_PRIOR);
    UNROLL for (int k = 0; k < 6; k++) w->offset_prior[k] =
        k < 3 ? stiffness : stiffness * range * range;
}

/* The unknowns are the pose's step and the offset's. */
INLINE void fill_tableau(TEAM const TrackState *state, TEAM Workspace *w) {
    /* A step of the pose changes the velocity too, so the colour pose moves by this times it. */
    const float follow = 1.0f + state->delay * state->rate;
    FOR_TEAM (k, 36) {
        const int i = k / 6, j = k % 6;
        TEAM float *pose = w->tableau.at[i], *colour_offset = w->tableau.at[6 + i];
        TEAM const float *depth = w->terms[DEPTH_TERM].at[i], *colour = w->terms[COLOUR_TERM].at[i];
        pose[j] = depth[j] + follow * follow * colour[j];
        pose[6 + j] = colour_offset[j] = follow * colour[j];
        colour_offset[6 + j] = colour[j] + (i == j ? w->offset_prior[i] : 0.0f);
        if (i == j) {
            pose[UNKNOWNS] = -depth[GRADIENT] - follow * colour[GRADIENT];
            colour_offset[UNKNOWNS] =
                -colour[GRADIENT] - w->offset_prior[i] * state->fit.colour_offset[i];
        }
    }
}

/* Moves the pose, and on to the next level when this one has settled. */
INLINE void take_step(TEAM TrackState *state, TEAM const Workspace *w) {
    TEAM TrackFit *fit = &state->fit;
    float step[UNKNOWNS] = {0.0f};
    if (w->stepping)
        fit->solved = read_unknowns(&w->tableau, step);
    else
        twist_of(
            compose(invert_rigid(team_rigid(&state->best)), team_rigid(&fit->start_from_camera)),
            0.5f, step);
    if (!fit->solved) {
        fit->level = TRACK_LEVELS;
        return;
    }
    UNROLL for (int k = 0; k < UNKNOWNS; k++) step[k] *= 1.0f - state->restraint;
    store_rigid(&fit->start_from_camera, compose(team_rigid(&state->best), rigid_of(step)));
    UNROLL for (int k = 0; k < 6; k++) fit->colour_offset[k] += step[6 + k];
    TEAM const TrackLevel *level = state->levels + fit->level;
    const float size =
        at_least(size_of_twist(step, fit->range), size_of_twist(step + 6, fit->range));
    /* After a step that only just failed to end the level, the next is only just taken. So it
     * hardly matters on which side of the limit a device's rounding puts it. */
    state->restraint =
        state->plain ? 0.0f
                     : at_least(1.0f - (size / level->settled - 1.0f) / SETTLING_MARGIN, 0.0f);
    if (++state->steps == level->iterations || size < level->settled) {
        state->restraint = 0.0f;
        state->steps = 0;
        fit->level++;
    }
}

/* Where the next iteration finds the two cameras. */
INLINE void place_cameras(TEAM TrackState *state) {
    const Rigid pose = team_rigid(&state->fit.start_from_camera);
    float velocity[6], ahead[6];
    twist_of(compose(invert_rigid(pose), team_rigid(&state->start_from_previous)), -state->rate,
             velocity);
    store_rigid(&state->depth.placement, compose(team_rigid(&state->grid_from_start), pose));
    UNROLL for (int k = 0; k < 6; k++) {
        float carried = 0.0f;
        UNROLL for (int n = 0; n < 6; n++) carried += velocity[n] * state->carry[6 * n + k];
        (k < 3 ? state->depth.shutter.linear : state->depth.shutter.angular)[k % 3] =
            state->depth_readout * velocity[k];
        (k < 3 ? state->colour.shutter.linear : state->colour.shutter.angular)[k % 3] =
            state->colour_readout * carried;
        ahead[k] = velocity[k] * state->delay + state->fit.colour_offset[k];
    }
    const Rigid rig_from_reference = compose(invert_rigid(compose(pose, rigid_of(ahead))),
                                             team_rigid(&state->start_from_reference));
    store_rigid(&state->colour.placement,
                compose(team_rigid(&state->colour_from_depth), rig_from_reference));
}

INLINE void gather_terms(TEAM Workspace *w, global const float *partials, int parts) {
    const int share = (parts + SUM_SHARES - 1) / SUM_SHARES;
    FOR_TEAM (k, SUM_SHARES * 2 * SUM_COUNT) {
        const int which = k / (2 * SUM_COUNT), term = k / SUM_COUNT % 2,
                  left = parts - which * share;
        w->shares[which][term][k % SUM_COUNT] =
            add_parts(partials + (term * parts + which * share) * SUM_COUNT + k % SUM_COUNT,
                      left < share ? left : share);
    }
    team_meet();
    FOR_TEAM (k, 2 * SUM_COUNT) {
        float sum = 0.0f;
        UNROLL for (int which = 0; which < SUM_SHARES; which++) sum +=
            w->shares[which][k / SUM_COUNT][k % SUM_COUNT];
        w->sums[k / SUM_COUNT][k % SUM_COUNT] = sum;
    }
}

/* One work-group takes it, from `parts` partial sums of each term. Without any, or past the last
 * level, it changes nothing. */
INLINE void solve_step(TEAM Workspace *w, global const float *partials, int parts) {
    TEAM TrackState *state = &w->state;
    const int busy = parts > 0 && state->levels[state->fit.level].count > 0;
    if (GROUP_SIZE == 1 && !busy)
        return;
    gather_terms(w, partials, busy ? parts : 0);
    FOR_TEAM (k, 36)
        w->basis[k] = state->carry[k];
    FOR_TEAM (k, 6)
        w->offset_prior[k] = 0.0f;
    FOR_TEAM (k, 2)
        w->weights[k] = 0.0f;
    team_meet();
    if (LEADS_TEAM && busy) {
        weigh_depth(state, w);
        weigh_colour(state, w);
    }
    team_meet();
    unpack_terms(w);
    team_meet();
    change_basis(&w->terms[COLOUR_TERM], &w->terms[COLOUR_TERM], w->basis, &w->spare);
    FOR_TEAM (k, 42) {
        const int i = k / 7, j = k % 7;
        w->both.at[i][j] = w->terms[DEPTH_TERM].at[i][j] + w->terms[COLOUR_TERM].at[i][j];
        if (j < 6)
            w->basis[6 * i + j] = scene_basis(6 * i + j, state->fit.range);
        if (j < 6 && busy)
            state->fit.hessian[6 * i + j] = w->both.at[i][j];
    }
    team_meet();
    change_basis(&w->scene_depth, &w->terms[DEPTH_TERM], w->basis, &w->spare);
    change_basis(&w->scene_both, &w->both, w->basis, &w->spare);
    if (LEADS_TEAM && busy) {
        set_offset_prior(state, w);
        if (state->prior > 0.0f)
            add_start_prior(state, w);
        if (w->stepping)
            state->fit.weak_directions =
                is_above(&w->scene_both, WEAK_EIGENVALUE) ? 0 : hold_weak_directions(state, w);
    }
    team_meet();
    fill_tableau(state, w);
    team_meet();
    eliminate_all(&w->tableau);
    if (LEADS_TEAM && busy) {
        take_step(state, w);
        place_cameras(state);
    }
    team_meet();
}
