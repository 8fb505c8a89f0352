#include "slam/align/pairs.h"

#include "math/correlation.h"

int lay_out_depth(const Pinhole *depth, int cell, int start, AlignView *view) {
    *view = (AlignView){.depth = *depth,
                        .colour_from_depth = to_rigid(POSE_IDENTITY),
                        .readings = start,
                        .samples = start + 2 * depth->pitch * depth->height,
                        .sample_count = padded(depth->width / cell * (depth->height / cell))};
    return view->samples + view->sample_count;
}

int lay_out_shades(const Camera *grey, int start, AlignView *view) {
    view->grey = to_pinhole(grey, padded(grey->width));
    view->shades = start;
    return start + view->grey.pitch * view->grey.height;
}

void view_aim(AlignView *view, const Camera *grey, const Rig *rig, Pose pose, Twist velocity) {
    const Twist own = twist_carry(&rig->colour_from_depth, velocity);
    view->grey = to_pinhole(grey, padded(grey->width));
    view->lens = to_optics(&grey->lens);
    view->colour_from_depth = to_rigid(pose_multiply(rig->colour_from_depth, pose_inverse(pose)));
    view->colour_shutter = to_shutter(twist_scale(own, rig->colour_readout), grey);
    for (int i = 0; i < 6; i++)
        view->colour_velocity[i] = (float)own.v[i];
}

ChooseArgs choose_args(const AlignView *view, int cell, double least_slope) {
    return (ChooseArgs){*view, cell, max_int(view->depth.width / cell, 1),
                        (float)(least_slope * least_slope)};
}

void align_on_host(const AlignArgs *args, const AlignPair *pairs, const int *first,
                   const int *second, float *sums) {
    LAUNCH_ON_HOST(align_pairs, args->count * KERNELS[KERNEL_align_pairs].grain, args, pairs, first,
                   second, sums);
}

static void unpack_products(const float *triangle, int columns, Products *products) {
    *products = (Products){0};
    for (int i = 0; i < columns; i++)
        for (int j = 0; j <= i; j++)
            products->at[i][j] = products->at[j][i] = *triangle++;
}

void depth_products(const float *sums, int scope, Products *products) {
    unpack_products(sums + PAIR_TALLIES, DEPTH_COLUMNS(scope), products);
}

void colour_products(const float *sums, int scope, Products *products) {
    unpack_products(sums + COLOUR_PRODUCTS(scope), COLOUR_COLUMNS(scope), products);
}

void system_add_products(PoseSystem *system, const float *products, double weight) {
    for (int i = 0; i < 6; i++) {
        system->gradient[i] += weight * products[TRIANGLE(COLUMN_RESIDUAL) + i];
        for (int j = 0; j < 6; j++)
            system->hessian[6 * i + j] +=
                weight * products[TRIANGLE(max_int(i, j)) + min_int(i, j)];
    }
}

PoseSystem system_of_first(const PoseSystem *system, Pose second_from_first) {
    PoseSystem own = system_carry(system, &second_from_first);
    for (int i = 0; i < 6; i++)
        own.gradient[i] = -own.gradient[i];
    return own;
}

/* Normals have a length of 1. */
double depth_weight(const float *sums) {
    double weight = TINY;
    for (int axis = 0; axis < 3; axis++)
        weight += sums[PAIR_TALLIES + TRIANGLE(axis) + axis];
    return weight;
}

double grey_correlation(const float *sums, double *variance) {
    const Correlation greys = {sums[COLOUR_TALLIES + TALLY_COUNT],
                               {sums[TALLY_GREYS], sums[TALLY_GREYS + 1]},
                               {sums[TALLY_SQUARES], sums[TALLY_SQUARES + 1]},
                               sums[TALLY_PRODUCT]};
    *variance = fmin(variance_of(&greys, 0), variance_of(&greys, 1));
    return correlation_of(&greys);
}
