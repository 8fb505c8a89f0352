/* Gauss-Newton iterations. A loop has Cauchy's loss. */
#include "slam/loop/graph.h"

#include "slam/params.h"

enum { ITERATIONS = 12, HALVINGS = 10 };

static Twist edge_error(const Edge *edge, const Pose *poses) {
    return pose_difference(pose_multiply(poses[edge->from], edge->motion), poses[edge->to]);
}

double edge_misfit(const Edge *edge, const Pose *poses) {
    const Twist error = edge_error(edge, poses);
    return twist_product(edge->information, &error, &error);
}

static double dot6(const double *a, const double *b) {
    double sum = 0;
    for (int k = 0; k < 6; k++)
        sum += a[k] * b[k];
    return sum;
}

void motion_effects(Pose from, Pose to, Twist effects[6]) {
    const Pose to_from = pose_between(to, from);
    for (int i = 0; i < 6; i++) {
        Twist unit = {{0}};
        unit.v[i] = -1;
        effects[i] = twist_carry(&to_from, unit);
    }
}

void add_motion(BlockSystem *system, Twist *sides, int from, int to, const Twist effects[6],
                const PoseSystem *own) {
    double between[36] = {0}, earlier[36];
    for (int i = 0; i < 6; i++) {
        double *pull = between + area(6, i); /* the information times the effect */
        for (int k = 0; k < 6; k++)
            for (int j = 0; j < 6; j++)
                pull[j] += effects[i].v[k] * own->hessian[6 * k + j];
        for (int j = 0; j < 6; j++)
            earlier[6 * i + j] = dot6(pull, effects[j].v);
        sides[from].v[i] -= dot6(effects[i].v, own->gradient);
        sides[to].v[i] -= own->gradient[i];
    }
    block_system_add(system, from, from, earlier);
    block_system_add(system, from, to, between);
    block_system_add(system, to, to, own->hessian);
}

void add_edge(BlockSystem *system, Twist *sides, const Edge *edge, const Pose *poses,
              double weight) {
    const Twist error = edge_error(edge, poses);
    PoseSystem own;
    Twist effects[6];
    for (int k = 0; k < COUNT_OF(own.hessian); k++)
        own.hessian[k] = weight * edge->information[k];
    for (int i = 0; i < 6; i++)
        own.gradient[i] = dot6(own.hessian + area(6, i), error.v);
    motion_effects(poses[edge->from], poses[edge->to], effects);
    add_motion(system, sides, edge->from, edge->to, effects, &own);
}

static int first_of(int *firsts, int node) {
    while (firsts[node] != node)
        node = firsts[node] = firsts[firsts[node]];
    return node;
}

/* A graph's normal equations. All zeros can be released. */
typedef struct {
    BlockSystem system;
    int *firsts; /* each node leads to the first of its connected part */
    Twist *sides;
    int count;
} GraphSystem;

static void graph_system_release(GraphSystem *g) {
    block_system_release(&g->system);
    free(g->firsts);
    free(g->sides);
}

static bool graph_system_create(GraphSystem *g, int count, int held, const Edge *edges,
                                int edge_count) {
    SCOPED int(*pairs)[2] = allocate((size_t)edge_count, sizeof *pairs);
    int *firsts = g->firsts = allocate((size_t)count, sizeof *firsts);
    g->sides = allocate((size_t)count, sizeof *g->sides);
    g->count = count;
    if (!pairs || !firsts || !g->sides)
        return false;
    for (int i = 0; i < count; i++)
        firsts[i] = i;
    for (const Edge *edge = edges; edge < edges + edge_count; edge++) {
        const int a = first_of(firsts, edge->from), b = first_of(firsts, edge->to);
        firsts[max_int(a, b)] = min_int(a, b);
        pairs[edge - edges][0] = edge->from;
        pairs[edge - edges][1] = edge->to;
    }
    for (int i = 0; i < held; i++)
        firsts[i] = i;
    return block_system_create(&g->system, count, (const int(*)[2])pairs, edge_count);
}

static void linearise(GraphSystem *g, const Pose *poses, const Edge *edges, int edge_count,
                      bool robust) {
    block_system_clear(&g->system);
    memset(g->sides, 0, (size_t)g->count * sizeof *g->sides);
    for (int i = 0; i < g->count; i++) {
        double hold[36] = {0};
        for (int k = 0; k < COUNT_OF(hold); k += 7)
            hold[k] = first_of(g->firsts, i) == i ? 1e14 : TINY;
        block_system_add(&g->system, i, i, hold);
    }
    for (const Edge *edge = edges; edge < edges + edge_count; edge++)
        add_edge(&g->system, g->sides, edge, poses,
                 robust && edge->is_loop ? 1 / (1 + edge_misfit(edge, poses) / LOOP_OUTLIER) : 1);
}

static double cost_of(const Pose *poses, const Edge *edges, int edge_count, bool robust) {
    double cost = 0;
    for (const Edge *edge = edges; edge < edges + edge_count; edge++) {
        const double misfit = edge_misfit(edge, poses);
        cost += robust && edge->is_loop ? LOOP_OUTLIER * log1p(misfit / LOOP_OUTLIER) : misfit;
    }
    return cost;
}

double graph_solve(Pose *poses, int count, int held, const Edge *edges, int edge_count) {
    RELEASED_BY(graph_system_release) GraphSystem g = {0};
    SCOPED Pose *moved = allocate((size_t)count, sizeof *moved);
    if (!moved || !graph_system_create(&g, count, held, edges, edge_count))
        return -1;
    const Twist *steps = g.sides;
    double largest = 1;
    for (int iteration = 0; iteration < ITERATIONS && (largest > 2e-4 || iteration < 3);
         iteration++) {
        /* The newest loop is far from met at first, so the loss only bites from the third step on.
         */
        const bool robust = iteration >= 2;
        linearise(&g, poses, edges, edge_count, robust);
        if (!block_system_solve(&g.system, g.sides))
            return -1;
        /* Where edges are out by radians the steps can lead uphill, and would run away. A rise of
         * under one chi-squared is only the error of the linear model. */
        const double most = cost_of(poses, edges, edge_count, robust) + 1;
        largest = 0;
        for (int halvings = 0; halvings < HALVINGS; halvings++) {
            const double share = ldexp(1, -halvings);
            for (int i = 0; i < count; i++)
                moved[i] = first_of(g.firsts, i) == i
                               ? poses[i]
                               : pose_step(poses[i], twist_scale(steps[i], share));
            if (!(cost_of(moved, edges, edge_count, robust) < most))
                continue;
            memcpy(poses, moved, (size_t)count * sizeof *poses);
            for (int i = 0; i < count; i++)
                largest = fmax(largest, share * twist_size(steps[i], 1));
            break;
        }
    }
    const double misfit = cost_of(poses, edges, edge_count, false);
    return isfinite(misfit) ? misfit : -1;
}

/* Errors are drawn small, so that the rigid motion that is taken out of them is linear. */
double graph_deviation(const Pose *poses, int count, const Edge *edges, int edge_count,
                       const bool *is_wanted) {
    enum { DRAWS = 32 };
    const double small = 1e-3;
    if (edge_count == 0)
        return 0;
    RELEASED_BY(graph_system_release) GraphSystem g = {0};
    SCOPED Twist *errors = allocate(area(count, DRAWS), sizeof *errors);
    SCOPED Vec *exact = allocate(area(count, 2), sizeof *exact);
    SCOPED double *squares = allocate((size_t)count, sizeof *squares);
    if (!errors || !exact || !squares || !graph_system_create(&g, count, 0, edges, edge_count))
        return INFINITY;
    linearise(&g, poses, edges, edge_count, true);
    if (!block_system_draw(&g.system, DRAWS, errors))
        return INFINITY;
    Vec *drawn = exact + count;
    double largest = 0;
    for (const Twist *draw = errors; draw < errors + area(count, DRAWS); draw += count) {
        size_t used = 0;
        for (int i = 0; i < count; i++) {
            exact[used] = pose_position(poses + i);
            drawn[used] = pose_apply(poses + i, vec_scale(vec_from(draw[i].v), small));
            used += is_wanted[i];
        }
        const Pose back = used > 0 ? align_points(drawn, exact, used) : POSE_IDENTITY;
        for (size_t i = 0; i < used; i++) {
            squares[i] += pow(vec_distance(pose_apply(&back, drawn[i]), exact[i]) / small, 2);
            largest = fmax(largest, squares[i]);
        }
    }
    return sqrt(largest / DRAWS);
}
