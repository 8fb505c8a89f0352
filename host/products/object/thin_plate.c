/* It minimises the squared Laplacian, and the misfit where something is known, by conjugate
 * gradients from a coarse lattice to the finest. A sphere's signed distance is such a function, so
 * a round thing goes on round where it was not seen. */
#include "products/object/lattice.h"

enum { COARSEST_SIDE = 12, ROUNDS = 3, FINEST_ITERATIONS = 15, MOST_ITERATIONS = 120 };
#define STIFFNESS 200.0f /* of the hold of one point, against the plate's */
#define CLEARANCE 0.25f  /* the least value of a free node */

/* (L L + hold) x = hold * target, where L is the Laplacian with mirrors for faces. */
typedef struct {
    Runtime *runtime;
    const Lattice *lattice;
    float *targets, *holds, *residual, *direction, *bent, *product;
    double *sums; /* for each layer */
    const float *from;
    float *to, step, turn;
} Solver;

static void solver_release(Solver *s) {
    free(s->targets);
    free(s->sums);
}

static void bend_layer(void *context, int z) {
    const Solver *s = context;
    const int *size = s->lattice->size, last = size[0] - 1;
    for (int y = 0; y < size[1]; y++) {
        const float *own = s->from + lattice_node(s->lattice, 0, y, z),
                    *front = own - (y > 0 ? size[0] : 0),
                    *back = own + (y + 1 < size[1] ? size[0] : 0),
                    *below = own - (z > 0 ? area(size[0], size[1]) : 0),
                    *above = own + (z + 1 < size[2] ? area(size[0], size[1]) : 0);
        float *restrict to = s->to + (own - s->from);
        for (int x = 0; x <= last; x++)
            to[x] = 6 * own[x] - front[x] - back[x] - below[x] - above[x];
        for (int x = 1; x < last; x++)
            to[x] -= own[x - 1] + own[x + 1];
        to[0] -= own[0] + own[1];
        to[last] -= own[last] + own[last - 1];
    }
}

static double share(Solver *s, Job job) {
    run_in_parallel(job, s, s->lattice->size[2]);
    double sum = 0;
    for (int z = 0; z < s->lattice->size[2]; z++)
        sum += s->sums[z];
    return sum;
}

static void bend_twice(Solver *s, const float *values) {
    s->from = values;
    s->to = s->bent;
    share(s, bend_layer);
    s->from = s->bent;
    s->to = s->product;
    share(s, bend_layer);
}

static int layer_start(const Solver *s, int z) {
    return lattice_node(s->lattice, 0, 0, z);
}

static float scaled_residual(const Solver *s, int i) {
    return s->residual[i] / (42 + s->holds[i]); /* by the diagonal */
}

static void start_layer(void *context, int z) {
    Solver *s = context;
    double sum = 0;
    for (int i = layer_start(s, z), end = layer_start(s, z + 1); i < end; i++) {
        s->residual[i] = s->holds[i] * (s->targets[i] - s->lattice->values[i]) - s->product[i];
        s->direction[i] = scaled_residual(s, i);
        sum += s->residual[i] * s->direction[i];
    }
    s->sums[z] = sum;
}

static void hold_layer(void *context, int z) {
    Solver *s = context;
    double sum = 0;
    for (int i = layer_start(s, z), end = layer_start(s, z + 1); i < end; i++) {
        s->product[i] += s->holds[i] * s->direction[i];
        sum += s->product[i] * s->direction[i];
    }
    s->sums[z] = sum;
}

static void step_layer(void *context, int z) {
    Solver *s = context;
    double sum = 0;
    for (int i = layer_start(s, z), end = layer_start(s, z + 1); i < end; i++) {
        s->lattice->values[i] += s->step * s->direction[i];
        s->residual[i] -= s->step * s->product[i];
        sum += s->residual[i] * scaled_residual(s, i);
    }
    s->sums[z] = sum;
}

static void turn_layer(void *context, int z) {
    Solver *s = context;
    for (int i = layer_start(s, z), end = layer_start(s, z + 1); i < end; i++)
        s->direction[i] = scaled_residual(s, i) + s->turn * s->direction[i];
}

static void descend(Solver *s, int iterations) {
    bend_twice(s, s->lattice->values);
    double size = share(s, start_layer);
    for (int i = 0; i < iterations && size > 1e-9; i++) {
        bend_twice(s, s->direction);
        s->step = (float)(size / share(s, hold_layer));
        const double next = share(s, step_layer);
        s->turn = (float)(next / size);
        size = next;
        share(s, turn_layer);
    }
}

/* The eight nodes around a place, and their trilinear weights. */
static void surround(const Lattice *lattice, Vec place, int *nodes, float *weights) {
    int low[3];
    double part[3];
    for (int axis = 0; axis < 3; axis++) {
        low[axis] = (int)clamp_double(vec_at(place, axis), 0, lattice->size[axis] - 2);
        part[axis] = clamp_double(vec_at(place, axis) - low[axis], 0, 1);
    }
    for (int k = 0; k < 8; k++) {
        nodes[k] =
            lattice_node(lattice, low[0] + (k & 1), low[1] + (k >> 1 & 1), low[2] + (k >> 2));
        weights[k] = (float)((k & 1 ? part[0] : 1 - part[0]) * (k & 2 ? part[1] : 1 - part[1]) *
                             (k & 4 ? part[2] : 1 - part[2]));
    }
}

/* Each node's target is its mean distance from the tangent planes of the points around it. */
static void add_points(const Points *points, double scale, Lattice *lattice, Solver *s) {
    for (int i = 0; i < points->count; i++) {
        const Vec place = vec_scale(vec_from_floats(points->positions + area(i, 3)), scale),
                  normal = vec_from_floats(points->normals + area(i, 3));
        int nodes[8];
        float weights[8];
        surround(lattice, place, nodes, weights);
        for (int k = 0; k < 8; k++) {
            lattice->weights[nodes[k]] += weights[k];
            s->targets[nodes[k]] +=
                weights[k] *
                (float)vec_dot(normal, vec_sub(lattice_place(lattice, nodes[k]), place));
        }
    }
    for (int i = 0; i < lattice_nodes(lattice); i++) {
        s->targets[i] /= lattice->weights[i] + TINY;
        s->holds[i] = STIFFNESS * fminf(lattice->weights[i] * (float)(scale * scale), 1);
    }
}

/* A free node is held once it has sunk too low. */
static void hold_free_nodes(const Lattice *lattice, Solver *s) {
    for (int i = 0; i < lattice_nodes(lattice); i++)
        if (lattice->is_free[i] && lattice->weights[i] == 0 && lattice->values[i] < CLEARANCE) {
            s->targets[i] = 2 * CLEARANCE;
            s->holds[i] = STIFFNESS;
        }
}

static gsdf_status halve(const Lattice *fine, Lattice *coarse, gsdf_error *error) {
    for (int axis = 0; axis < 3; axis++)
        coarse->size[axis] = fine->size[axis] / 2 + 1;
    ALLOCATE(coarse->is_free, lattice_nodes(coarse), error);
    const int *size = fine->size;
    for (int i = 0; i < lattice_nodes(coarse); i++) {
        const Vec at = vec_least(vec_scale(lattice_place(coarse, i), 2),
                                 (Vec){size[0] - 1, size[1] - 1, size[2] - 1});
        coarse->is_free[i] = fine->is_free[lattice_node(fine, (int)at.x, (int)at.y, (int)at.z)];
    }
    return GSDF_OK;
}

static void start_from(const Lattice *coarse, Lattice *fine) {
    for (int i = 0; i < lattice_nodes(fine); i++) {
        int nodes[8];
        float weights[8];
        surround(coarse, vec_scale(lattice_place(fine, i), 0.5), nodes, weights);
        for (int k = 0; k < 8; k++)
            fine->values[i] += 2 * weights[k] * coarse->values[nodes[k]];
    }
}

static gsdf_status solve(Runtime *runtime, const Points *points, int level, Lattice *lattice,
                         const gsdf_callbacks *callbacks, gsdf_error *error) {
    const size_t count = (size_t)lattice_nodes(lattice);
    RELEASED_BY(solver_release) Solver s = {.runtime = runtime, .lattice = lattice};
    ALLOCATE(s.targets, 6 * count, error);
    ALLOCATE(s.sums, lattice->size[2], error);
    s.holds = s.targets + count;
    s.residual = s.holds + count;
    s.direction = s.residual + count;
    s.bent = s.direction + count;
    s.product = s.bent + count;
    add_points(points, ldexp(1, -level), lattice, &s);
    for (int round = 0; round < ROUNDS; round++) {
        TRY(report_progress(callbacks, "solid", level ? 0 : round, ROUNDS, error));
        descend(&s, min_int(FINEST_ITERATIONS << level, MOST_ITERATIONS));
        hold_free_nodes(lattice, &s);
    }
    return GSDF_OK;
}

enum { MOST_LEVELS = 16 };
typedef struct {
    Lattice items[MOST_LEVELS]; /* the first is the caller's */
} Levels;

static void levels_release(Levels *levels) {
    for (int i = 1; i < MOST_LEVELS; i++)
        lattice_release(&levels->items[i]);
}

gsdf_status fit_thin_plate(Runtime *runtime, const Points *points, Lattice *lattice,
                           const gsdf_callbacks *callbacks, gsdf_error *error) {
    RELEASED_BY(levels_release) Levels levels = {0};
    int count = 1;
    for (const Lattice *last = lattice;
         count < MOST_LEVELS &&
         max_int(last->size[0], max_int(last->size[1], last->size[2])) > COARSEST_SIDE;
         last = &levels.items[count++])
        TRY(halve(last, &levels.items[count], error));
    for (int level = count - 1; level >= 0; level--) {
        Lattice *own = level ? &levels.items[level] : lattice;
        ALLOCATE(own->values, lattice_nodes(own), error);
        ALLOCATE(own->weights, lattice_nodes(own), error);
        if (level + 1 < count)
            start_from(&levels.items[level + 1], own);
        TRY(solve(runtime, points, level, own, callbacks, error));
    }
    return report_progress(callbacks, "solid", ROUNDS, ROUNDS, error);
}
