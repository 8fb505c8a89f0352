#include "camera/bias.h"

static bool is_within(const DepthBias *bias, double limit) {
    for (int i = 0; i < BIAS_NODES; i++)
        if (!(fabsf(bias->nodes[i]) <= limit))
            return false;
    return true;
}

bool bias_is_zero(const DepthBias *bias) {
    return is_within(bias, 0);
}

bool bias_is_valid(const DepthBias *bias) {
    return is_within(bias, LARGEST_BIAS);
}

DepthBias bias_add(const DepthBias *a, const DepthBias *b, float times) {
    DepthBias sum;
    for (int i = 0; i < BIAS_NODES; i++)
        sum.nodes[i] = a->nodes[i] + times * b->nodes[i];
    return sum;
}
