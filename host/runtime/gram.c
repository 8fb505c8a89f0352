/* A^T A: by CLBlast where that proves right, and else by our own kernel. */
#include "runtime/backend.h"

enum { ROWS_A_LAUNCH = 4096 }; /* so that no launch outlasts a display driver's patience */

/* The product's rows from 3 * first_tile on. */
static void multiply(Runtime *runtime, Buffer matrix, int rows, int columns, int first_tile,
                     Buffer product) {
    const int tiles = divide_up(columns, 3);
    for (int first = 0; first < rows; first += ROWS_A_LAUNCH) {
        const GramArgs args = {rows, columns, first, min_int(first + ROWS_A_LAUNCH, rows),
                               first_tile};
        LAUNCH(runtime, refine_gram, (tiles - first_tile) * tiles, &args, matrix, product);
    }
}

/* Works the last rows out again, which involve every column, and compares. */
static bool is_right(Runtime *runtime, Buffer matrix, int rows, int columns, Buffer product) {
    const int first = max_int(divide_up(columns, 3) - 2, 0) * 3;
    SCOPED float *theirs = allocate(area(columns, columns), sizeof(float));
    SCOPED float *ours = allocate(area(columns - first, columns), sizeof(float));
    if (!theirs || !ours)
        return false;
    buffer_read(runtime, product, 0, theirs, area(columns, columns) * sizeof(float));
    multiply(runtime, matrix, rows, columns, first / 3, product);
    buffer_read(runtime, product, area(first, columns) * sizeof(float), ours,
                area(columns - first, columns) * sizeof(float));
    for (int row = first; row < columns; row++)
        for (int column = 0; column <= row; column++) {
            const float *own = ours + area(row - first, columns);
            const double size = sqrt(fabs((double)own[row] * theirs[area(column, columns + 1)]));
            if (!(fabs((double)own[column] - theirs[area(row, columns) + (size_t)column]) <=
                  1e-3 * size))
                return false;
        }
    return true;
}

void runtime_allow_blas(Runtime *runtime, bool allowed) {
    runtime->without_blas = !allowed;
}

bool runtime_gram(Runtime *runtime, Buffer matrix, int rows, int columns, Buffer product) {
    if (runtime->status == GSDF_OK && runtime->backend->gram && !runtime->without_blas &&
        !runtime->blas_failed &&
        runtime->backend->gram(runtime, matrix.handle, rows, columns, product.handle)) {
        if (is_right(runtime, matrix, rows, columns, product))
            return true;
        runtime->blas_failed = true;
    }
    multiply(runtime, matrix, rows, columns, 0, product);
    return false;
}
