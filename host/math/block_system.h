/* Sparse normal equations in blocks of 6 x 6, solved by CXSparse's Cholesky factorisation. The
 * pattern is ordered and analysed once, for any number of solutions. */
#ifndef MATH_BLOCK_SYSTEM_H
#define MATH_BLOCK_SYSTEM_H

#include "math/linear.h"

#include <suitesparse/cs.h>

/* All zeros can be released. */
typedef struct {
    int *positions; /* of each node, in the order of elimination */
    cs_di *blocks;  /* the upper triangle's pattern, in that order */
    cs_di *matrix;
    cs_dis *analysis;
} BlockSystem;

/* Each node has a block of its own, and so has each pair. False without memory. */
bool block_system_create(BlockSystem *system, int nodes, const int (*pairs)[2], int pair_count);
void block_system_release(BlockSystem *system);

void block_system_clear(BlockSystem *system);

/* Adds to the rows of node `a` in the columns of `b`, and so to their mirror image. */
void block_system_add(BlockSystem *system, int a, int b, const double block[36]);

/* Replaces the right-hand side. False without memory or a solution. */
bool block_system_solve(const BlockSystem *system, Twist *sides);

/* Seeded random errors of all nodes, whose information is the matrix: one draw after another. False
 * as before. */
bool block_system_draw(const BlockSystem *system, int draws, Twist *errors);

#endif
