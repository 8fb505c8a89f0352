/* The host's side of kernels/align.cl: laying out a view, and reading a pair's sums. */
#ifndef ALIGN_PAIRS_H
#define ALIGN_PAIRS_H

#include "math/linear.h"
#include "runtime/runtime.h"
#include "slam/frame/frame.h"

/* Lays out a view's readings and samples from the word `start` on, and gives the word after them.
 * The second does so for its shades. A view starts with its colour registered to its depth. */
int lay_out_depth(const Pinhole *depth, int cell, int start, AlignView *view);
int lay_out_shades(const Camera *grey, int start, AlignView *view);

/* Sets its colour camera, which is `grey` at `pose` in the depth camera's frame but for the rig's
 * own offset, and moves at `velocity`. */
void view_aim(AlignView *view, const Camera *grey, const Rig *rig, Pose pose, Twist velocity);

ChooseArgs choose_args(const AlignView *view, int cell, double least_slope);

/* Compares `args->count` pairs whose views are in the host's memory. Any thread may call it. */
void align_on_host(const AlignArgs *args, const AlignPair *pairs, const int *first,
                   const int *second, float *sums);

/* The products of a term's columns; zeros beyond the scope. */
enum { WIDEST_ROW = COLOUR_COLUMNS(SCOPE_RIG) };
typedef struct {
    double at[WIDEST_ROW][WIDEST_ROW];
} Products;

void depth_products(const float *sums, int scope, Products *products);
void colour_products(const float *sums, int scope, Products *products);

/* Adds `weight` times a term's equations for a step of the second camera. `products` are the
 * term's, among a pair's sums. */
void system_add_products(PoseSystem *system, const float *products, double weight);

/* Makes them those for a step of the first. */
PoseSystem system_of_first(const PoseSystem *system, Pose second_from_first);

/* The sum of the depth residuals' weights. */
double depth_weight(const float *sums);

/* That of the two views' grey values, and the lesser of their variances. */
double grey_correlation(const float *sums, double *variance);

#endif
