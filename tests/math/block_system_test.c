#include "support.h"

#include "math/block_system.h"

enum { MOST_NODES = 12, MOST_PAIRS = 2 * MOST_NODES, SIDE = 6 * MOST_NODES };

/* A node's own block outweighs all others in its rows, so that the system has a solution. */
static void add_to_both(BlockSystem *system, double dense[SIDE][SIDE], int a, int b,
                        Random *random) {
    double block[36];
    for (int k = 0; k < 36; k++) {
        block[k] = a != b ? random_between(random, -1, 1) : k % 7 ? 0 : 6 * MOST_PAIRS + k;
        dense[6 * a + k / 6][6 * b + k % 6] += block[k];
        dense[6 * b + k % 6][6 * a + k / 6] = dense[6 * a + k / 6][6 * b + k % 6];
    }
    block_system_add(system, a, b, block);
}

/* Pairs come in either order, and some come twice. */
TEST(a_sparse_solution_meets_the_dense_equations) {
    Random random = {1};
    for (int round = 0; round < 100; round++) {
        const int nodes = round % (MOST_NODES + 1), count = nodes > 1 ? round % MOST_PAIRS : 0;
        int pairs[MOST_PAIRS][2] = {0};
        for (int i = 0; i < count; i++) {
            pairs[i][0] = (int)random_between(&random, 0, nodes);
            pairs[i][1] = (pairs[i][0] + (int)random_between(&random, 1, nodes)) % nodes;
        }
        RELEASED_BY(block_system_release) BlockSystem system = {0};
        ck_assert(block_system_create(&system, nodes, (const int(*)[2])pairs, count));
        block_system_clear(&system);
        double dense[SIDE][SIDE] = {0};
        Twist sides[MOST_NODES] = {0}, found[MOST_NODES] = {0};
        for (int i = 0; i < count; i++)
            add_to_both(&system, dense, pairs[i][0], pairs[i][1], &random);
        for (int i = 0; i < nodes; i++) {
            add_to_both(&system, dense, i, i, &random);
            found[i] = sides[i] = random_twist(&random, 1, 1);
        }
        ck_assert(block_system_solve(&system, found));
        for (int row = 0; row < 6 * nodes; row++) {
            double sum = 0;
            for (int column = 0; column < 6 * nodes; column++)
                sum += dense[row][column] * found[column / 6].v[column % 6];
            BELOW(fabs(sum - sides[row / 6].v[row % 6]), 1e-12);
        }
    }
}
