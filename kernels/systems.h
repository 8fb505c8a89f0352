/* Small linear systems, which one work-group holds in local memory and solves as a team. */

/* A pose's normal equations: each row of the Hessian ends with its entry of the gradient. */
#define GRADIENT 6
typedef struct {
    float at[6][7];
} Equations;

/* The same equations in other coordinates. Each row of `basis` is one of those, as a twist. */
INLINE void change_basis(TEAM Equations *to, TEAM const Equations *from, TEAM const float *basis,
                         TEAM Equations *spare) {
    FOR_TEAM (k, 42) {
        float sum = 0.0f;
        UNROLL for (int n = 0; n < 6; n++) sum += basis[k / 7 * 6 + n] * from->at[n][k % 7];
        spare->at[k / 7][k % 7] = sum;
    }
    team_meet();
    FOR_TEAM (k, 36) {
        float sum = 0.0f;
        UNROLL for (int n = 0; n < 6; n++) sum += spare->at[k / 6][n] * basis[k % 6 * 6 + n];
        to->at[k / 6][k % 6] = sum;
        if (k < 6)
            to->at[k][GRADIENT] = spare->at[k][GRADIENT];
    }
    team_meet();
}

/* Whether every eigenvalue of the Hessian is above `least`. For one work-item. */
INLINE int is_above(TEAM const Equations *system, float least) {
    float a[36];
    int above = 1;
    UNROLL for (int k = 0; k < 36; k++) a[k] = system->at[k / 6][k % 6] - (k % 7 ? 0.0f : least);
    UNROLL for (int k = 0; k < 6; k++) {
        above &= a[7 * k] > 0.0f;
        const float inverse = 1.0f / a[7 * k];
        UNROLL for (int n = 0; n < 36; n++) {
            if (n / 6 > k && n % 6 >= n / 6)
                a[n] -= a[6 * k + n / 6] * inverse * a[6 * k + n % 6];
        }
    }
    return above;
}

INLINE void rotate_pair(TEAM float *a, TEAM float *b, float cosine, float sine) {
    const float first = *a;
    *a = cosine * first - sine * *b;
    *b = sine * first + cosine * *b;
}

/* Jacobi's rotations leave the Hessian's eigenvalues on its diagonal, and its eigenvectors as the
 * rows of `vectors`. For one work-item. */
INLINE void diagonalise(TEAM Equations *system, TEAM float *vectors) {
    enum { SWEEPS = 5 };
    KEEP_LOOP for (int k = 0; k < 36; k++) vectors[k] = k % 7 ? 0.0f : 1.0f;
    KEEP_LOOP for (int turn = 0; turn < SWEEPS * 36; turn++) {
        const int p = turn / 6 % 6, q = turn % 6;
        const float mixed = system->at[p][q], gap = system->at[q][q] - system->at[p][p];
        if (q <= p || !(mixed * mixed > 1e-16f))
            continue;
        const float radius = scalar_root(gap * gap + 4.0f * mixed * mixed);
        const float tangent = 2.0f * mixed / (gap < 0.0f ? gap - radius : gap + radius);
        const float cosine = 1.0f / scalar_root(tangent * tangent + 1.0f), sine = tangent * cosine;
        KEEP_LOOP for (int k = 0; k < 6; k++)
            rotate_pair(&system->at[k][p], &system->at[k][q], cosine, sine);
        KEEP_LOOP for (int k = 0; k < 6; k++) {
            rotate_pair(&system->at[p][k], &system->at[q][k], cosine, sine);
            rotate_pair(vectors + 6 * p + k, vectors + 6 * q + k, cosine, sine);
        }
    }
}

/* Twelve equations, each followed by its right-hand side. Gauss-Jordan elimination leaves each
 * unknown alone in its own. */
#define UNKNOWNS 12
typedef struct {
    float at[UNKNOWNS][UNKNOWNS + 1];
} Tableau;

INLINE void eliminate_all(TEAM Tableau *tableau) {
    enum { AT_ONCE = GROUP_SIZE == 1 ? 1 : UNKNOWNS }; /* work-items that share a row */
    KEEP_LOOP for (int k = 0; k < UNKNOWNS; k++) {
        FOR_TEAM (item, UNKNOWNS * AT_ONCE) {
            const int row = item / AT_ONCE;
            const float share = tableau->at[row][k] / tableau->at[k][k];
            for (int column = k + 1 + item % AT_ONCE; row != k && column <= UNKNOWNS;
                 column += AT_ONCE)
                tableau->at[row][column] -= share * tableau->at[k][column];
        }
        team_meet();
    }
}

/* False unless the matrix was positive definite and the answer is finite. */
INLINE int read_unknowns(TEAM const Tableau *tableau, float *unknowns) {
    int sound = 1;
    UNROLL for (int k = 0; k < UNKNOWNS; k++) {
        unknowns[k] = tableau->at[k][UNKNOWNS] / tableau->at[k][k];
        sound &= (tableau->at[k][k] > 0.0f) & (unknowns[k] > -1e6f) & (unknowns[k] < 1e6f);
    }
    return sound;
}
