#include "math/linear.h"

static double row_product(const double *a, const double *b, int count) {
    double sum = 0;
    for (int i = 0; i < count; i++)
        sum += a[i] * b[i];
    return sum;
}

bool cholesky_solve(double *matrix, double *vector, int n) {
    for (int i = 0; i < n; i++) {
        double *row = matrix + area(i, n);
        for (int j = 0; j < i; j++) {
            const double *above = matrix + area(j, n);
            row[j] = (row[j] - row_product(row, above, j)) / above[j];
        }
        const double pivot = row[i] - row_product(row, row, i);
        if (!(pivot > 1e-14 * row[i] && pivot > 0))
            return false;
        row[i] = sqrt(pivot);
        vector[i] = (vector[i] - row_product(row, vector, i)) / row[i];
    }
    for (int i = n - 1; i >= 0; i--) {
        const double *row = matrix + area(i, n);
        vector[i] /= row[i];
        if (!isfinite(vector[i]))
            return false;
        for (int j = 0; j < i; j++)
            vector[j] -= row[j] * vector[i];
    }
    return true;
}

static void rotate_pair(double *a, double *b, double cosine, double sine) {
    const double first = *a;
    *a = cosine * first - sine * *b;
    *b = sine * first + cosine * *b;
}

/* One sweep of Jacobi rotations. False when the matrix was diagonal already. */
static bool jacobi_shutter(double a[6][6], double basis[6][6], int n) {
    bool rotated = false;
    for (int p = 0; p < n; p++)
        for (int q = p + 1; q < n; q++) {
            if (!(fabs(a[p][q]) > 1e-15 * (fabs(a[p][p]) + fabs(a[q][q]))))
                continue;
            const double ratio = (a[q][q] - a[p][p]) / (2 * a[p][q]);
            const double tangent = copysign(1, ratio) / (fabs(ratio) + sqrt(ratio * ratio + 1));
            const double cosine = 1 / sqrt(tangent * tangent + 1), sine = tangent * cosine;
            for (int k = 0; k < n; k++)
                rotate_pair(&a[k][p], &a[k][q], cosine, sine);
            for (int k = 0; k < n; k++) {
                rotate_pair(&a[p][k], &a[q][k], cosine, sine);
                rotate_pair(&basis[p][k], &basis[q][k], cosine, sine);
            }
            rotated = true;
        }
    return rotated;
}

void symmetric_eigen(const double *matrix, int n, double *values, double *vectors) {
    double a[6][6] = {{0}}, basis[6][6] = {{0}};
    for (int i = 0; i < n; i++) {
        memcpy(a[i], matrix + area(i, n), (size_t)n * sizeof(double));
        basis[i][i] = 1;
    }
    for (int sweep = 0; sweep < 30 && jacobi_shutter(a, basis, n); sweep++)
        continue;
    bool used[6] = {false};
    for (int rank = 0; rank < n; rank++) {
        int least = 0;
        for (int i = 1; i < n; i++)
            if (!used[i] && (used[least] || a[i][i] < a[least][least]))
                least = i;
        used[least] = true;
        values[rank] = a[least][least];
        memcpy(vectors + area(rank, n), basis[least], (size_t)n * sizeof(double));
    }
}

void system_add_sums(PoseSystem *system, const double *sums, double weight) {
    for (int i = 0; i < 6; i++)
        for (int j = i; j < 6; j++) {
            system->hessian[6 * i + j] += weight * *sums++;
            system->hessian[6 * j + i] = system->hessian[6 * i + j];
        }
    for (int i = 0; i < 6; i++)
        system->gradient[i] += weight * sums[i];
}

void system_add_prior(PoseSystem *system, Twist offset, double per_metre, double per_radian) {
    for (int i = 0; i < 6; i++) {
        const double weight = i < 3 ? per_metre : per_radian;
        system->hessian[6 * i + i] += weight;
        system->gradient[i] += weight * offset.v[i];
    }
}

bool system_solve(PoseSystem system, Twist *step) {
    for (int i = 0; i < 6; i++)
        step->v[i] = -system.gradient[i];
    return cholesky_solve(system.hessian, step->v, 6);
}

static Vec centroid(const Vec *points, size_t count) {
    Vec sum = {0, 0, 0};
    for (size_t i = 0; i < count; i++)
        sum = vec_add(sum, points[i]);
    return vec_scale(sum, 1 / (double)count);
}

Pose align_points(const Vec *from, const Vec *to, size_t count) {
    const Vec from_centre = centroid(from, count), to_centre = centroid(to, count);
    Vec x = {0, 0, 0}, y = x, z = x; /* the rows of the cross-covariance */
    for (size_t i = 0; i < count; i++) {
        const Vec a = vec_sub(from[i], from_centre), b = vec_sub(to[i], to_centre);
        x = vec_add(x, vec_scale(b, a.x));
        y = vec_add(y, vec_scale(b, a.y));
        z = vec_add(z, vec_scale(b, a.z));
    }
    const double form[4][4] = {{x.x - y.y - z.z, x.y + y.x, z.x + x.z, y.z - z.y},
                               {x.y + y.x, y.y - x.x - z.z, y.z + z.y, z.x - x.z},
                               {z.x + x.z, y.z + z.y, z.z - x.x - y.y, x.y - y.x},
                               {y.z - z.y, z.x - x.z, x.y - y.x, x.x + y.y + z.z}};
    double values[4], vectors[16];
    symmetric_eigen((const double *)form, 4, values, vectors);
    Pose pose = pose_from_quaternion(vectors + 12, (Vec){0, 0, 0});
    vec_store(vec_sub(to_centre, pose_rotate(&pose, from_centre)), pose.translation);
    return pose;
}

double twist_product(const double *matrix, const Twist *a, const Twist *b) {
    double sum = 0;
    for (int i = 0; i < 6; i++)
        sum += a->v[i] * row_product(matrix + area(i, 6), b->v, 6);
    return sum;
}

PoseSystem system_carry(const PoseSystem *system, const Pose *b_from_a) {
    Twist columns[6];
    double half[6][6];
    PoseSystem carried;
    for (int i = 0; i < 6; i++) {
        Twist unit = {{0}};
        unit.v[i] = 1;
        columns[i] = twist_carry(b_from_a, unit);
        carried.gradient[i] = row_product(columns[i].v, system->gradient, 6);
        for (int j = 0; j < 6; j++)
            half[i][j] = row_product(columns[i].v, system->hessian + area(j, 6), 6);
    }
    for (int i = 0; i < 36; i++)
        carried.hessian[i] = row_product(half[i / 6], columns[i % 6].v, 6);
    return carried;
}

bool eliminate(double *matrix, double *vector, int n, int count) {
    for (int k = 0; k < count; k++) {
        const double *pivot = matrix + area(k, n);
        if (!(pivot[k] > 0))
            return false;
        for (int i = k + 1; i < n; i++) {
            const double share = pivot[i] / pivot[k];
            for (int j = k + 1; j < n; j++)
                matrix[i * n + j] -= share * pivot[j];
            vector[i] -= share * vector[k];
        }
    }
    return true;
}

bool invert(double *matrix, int n) {
    for (int k = 0; k < n; k++) {
        double *pivot = matrix + area(k, n);
        if (!(pivot[k] > 0))
            return false;
        const double inverse = 1 / pivot[k];
        pivot[k] = 1;
        for (int j = 0; j < n; j++)
            pivot[j] *= inverse;
        for (int i = 0; i < n; i++) {
            double *row = matrix + area(i, n);
            const double share = i == k ? 0 : row[k];
            row[k] -= share;
            for (int j = 0; j < n; j++)
                row[j] -= share * pivot[j];
        }
    }
    return true;
}
