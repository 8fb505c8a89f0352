#include "math/block_system.h"

#include "math/random.h"

static void matrix_release(cs_di **matrix) {
    cs_di_spfree(*matrix);
}

static bool order_nodes(BlockSystem *system, int nodes, const int (*pairs)[2], int pair_count) {
    RELEASED_BY(matrix_release)
    cs_di *entries = cs_di_spalloc(nodes, nodes, nodes + pair_count, 1, 1);
    bool sound = entries != NULL;
    for (int i = 0; sound && i < nodes; i++)
        sound = cs_di_entry(entries, i, i, 1);
    for (int i = 0; sound && i < pair_count; i++)
        sound = cs_di_entry(entries, min_int(pairs[i][0], pairs[i][1]),
                            max_int(pairs[i][0], pairs[i][1]), 1);
    RELEASED_BY(matrix_release) cs_di *graph = sound ? cs_di_compress(entries) : NULL;
    int *order = graph && cs_di_dupl(graph) ? cs_di_amd(1, graph) : NULL;
    system->positions = cs_di_pinv(order, nodes);
    cs_di_free(order);
    system->blocks = system->positions ? cs_di_symperm(graph, system->positions, 0) : NULL;
    return system->blocks != NULL;
}

bool block_system_create(BlockSystem *system, int nodes, const int (*pairs)[2], int pair_count) {
    if (!order_nodes(system, nodes, pairs, pair_count))
        return false;
    const cs_di *blocks = system->blocks;
    cs_di *matrix = system->matrix =
        cs_di_spalloc(6 * nodes, 6 * nodes, 36 * blocks->p[nodes], 1, 0);
    if (!matrix)
        return false;
    matrix->p[0] = 0;
    for (int column = 0, at = 0; column < matrix->n; column++) {
        for (int block = blocks->p[column / 6]; block < blocks->p[column / 6 + 1]; block++)
            for (int i = 0; i < 6; i++)
                matrix->i[at++] = 6 * blocks->i[block] + i;
        matrix->p[column + 1] = at;
    }
    system->analysis = cs_di_schol(0, matrix);
    return system->analysis != NULL;
}

void block_system_release(BlockSystem *system) {
    cs_di_free(system->positions);
    cs_di_spfree(system->blocks);
    cs_di_spfree(system->matrix);
    cs_di_sfree(system->analysis);
    *system = (BlockSystem){0};
}

void block_system_clear(BlockSystem *system) {
    memset(system->matrix->x, 0, (size_t)system->matrix->nzmax * sizeof(double));
}

void block_system_add(BlockSystem *system, int a, int b, const double block[36]) {
    const int row = min_int(system->positions[a], system->positions[b]),
              column = max_int(system->positions[a], system->positions[b]),
              *rows = system->blocks->i + system->blocks->p[column];
    const bool is_mirrored = row != system->positions[a];
    int rank = 0;
    while (rows[rank] != row)
        rank++;
    for (int j = 0; j < 6; j++)
        for (int i = 0; i < 6; i++)
            system->matrix->x[system->matrix->p[6 * column + j] + 6 * rank + i] +=
                block[is_mirrored ? 6 * j + i : 6 * i + j];
}

bool block_system_solve(const BlockSystem *system, Twist *sides) {
    const int nodes = system->blocks->n;
    SCOPED Twist *ordered = allocate((size_t)nodes, sizeof *ordered);
    cs_din *factor = ordered ? cs_di_chol(system->matrix, system->analysis) : NULL;
    if (!factor)
        return false;
    for (int i = 0; i < nodes; i++)
        ordered[system->positions[i]] = sides[i];
    cs_di_lsolve(factor->L, (double *)ordered);
    cs_di_ltsolve(factor->L, (double *)ordered);
    for (int i = 0; i < nodes; i++)
        sides[i] = ordered[system->positions[i]];
    cs_di_nfree(factor);
    return true;
}

bool block_system_draw(const BlockSystem *system, int draws, Twist *errors) {
    const int nodes = system->blocks->n;
    SCOPED Twist *ordered = allocate((size_t)nodes, sizeof *ordered);
    cs_din *factor = ordered ? cs_di_chol(system->matrix, system->analysis) : NULL;
    Random random = {1};
    for (int draw = 0; factor && draw < draws; draw++) {
        for (int k = 0; k < 6 * nodes; k++)
            ordered[k / 6].v[k % 6] = random_normal(&random);
        cs_di_ltsolve(factor->L, (double *)ordered);
        for (int i = 0; i < nodes; i++)
            *errors++ = ordered[system->positions[i]];
    }
    const bool is_drawn = factor != NULL;
    cs_di_nfree(factor);
    return is_drawn;
}
