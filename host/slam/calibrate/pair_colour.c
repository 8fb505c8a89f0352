/* The colour camera's terms, as unknowns of the alignment of two nodes' grey images. The second
 * node's pose may leave the depth's match by an offset, which the match's covariance holds. */
#include "slam/calibrate/pair.h"
#include "slam/track/constraint.h"

enum { OFFSET, GAIN = 6, BIAS, OWN, UNKNOWNS = OWN + TERMS };
enum { ITERATIONS = 4, LEAST_POINTS = 60, SAMPLE_CELL = 2 };

typedef struct {
    Pair *pair;
    Twist colour_offset;
    double gain, bias;
    /* Of the last iteration. */
    float sums[PAIR_SUMS(SCOPE_RIG)];
    Products products;
} Comparison;

/* The depth's readout time has no column, and any will do. */
static int column_of(int unknown) {
    static const int OF_TIMES[] = {0, COLUMN_READOUT, COLUMN_LATENCY};
    return unknown < GAIN               ? unknown
           : unknown < OWN              ? COLUMN_EXPOSURE + unknown - GAIN
           : unknown < OWN + TERM_FOCAL ? OF_TIMES[unknown - OWN]
                                        : COLUMN_LENS + unknown - OWN - TERM_FOCAL;
}

/* A node's view through the colour camera as a correction has it. False if there is none. */
static bool aim(const Pair *pair, int side, int level, const Correction *correction,
                AlignView *view) {
    const Rig rig = pair_rig(pair, side, correction);
    const Moment moment =
        pair_moment(pair, side, pair->keyframes[side]->delay * pair->tick + rig.latency);
    const Camera camera = camera_reduce(rig.colour, 1 << level);
    *view = pair->room->views[side][level];
    view_aim(view, &camera, &rig, moment.pose, moment.velocity);
    return moment.measured && camera_is_valid(&camera);
}

/* Beside a depth edge, a colour camera that is out of place sees the other surface. */
WIDE_VECTORS static void keep_inner(const float *from, int pitch, int height, float *restrict to) {
    memset(to, 0, area(pitch, height) * sizeof *to);
    for (int i = pitch; i < pitch * (height - 1); i++) {
        const float z = from[i], step = SAME_SURFACE / 2 * z;
        to[i] =
            z * (float)((fabsf(from[i - 1] - z) < step) & (fabsf(from[i + 1] - z) < step) &
                        (fabsf(from[i - pitch] - z) < step) & (fabsf(from[i + pitch] - z) < step));
    }
}

static gsdf_status open_side(const Pair *pair, int side, gsdf_error *error) {
    PairRoom *room = pair->room;
    const Keyframe *keyframe = pair->keyframes[side];
    const Pyramid *pyramid = &room->pyramids[side];
    const Pinhole *depth = &pyramid->views->depth;
    AlignView *views = room->views[side];
    int end = lay_out_depth(depth, SAMPLE_CELL, 0, views);
    views->shutter = pyramid->views->shutter;
    for (int level = 0; level < PYRAMID_LEVELS; level++) {
        const Camera camera = camera_reduce(grey_camera(&keyframe->rig.colour), 1 << level);
        views[level] = views[0];
        end = lay_out_shades(&camera, end, &views[level]);
    }
    const int cells = depth->pitch * depth->height, pixels = views->grey.pitch * views->grey.height;
    room->words[side].size = room->planes.size = 0;
    void *words = bytes_extend(&room->words[side], area(end, sizeof(int))),
         *planes = bytes_extend(&room->planes, area(2 * pixels, sizeof(float)));
    if (!words || !planes)
        return OUT_OF_MEMORY(error);
    TRY(keyframe_grey(keyframe, &room->grey, error));
    keep_inner(pyramid->depths + pyramid->views->readings, depth->pitch, depth->height, words);
    memcpy((int *)words + cells, pyramid->words + pyramid->views->readings + cells,
           area(cells, sizeof(int)));
    LAUNCH_ON_HOST(pyramid_blur, 1,
                   (&(PlaneArgs){views->grey, .to = 1, .vignette = keyframe->rig.vignette}),
                   room->grey.pixels.data, planes);
    shade_levels(views, planes, words);
    return GSDF_OK;
}

gsdf_status open_colour(Pair *pair, gsdf_error *error) {
    TRY(open_side(pair, 0, error));
    return open_side(pair, 1, error);
}

static void choose_samples(const Pair *pair, double least_slope) {
    AlignView view;
    aim(pair, 0, 1, &pair->estimate, &view);
    const ChooseArgs args = choose_args(&view, SAMPLE_CELL, least_slope);
    LAUNCH_ON_HOST(pyramid_choose, 1, &args, pair->room->words[0].data);
}

static void sum_pairs(const Pair *pair, int scope, double least_slope, const AlignPair *pairs,
                      int count, float *sums) {
    AlignArgs args = match_args(0, pair->match.range);
    args.count = count;
    args.scope = scope;
    args.grey_variance = (float)(RIG_GREY_SCALE * RIG_GREY_SCALE);
    args.least_contrast = (float)(least_slope * least_slope);
    align_on_host(&args, pairs, (const void *)pair->room->words[0].data,
                  (const void *)pair->room->words[1].data, sums);
}

static bool sum_readings(Comparison *c, int level) {
    const Pair *pair = c->pair;
    AlignPair both = {.motion =
                          to_rigid(pose_inverse(pose_step(pair->match.pose, c->colour_offset))),
                      .gain = (float)c->gain,
                      .offset = (float)c->bias};
    if (!aim(pair, 0, level, &pair->estimate, &both.from) ||
        !aim(pair, 1, level, &pair->estimate, &both.to))
        return false;
    sum_pairs(pair, SCOPE_RIG, LEAST_SLOPE * (float)(1 << level), &both, 1, c->sums);
    colour_products(c->sums, SCOPE_RIG, &c->products);
    return c->sums[COLOUR_TALLIES + TALLY_COUNT] >= LEAST_POINTS;
}

/* Turns the sums of products into information. The noise is a level of grey at least. */
static double noise_unit(const Comparison *c) {
    const float *tallies = c->sums + COLOUR_TALLIES;
    const double weight = tallies[TALLY_COUNT] - tallies[TALLY_COST],
                 variance = tallies[TALLY_COST] / weight + pow(UINT8_MAX * RIG_GREY_SCALE, -2);
    return fmin(INDEPENDENT_POINTS / weight, 1) / variance;
}

/* The normal equations of the images and the offset's prior, in units of the noise. */
static void assemble(const Comparison *c, const double *stiffness, double *matrix, double *vector) {
    for (int i = 0; i < UNKNOWNS; i++) {
        const double *row = c->products.at[column_of(i)], unit = i == OWN ? 0 : noise_unit(c);
        vector[i] = -unit * row[COLUMN_RESIDUAL];
        for (int j = 0; j < UNKNOWNS; j++)
            matrix[i * UNKNOWNS + j] = j == OWN ? 0 : unit * row[column_of(j)];
    }
    for (int i = 0; i < 36; i++) {
        matrix[i / 6 * UNKNOWNS + i % 6] += stiffness[i];
        vector[i / 6] -= stiffness[i] * c->colour_offset.v[i % 6];
    }
    matrix[GAIN * (UNKNOWNS + 1)] += 1;
}

/* The slopes are noisy, so full steps would wander for ever along what one pair hardly shows. The
 * geometry is damped, and a step is shortened unless it promises more than that noise does. */
static bool solve_warily(double *matrix, double *vector) {
    double slope[UNKNOWNS], promise = 0;
    memcpy(slope, vector, sizeof slope);
    for (int i = OWN + TERM_FOCAL; i < UNKNOWNS; i++)
        matrix[area(i, UNKNOWNS + 1)] += pow(GEOMETRY_STEP, -2);
    if (!cholesky_solve(matrix, vector, UNKNOWNS))
        return false;
    for (int i = 0; i < UNKNOWNS; i++)
        promise += slope[i] * vector[i];
    for (int i = 0; i < UNKNOWNS; i++)
        vector[i] *= promise / (promise + IDLE_PROMISE);
    return true;
}

static bool take_step(Comparison *c, const double *stiffness) {
    Pair *pair = c->pair;
    double matrix[UNKNOWNS * UNKNOWNS], vector[UNKNOWNS];
    assemble(c, stiffness, matrix, vector);
    for (int i = 1; i < TERMS; i++)
        vector[OWN + i] += pair->information.vector[i];
    for (int i = TERMS; i < TERMS * TERMS; i++) {
        matrix[(OWN + i / TERMS) * UNKNOWNS + OWN + i % TERMS] += pair->information.hessian[i];
        vector[OWN + i / TERMS] -= pair->information.hessian[i] * pair->estimate.v[i % TERMS];
    }
    matrix[OWN * (UNKNOWNS + 1)] = 1; /* the depth readout is not colour's to find */
    if (!solve_warily(matrix, vector))
        return false;
    for (int i = 0; i < 6; i++)
        c->colour_offset.v[i] += vector[OFFSET + i];
    c->gain += vector[GAIN];
    c->bias += vector[BIAS];
    for (int i = 0; i < TERMS; i++)
        pair->estimate.v[i] += vector[OWN + i];
    return true;
}

/* The sum of the squared changes of grey that a small motion of b makes. */
static double change_of_grey(const Comparison *c, const Twist *motion) {
    double hessian[36];
    for (int i = 0; i < 36; i++)
        hessian[i] = c->products.at[i / 6][i % 6];
    return fmax(twist_product(hessian, motion, motion), 0);
}

/* A latency moves both images, and shows only where the two effects differ. Down a corridor they do
 * not, but noisy normals leave a trace of each, which is biased and would add up over many pairs.
 * Nor can colour be timed against a motion that depth does not see, as along a wall. */
static void discount_false_latency(const Comparison *c, const double *stiffness,
                                   Information *information) {
    const Twist a = pair_moment(c->pair, 0, 0).velocity, b = pair_moment(c->pair, 1, 0).velocity;
    const double shown = information->hessian[area(TERM_LATENCY, TERMS + 1)],
                 trace = FALSE_SHARE * noise_unit(c) * change_of_grey(c, &b),
                 seen = fmax(twist_product(stiffness, &a, &a), twist_product(stiffness, &b, &b));
    if (shown > 0 && trace > 0)
        loosen(information, TERM_LATENCY, fmin(shown * pow(shown / trace, 2), seen));
}

static bool conclude(const Comparison *c, const double *stiffness, Evidence *evidence) {
    /* How far the offset moves the image's texture, against a turn about either axis. */
    evidence->disagreement = sqrt(2 * change_of_grey(c, &c->colour_offset) /
                                  (c->products.at[3][3] + c->products.at[4][4] + TINY));
    evidence->correlation = grey_correlation(c->sums, &(double){0});
    /* Where depth leaves the pose open, it may be tracking that is wrong, and not colour. */
    if (!(evidence->correlation > LEAST_MATCH) &&
        position_deviation(c->pair->covariance) > SAME_POSE * c->pair->match.range)
        evidence->correlation = NO_COLOUR;
    double matrix[UNKNOWNS * UNKNOWNS], vector[UNKNOWNS];
    assemble(c, stiffness, matrix, vector);
    if (!(evidence->correlation > LEAST_MATCH) || !eliminate(matrix, vector, UNKNOWNS, OWN))
        return false;
    for (int i = 1; i < TERMS; i++) {
        evidence->information.vector[i] = vector[OWN + i];
        for (int j = 1; j < TERMS; j++) {
            const double entry = matrix[(OWN + min_int(i, j)) * UNKNOWNS + OWN + max_int(i, j)];
            evidence->information.hessian[i * TERMS + j] = entry;
            evidence->information.vector[i] += entry * c->pair->estimate.v[j];
        }
    }
    discount_false_latency(c, stiffness, &evidence->information);
    return true;
}

bool colour_mismatches(const Pair *pair, const double focals[ZOOMS], double mismatches[ZOOMS]) {
    AlignPair pairs[ZOOMS];
    float sums[ZOOMS][PAIR_SUMS(SCOPE_POSE)];
    Correction zoomed = pair->estimate;
    for (int i = 0; i < ZOOMS; i++) {
        zoomed.v[TERM_FOCAL] = focals[i];
        pairs[i] = (AlignPair){.motion = to_rigid(pose_inverse(pair->match.pose)), .gain = 1};
        if (!aim(pair, 0, PYRAMID_LEVELS - 1, &zoomed, &pairs[i].from) ||
            !aim(pair, 1, PYRAMID_LEVELS - 1, &zoomed, &pairs[i].to))
            return false;
    }
    choose_samples(pair, 0);
    sum_pairs(pair, SCOPE_POSE, 0, pairs, ZOOMS, *sums);
    for (int i = 0; i < ZOOMS; i++)
        mismatches[i] = sums[i][COLOUR_TALLIES + TALLY_COUNT] < LEAST_POINTS
                            ? 1
                            : 1 - grey_correlation(sums[i], &(double){0});
    return sums[0][TALLY_COUNT] >= LEAST_POINTS;
}

bool compare_colour(Pair *pair, Evidence *evidence) {
    Comparison c = {.pair = pair, .gain = 1};
    double stiffness[36];
    memcpy(stiffness, pair->covariance, sizeof stiffness);
    for (int i = 0; i < 6; i++)
        stiffness[7 * i] += pow(OFFSET_ERROR * (i < 3 ? pair->match.range : 1), 2);
    if (!invert(stiffness, 6))
        return false;
    choose_samples(pair, 2 * LEAST_SLOPE);
    for (int left = PYRAMID_LEVELS * ITERATIONS - 1; left > 0; left--)
        if (!sum_readings(&c, left / ITERATIONS) || !take_step(&c, stiffness))
            return false;
    return sum_readings(&c, 0) && conclude(&c, stiffness, evidence);
}
