/* LU factorisation within a matrix's profile. It does not pivot, and so is blind to the scale of
 * the rows, which spans twenty decades where the salt has run out.
 *
 * This serves a cell's thickness, on one rank. sparse.c has the same functions for a section. */

static inline double greatest_of_ranks(Cell *cell, double value) { return value; }
static inline void total_over_ranks(Cell *cell) {}
static inline int is_coupled(const Cell *cell, long pair) { return 1; }

static inline void clear_jacobian(Cell *cell) {
    memset(cell->skyline.values, 0, cell->skyline.entries * sizeof(double));
}

static inline void add(Cell *cell, long row, long column, double value) {
    Skyline *matrix = &cell->skyline;
    if (column <= row) matrix->values[2 * (matrix->offset[row] + column)] += value;
    else matrix->values[2 * (matrix->offset[column] + row) + 1] += value;
}

/* The last entry of the inverse, once the matrix is factorised. */
static inline double current_by_load(Cell *cell) {
    const long row = cell->unknowns - 1;
    return cell->skyline.values[2 * (cell->skyline.offset[row] + row)];
}

/* Overwrite `update` with the solution for it, and the matrix with its factors. */
static void solve_jacobian(Cell *cell) {
    Skyline *matrix = &cell->skyline;
    double *x = cell->update;
    for (long i = 0; i < matrix->size; i++) {
        double *own = matrix->values + 2 * matrix->offset[i];
        double pivot = own[2 * i], forward = x[i];
        for (long j = matrix->first[i]; j < i; j++) {
            const double *other = matrix->values + 2 * matrix->offset[j];
            double lower = own[2 * j], upper = own[2 * j + 1];
            long start = matrix->first[i] > matrix->first[j] ? matrix->first[i] : matrix->first[j];
            for (long k = start; k < j; k++) {
                lower -= own[2 * k] * other[2 * k + 1];
                upper -= other[2 * k] * own[2 * k + 1];
            }
            own[2 * j] = lower *= other[2 * j];
            own[2 * j + 1] = upper;
            pivot -= lower * upper;
            forward -= lower * x[j];
        }
        own[2 * i] = 1 / pivot;
        x[i] = forward;
    }
    for (long i = matrix->size - 1; i >= 0; i--) {
        const double *own = matrix->values + 2 * matrix->offset[i];
        double solved = x[i] *= own[2 * i];
        for (long j = matrix->first[i]; j < i; j++) x[j] -= own[2 * j + 1] * solved;
    }
}
