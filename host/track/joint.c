#include "track/joint.h"

enum { POSE = 0, SLIP = 6, UNKNOWNS = 12 };

/* Against 1 for a depth image that faces the motion squarely. */
#define FIRM_SPRING 0.25
#define SOFTEST_SPRING 0.001
#define YIELD                                                                                      \
    0.015 /* radians of slip at which it gives way, as it must to an image of another              \
                       moment */

static double stiffness(const Joint *joint) {
    const double frames = joint->interval != 0 ? fabs(joint->delay / joint->interval) : 0;
    const double strain = twist_size(joint->slip, joint->range) / (YIELD * joint->range);
    return fmax(joint->trust * FIRM_SPRING / (1 + 8 * frames * frames + strain * strain),
                SOFTEST_SPRING);
}

bool joint_solve(Joint *joint, Twist *step) {
    /* A step of the pose changes the velocity too, so the colour pose moves by this times it. */
    const double follow = joint->interval != 0 ? 1 + joint->delay / joint->interval : 1;
    double matrix[UNKNOWNS][UNKNOWNS], vector[UNKNOWNS];
    for (int i = 0; i < 6; i++) {
        for (int j = 0; j < 6; j++) {
            const double colour = joint->colour.hessian[6 * i + j];
            matrix[POSE + i][POSE + j] = joint->depth.hessian[6 * i + j] + follow * follow * colour;
            matrix[POSE + i][SLIP + j] = matrix[SLIP + i][POSE + j] = follow * colour;
            matrix[SLIP + i][SLIP + j] = colour;
        }
        const double spring = stiffness(joint) * (i < 3 ? 1 : joint->range * joint->range);
        matrix[SLIP + i][SLIP + i] += spring;
        vector[POSE + i] = -joint->depth.gradient[i] - follow * joint->colour.gradient[i];
        vector[SLIP + i] = -joint->colour.gradient[i] - spring * joint->slip.v[i];
    }
    if (!cholesky_solve((double *)matrix, vector, UNKNOWNS))
        return false;
    for (int i = 0; i < 6; i++) {
        step->v[i] = vector[POSE + i];
        joint->slip.v[i] += vector[SLIP + i];
    }
    return true;
}
