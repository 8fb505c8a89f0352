/* Gauss-Newton iterations. Each pair's exposure is eliminated, and the rest is one sparse system
 * with a block for each node and two for the camera. */
#include "slam/adjust/adjust.h"

#include "slam/adjust/covisibility.h"

/* The losses narrow over the first iterations, in which the camera is held. */
static const double WIDTHS[] = {6, 3.4, 2}; /* in deviations */
enum { ITERATIONS = 6, FIRST_CALIBRATING = COUNT_OF(WIDTHS) - 1 };

/* How far cameras differ from what is known of them, as standard deviations: the bias's terms in
 * 1/m, and the lens's as in a Correction. */
static const double SPREADS[BLOCKS][6] = {[BLOCK_BIAS] = {0.003, 0.005, 0.005, 0.005, 0.005, 0.005},
                                          [BLOCK_LENS] = {0.02, 0.02, 0.02, 1, 1, 1}};
static const unsigned PARTS[BLOCKS] = {0, GSDF_PART_DEPTH_BIAS, GSDF_PART_COLOUR_INTRINSICS};

#define HOLD 1e14 /* the information that keeps an unknown where it is */

typedef struct {
    const AdjustJob *job;
    int count; /* of the nodes; the camera's blocks follow theirs */
    Views views;
    ViewPair *pairs;
    int pair_count;
    float *sums;
    BlockSystem system;
    Twist *sides, *steps;
    double (*crossings)[BLOCKS][36]; /* of each node's rows with the camera's columns */
    Factor total;                    /* for the camera's own blocks, and the misfit */
    Noise noise;
    Pose *poses;
    Twist camera[BLOCKS];
    bool is_learnt[BLOCKS];
} Solver;

static void solver_release(Solver *s) {
    views_release(&s->views);
    block_system_release(&s->system);
    void *arrays[] = {s->pairs, s->sums, s->sides, s->steps, s->crossings, s->poses};
    for (int i = 0; i < COUNT_OF(arrays); i++)
        free(arrays[i]);
}

static int node_of(const Solver *s, int block) {
    return s->count + block - BLOCK_BIAS;
}

static bool is_in_map(const AdjustJob *job, int node) {
    return is_fused(record_of(job->graph->nodes[node], job->history)->state);
}

bool can_adjust(const PoseGraph *graph, const History *history) {
    const Record *first = NULL;
    bool has_moved = false;
    for (int i = 0; i < graph->count; i++) {
        const Keyframe *keyframe = graph->nodes[i];
        const Record *record = record_of(keyframe, history);
        if (!is_fused(record->state))
            continue;
        if (!keyframe->has_rig || !keyframe_has_depth(keyframe))
            return false;
        first = first ? first : record;
        has_moved |= view_change(first->pose, record->pose, keyframe->range) > JITTER;
    }
    return has_moved;
}

static gsdf_status create_system(Solver *s, gsdf_error *error) {
    const PoseGraph *graph = s->job->graph;
    const int nodes = node_of(s, BLOCKS);
    SCOPED int(*links)[2] = NULL;
    ALLOCATE(links, s->pair_count + graph->edge_count + BLOCKS * nodes, error);
    int count = 0;
    for (const ViewPair *pair = s->pairs; pair < s->pairs + s->pair_count; pair++)
        memcpy(links[count++], (int[]){pair->from, pair->to}, sizeof *links);
    for (int i = 0; i < graph->edge_count; i++)
        memcpy(links[count++], (int[]){graph->edges[i].from, graph->edges[i].to}, sizeof *links);
    for (int node = s->count; node < nodes; node++)
        for (int other = 0; other < node; other++)
            memcpy(links[count++], (int[]){other, node}, sizeof *links);
    ALLOCATE(s->sides, nodes, error);
    ALLOCATE(s->steps, nodes, error);
    ALLOCATE(s->crossings, s->count, error);
    return block_system_create(&s->system, nodes, (const int(*)[2])links, count)
               ? GSDF_OK
               : OUT_OF_MEMORY(error);
}

static void add_factor(Solver *s, const ViewPair *pair, const Factor *factor) {
    PoseSystem own;
    Twist effects[6];
    factor_block(factor, BLOCK_POSE, BLOCK_POSE, own.hessian);
    memcpy(own.gradient, factor->gradient, sizeof own.gradient);
    motion_effects(s->poses[pair->from], s->poses[pair->to], effects);
    add_motion(&s->system, s->sides, pair->from, pair->to, effects, &own);
    for (int column = 6 * BLOCK_BIAS; column < 6 * BLOCKS; column++) {
        const double *products = factor->hessian[column];
        for (int i = 0; i < 6; i++) {
            s->crossings[pair->to][column / 6][6 * i + column % 6] += products[i];
            for (int k = 0; k < 6; k++)
                s->crossings[pair->from][column / 6][6 * i + column % 6] +=
                    effects[i].v[k] * products[k];
        }
        for (int other = 6 * BLOCK_BIAS; other < 6 * BLOCKS; other++)
            s->total.hessian[column][other] += products[other];
        s->total.gradient[column] += factor->gradient[column];
    }
    s->total.misfit += factor->misfit;
}

static Correction lens_of(const Solver *s) {
    Correction lens = {{0}};
    memcpy(lens.v + TERM_FOCAL, s->camera[BLOCK_LENS].v, LENS_TERMS * sizeof *lens.v);
    return lens;
}

static gsdf_status add_pairs(Solver *s, int iteration, gsdf_error *error) {
    Linearisation at = {.poses = s->poses,
                        .lens = lens_of(s),
                        .args = noise_args(&s->noise, SCOPE_CAMERA,
                                           WIDTHS[min_int(iteration, COUNT_OF(WIDTHS) - 1)])};
    for (int k = 0; k < BIAS_TERMS; k++)
        at.args.bias[k] = (float)s->camera[BLOCK_BIAS].v[k];
    for (int first = 0, count; first < s->pair_count; first += count) {
        TRY(report_progress(s->job->callbacks, "adjust",
                            iteration * s->count + s->pairs[first].from, ITERATIONS * s->count,
                            error));
        count = s->pair_count - first;
        TRY(views_compare(&s->views, &at, s->pairs + first, &count, s->sums, error));
        for (int i = 0; i < count; i++) {
            ViewPair *pair = s->pairs + first + i;
            const Factor factor =
                pair_factor(s->sums + area(i, PAIR_SUMS(SCOPE_CAMERA)), SCOPE_CAMERA,
                            s->views.batch[i].from.sample_count,
                            s->job->graph->nodes[pair->to]->range, iteration > 0, pair, &s->noise);
            add_factor(s, pair, &factor);
        }
    }
    return GSDF_OK;
}

static void add_to_diagonal(Solver *s, int node, double information) {
    double block[36] = {0};
    for (size_t k = 0; k < 6; k++)
        block[7 * k] = information;
    block_system_add(&s->system, node, node, block);
}

static void add_graph(Solver *s) {
    const AdjustJob *job = s->job;
    bool has_anchor = false;
    for (int i = 0; i < s->count; i++) {
        add_to_diagonal(s, i, has_anchor && i >= job->held && is_in_map(job, i) ? 1 : HOLD);
        has_anchor |= is_in_map(job, i);
    }
    for (int i = 0; i < job->graph->edge_count; i++) {
        const Edge *edge = &job->graph->edges[i];
        if (is_in_map(job, edge->from) && is_in_map(job, edge->to))
            add_edge(&s->system, s->sides, edge, s->poses,
                     1 / (1 + edge_misfit(edge, s->poses) / EDGE_OUTLIER));
    }
}

static void add_camera(Solver *s) {
    for (int block = BLOCK_BIAS; block < BLOCKS; block++) {
        const int node = node_of(s, block);
        for (int k = 0; k < 6; k++) {
            const double prior =
                fmax(s->pair_count / INDEPENDENT_PAIRS, 1) / pow(SPREADS[block][k], 2);
            s->total.hessian[6 * block + k][6 * block + k] += prior;
            s->sides[node].v[k] = -s->total.gradient[6 * block + k] - prior * s->camera[block].v[k];
        }
        for (int i = 0; i < s->count; i++)
            block_system_add(&s->system, i, node, s->crossings[i][block]);
        for (int other = BLOCK_BIAS; other <= block; other++) {
            double values[36];
            factor_block(&s->total, other, block, values);
            block_system_add(&s->system, node_of(s, other), node, values);
        }
        add_to_diagonal(s, node, s->is_learnt[block] ? 0 : HOLD);
    }
}

/* Gives the chi-squared that the steps promise to save, or a negative number without any. */
static double solve(Solver *s) {
    const int nodes = node_of(s, BLOCKS);
    double saved = 0;
    memcpy(s->steps, s->sides, (size_t)nodes * sizeof *s->steps);
    if (!block_system_solve(&s->system, s->steps))
        return -1;
    for (int k = 0; k < 6 * nodes; k++)
        saved += s->steps[k / 6].v[k % 6] * s->sides[k / 6].v[k % 6];
    return isfinite(saved) ? saved : -1;
}

/* At most, how far a block's step moves a corner of the image: as a share of the depth, or of the
 * image's width. */
static double effect_of(const Solver *s, int block) {
    const double *step = s->steps[node_of(s, block)].v;
    double sum = 0, range = 0;
    for (int k = 0; k < 6; k++)
        sum += fabs(step[k]);
    for (int i = 0; i < s->count; i++)
        range += s->job->graph->nodes[i]->range / s->count;
    return sum * (block == BLOCK_BIAS ? range : 1);
}

static void choose_parts(Solver *s) {
    double saved = s->job->parts ? solve(s) : 0;
    for (int block = BLOCK_BIAS; block < BLOCKS; block++) {
        if (!(s->job->parts & PARTS[block]))
            continue;
        add_to_diagonal(s, node_of(s, block), -HOLD);
        const double more = solve(s) - saved;
        s->is_learnt[block] =
            more > WORTHWHILE * s->total.misfit && effect_of(s, block) > LEAST_EFFECT;
        saved += s->is_learnt[block] ? more : 0;
        add_to_diagonal(s, node_of(s, block), s->is_learnt[block] ? 0 : HOLD);
    }
}

/* Gives the largest change of view. */
static double take_steps(Solver *s) {
    double largest = 0;
    bool has_anchor = false;
    for (int i = 0; i < s->count; i++) {
        const double range = s->job->graph->nodes[i]->range;
        if (has_anchor && i >= s->job->held && is_in_map(s->job, i))
            s->poses[i] = pose_normalise(pose_step(s->poses[i], s->steps[i]));
        has_anchor |= is_in_map(s->job, i);
        largest = fmax(largest, twist_size(s->steps[i], range) / range);
    }
    for (int block = BLOCK_BIAS; block < BLOCKS; block++)
        if (s->is_learnt[block])
            s->camera[block] = twist_add(s->camera[block], s->steps[node_of(s, block)]);
    return largest;
}

static gsdf_status iterate(Solver *s, gsdf_error *error) {
    for (int iteration = 0; iteration < ITERATIONS; iteration++) {
        block_system_clear(&s->system);
        memset(s->sides, 0, (size_t)s->count * sizeof *s->sides);
        memset(s->crossings, 0, (size_t)s->count * sizeof *s->crossings);
        s->total = (Factor){0};
        TRY(add_pairs(s, iteration, error));
        add_graph(s);
        add_camera(s);
        if (iteration == FIRST_CALIBRATING)
            choose_parts(s);
        if (solve(s) < 0) /* each unknown has a prior, so only memory can be lacking */
            return OUT_OF_MEMORY(error);
        noise_update(&s->noise);
        const double step = take_steps(s);
        if (step < ADJUST_SETTLED && iteration >= FIRST_CALIBRATING)
            break;
    }
    return report_progress(s->job->callbacks, "adjust", ITERATIONS * s->count,
                           ITERATIONS * s->count, error);
}

static DepthBias bias_of(const double terms[BIAS_TERMS]) {
    DepthBias bias;
    for (int row = 0; row < BIAS_SIDE; row++)
        for (int column = 0; column < BIAS_SIDE; column++) {
            const double x = 2.0 * column / (BIAS_SIDE - 1) - 1,
                         y = 2.0 * row / (BIAS_SIDE - 1) - 1;
            bias.nodes[row * BIAS_SIDE + column] =
                (float)(terms[0] + x * (terms[1] + terms[3] * x + terms[4] * y) +
                        y * (terms[2] + terms[5] * y));
        }
    return bias;
}

gsdf_status adjust(const AdjustJob *job, Adjustment *adjustment, gsdf_error *error) {
    RELEASED_BY(solver_release)
    Solver s = {.job = job,
                .count = job->graph->count,
                .noise = first_noise(),
                .poses = graph_poses(job->graph, job->history)};
    if (!s.poses)
        return OUT_OF_MEMORY(error);
    ALLOCATE(s.pairs, area(s.count, PARTNERS), error);
    ALLOCATE(s.sums, area(MOST_AT_ONCE, PAIR_SUMS(SCOPE_CAMERA)), error);
    s.pair_count = choose_pairs(job->graph, job->history, s.pairs);
    TRY(create_system(&s, error));
    TRY(views_create(&s.views, job->runtime, job->graph, job->history, job->settings,
                     job->has_colour, NULL, error));
    TRY(iterate(&s, error));
    *adjustment = (Adjustment){s.poses, bias_of(s.camera[BLOCK_BIAS].v), lens_of(&s)};
    s.poses = NULL;
    return GSDF_OK;
}

void adjustment_release(Adjustment *adjustment) {
    free(adjustment->poses);
    *adjustment = (Adjustment){0};
}
