#include "track/joint.h"

#include "tuning.h"

/* The unknowns: the depth pose's step, the slip's, and the latency's. */
enum { POSE = 0, SLIP = 6, LATENCY = 12, UNKNOWNS = 13 };

#define FIRST_INFORMATION 0.003 /* about what one frame at 0.3 m/s gives */
#define MEMORY 0.995            /* of the latency's information, from frame to frame */

/* The spring's stiffness, against 1 for a depth image that faces the motion squarely. */
static double stiffness(const Joint *joint) {
    const double frames = joint->interval != 0 ? fabs(joint->delay / joint->interval) : 0;
    return 0.6 / (1 + 8 * frames * frames);
}

bool joint_solve(Joint *joint, Twist *step) {
    /* The colour pose moves by `follow` times the depth pose's step, the slip's step, and the
     * velocity times the latency's. */
    const double follow = joint->interval != 0 ? 1 + joint->delay / joint->interval : 1;
    double jacobian[6][UNKNOWNS] = {{0}}, matrix[UNKNOWNS][UNKNOWNS] = {{0}},
           vector[UNKNOWNS] = {0};
    for (int i = 0; i < 6; i++) {
        jacobian[i][POSE + i] = follow;
        jacobian[i][SLIP + i] = 1;
        jacobian[i][LATENCY] = joint->velocity.v[i];
        const double spring = stiffness(joint) * (i < 3 ? 1 : joint->range * joint->range);
        matrix[SLIP + i][SLIP + i] = spring;
        vector[SLIP + i] = -spring * joint->slip.v[i];
        vector[POSE + i] = -joint->depth.gradient[i];
        memcpy(matrix[POSE + i], joint->depth.hessian + area(i, 6), 6 * sizeof(double));
    }
    const double information = FIRST_INFORMATION + MEMORY * joint->prior.information;
    matrix[LATENCY][LATENCY] = information;
    vector[LATENCY] = -information * (joint->latency.seconds - joint->prior.seconds);
    for (int row = 0; row < UNKNOWNS; row++)
        for (int i = 0; i < 6; i++) {
            vector[row] -= jacobian[i][row] * joint->colour.gradient[i];
            for (int k = 0; jacobian[i][row] != 0 && k < 6 * UNKNOWNS; k++)
                matrix[row][k / 6] += jacobian[i][row] * joint->colour.hessian[6 * i + k % 6] *
                                      jacobian[k % 6][k / 6];
        }
    if (!cholesky_solve((double *)matrix, vector, UNKNOWNS))
        return false;
    for (int i = 0; i < 6; i++) {
        step->v[i] = vector[POSE + i];
        joint->slip.v[i] += vector[SLIP + i];
    }
    /* The last pivot squared is the latency's information with the poses eliminated. */
    joint->latency =
        (Latency){clamp_double(joint->latency.seconds + vector[LATENCY], -MAX_LATENCY, MAX_LATENCY),
                  fmax(0, pow(matrix[LATENCY][LATENCY], 2) - FIRST_INFORMATION)};
    return true;
}
