#include "products/refine/step.h"

gsdf_status equations_create(Equations *equations, const Bundle *bundle, gsdf_error *error) {
    const int size = 6 * bundle->count;
    ALLOCATE(equations->systems, bundle->count, error);
    ALLOCATE(equations->vector, size, error);
    if (bundle->coupled) {
        TRY(coupling_create(&equations->coupling, bundle, error));
        ALLOCATE(equations->matrix, area(size, size), error);
    }
    return GSDF_OK;
}

void equations_release(Equations *equations) {
    free(equations->systems);
    coupling_release(&equations->coupling);
    free(equations->matrix);
    free(equations->vector);
}

static Twist offset_of(const Member *member) {
    return twist_scale(pose_difference(member->photo.pose, member->start), -1);
}

gsdf_status equations_assemble(Equations *equations, Bundle *bundle, gsdf_error *error) {
    for (int i = 0; i < bundle->count; i++) {
        PoseSystem *system = &equations->systems[i];
        *system = (PoseSystem){0};
        system_add_sums(system, bundle->sums.problems[i].value, 1);
        system_add_prior(system, offset_of(&bundle->members[i]), equations->prior,
                         equations->prior);
    }
    return bundle->coupled ? coupling_compute(&equations->coupling, bundle, error) : GSDF_OK;
}

double equations_prior_cost(const Equations *equations, const Bundle *bundle) {
    double squares = 0;
    for (int i = 0; i < bundle->count; i++) {
        const Twist offset = offset_of(&bundle->members[i]);
        squares += pow(twist_distance(offset), 2) + pow(twist_angle(offset), 2);
    }
    return equations->prior * squares;
}

static PoseSystem damped(PoseSystem system, double damping) {
    for (int i = 0; i < 6; i++)
        system.hessian[6 * i + i] *= 1 + damping;
    return system;
}

static bool solve_coupled(Equations *equations, int count, double damping, Twist *steps) {
    const int size = 6 * count;
    for (int row = 0; row < size; row++) {
        const PoseSystem system = damped(equations->systems[row / 6], damping);
        double *line = equations->matrix + area(row, size);
        for (int column = 0; column <= row; column++)
            line[column] = (column / 6 == row / 6 ? system.hessian[row % 6 * 6 + column % 6] : 0) -
                           equations->coupling.reduction[area(row, size + 1) + (size_t)column];
        equations->vector[row] = equations->coupling.reduction[area(size, size + 1) + (size_t)row] -
                                 system.gradient[row % 6];
    }
    if (!cholesky_solve(equations->matrix, equations->vector, size))
        return false;
    memcpy(steps, equations->vector, (size_t)count * sizeof *steps);
    return true;
}

bool equations_solve(Equations *equations, const Bundle *bundle, double damping, Twist *steps) {
    if (bundle->coupled)
        return solve_coupled(equations, bundle->count, damping, steps);
    for (int i = 0; i < bundle->count; i++)
        if (!system_solve(damped(equations->systems[i], damping), &steps[i]))
            return false;
    return true;
}

void fix_gauge(const Bundle *bundle, Twist *steps) {
    Vec centre = {0, 0, 0}, shift = centre, turn = centre;
    const double share = 1.0 / bundle->count;
    for (int i = 0; i < bundle->count; i++) {
        const Pose *pose = &bundle->members[i].photo.pose;
        centre = vec_add(centre, vec_scale(pose_position(pose), share));
        shift = vec_add(shift, vec_scale(pose_rotate(pose, vec_from(steps[i].v)), share));
        turn = vec_add(turn, vec_scale(pose_rotate(pose, vec_from(steps[i].v + 3)), share));
    }
    for (int i = 0; i < bundle->count; i++) {
        const Pose *pose = &bundle->members[i].photo.pose, back = pose_inverse(*pose);
        Twist common;
        vec_store(pose_rotate(
                      &back, vec_add(shift, vec_cross(turn, vec_sub(pose_position(pose), centre)))),
                  common.v);
        vec_store(pose_rotate(&back, turn), common.v + 3);
        steps[i] = twist_add(steps[i], twist_scale(common, -1));
    }
}
