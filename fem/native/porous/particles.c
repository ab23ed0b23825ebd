/* The particles and their reaction, eliminated point by point. Nothing here depends on the mesh's
 * dimension. */

static inline long band_start(const Material *m, long row) {
    return row > m->bandwidth ? row - m->bandwidth : 0;
}
static inline long band_end(const Material *m, long row) {
    return row + m->bandwidth < m->shells ? row + m->bandwidth + 1 : m->shells;
}
static inline long band(const Material *m, long row, long column) {
    return 2 * m->bandwidth * row + m->bandwidth + column;
}

/* x -= factor y, for neighbouring particles at once. */
static inline void subtract(double *restrict x, double factor, const double *restrict y, long n) {
    for (long i = 0; i < n; i++) x[i] -= factor * y[i];
}
static inline void subtract_each(double *restrict x, const double *factor, const double *y, long n) {
    for (long i = 0; i < n; i++) x[i] -= factor[i] * y[i];
}
static inline void multiply_each(double *restrict x, const double *factor, long n) {
    for (long i = 0; i < n; i++) x[i] *= factor[i];
}

/* Factorise M + rate K diag(D_s) for the first `count` particles: factors[band][particle]. */
static inline void factorise_particles(Material *m, double rate, long count) {
    double *lu = m->factors;
    for (long a = 0; a < m->shells; a++)
        for (long b = band_start(m, a); b < band_end(m, a); b++) {
            const long at = band(m, a, b);
            const double mass = m->mass[at], stiffness = rate * m->stiffness[at];
            for (long i = 0; i < count; i++)
                lu[at * count + i] = mass + stiffness * m->diffusivity[b * m->points + i];
        }
    for (long k = 0; k < m->shells; k++) {
        double *pivot = lu + band(m, k, k) * count;
        for (long i = 0; i < count; i++) pivot[i] = 1 / pivot[i];
        for (long a = k + 1; a < band_end(m, k); a++) {
            double *lower = lu + band(m, a, k) * count;
            multiply_each(lower, pivot, count);
            for (long b = k + 1; b < band_end(m, k); b++)
                subtract_each(lu + band(m, a, b) * count, lower, lu + band(m, k, b) * count, count);
        }
    }
}

/* Solve for the first `count` particles, each with its own factors or all with the first one's. */
static inline void solve_particles(const Material *m, double *x, long count, int is_shared) {
    const long n = m->points;
    const double *lu = m->factors;
    for (long a = 1; a < m->shells; a++)
        for (long b = band_start(m, a); b < a; b++)
            if (is_shared) subtract(x + a * n, lu[band(m, a, b)], x + b * n, count);
            else subtract_each(x + a * n, lu + band(m, a, b) * n, x + b * n, count);
    for (long a = m->shells - 1; a >= 0; a--) {
        for (long b = a + 1; b < band_end(m, a); b++)
            if (is_shared) subtract(x + a * n, lu[band(m, a, b)], x + b * n, count);
            else subtract_each(x + a * n, lu + band(m, a, b) * n, x + b * n, count);
        const double inverse = lu[band(m, a, a)];
        if (!is_shared) multiply_each(x + a * n, lu + band(m, a, a) * n, count);
        else for (long i = 0; i < count; i++) x[a * n + i] *= inverse;
    }
}

/* outflow = K W(theta), W being the Kirchhoff potential. It is measured from the surface, so that
 * rounding scales with the gradient and lithium is kept over steps of any length. */
static void diffuse(Material *m, double temperature, const double *theta) {
    const long n = m->points, total = m->shells * n;
    double *w = m->potential;
    if (m->is_linear || !m->is_tabulated) kinds[m->kind].integrate(m, temperature, theta);
    else for (long i = 0; i < total; i++) w[i] = evaluate(&m->kirchhoff, theta[i], m->diffusivity + i);
    for (long a = 0; a < m->shells - 1; a++) subtract(w + a * n, 1, w + total - n, n);
    memset(m->outflow, 0, total * sizeof(double));
    for (long a = 0; a < m->shells; a++)
        for (long b = band_start(m, a); b < band_end(m, a) && b < m->shells - 1; b++)
            subtract(m->outflow + a * n, -m->stiffness[band(m, a, b)], w + b * n, n);
}

/* Reduce each particle's stage equation to  theta = free + response j.
 * With a constant diffusivity that is exact, and one factorisation serves all points. */
static void condense(const Cell *cell, Material *m, double weight, const double *history,
                     const double *state) {
    const long n = m->points, total = m->shells * n;
    const double *past = history + m->theta_at, *about = m->is_linear ? past : state + m->theta_at;
    const particle_fixed k = particle_at(&cell->numbers, &m->numbers, state[cell->temperature_at]);
    const double rate = weight * particle(&k).diffusion_rate, drain = weight * particle(&k).drain;
    diffuse(m, state[cell->temperature_at], about);
    for (long i = 0; i < total; i++) m->free[i] = -rate * m->outflow[i];
    if (!m->is_linear)
        for (long a = 0; a < m->shells; a++)
            for (long b = band_start(m, a); b < band_end(m, a); b++)
                for (long i = 0; i < n; i++)
                    m->free[a * n + i] -=
                        m->mass[band(m, a, b)] * (about[b * n + i] - past[b * n + i]);

    for (long i = 0; i < total; i++) m->response[i] = i < total - n ? 0 : drain;
    if (m->is_linear) factorise_particles(m, rate, 1);
    else factorise_particles(m, rate, n);
    solve_particles(m, m->free, n, m->is_linear);
    solve_particles(m, m->response, n, m->is_linear);
    for (long i = 0; i < total; i++) m->free[i] += about[i];
}

/* Gauss and Jordan's elimination of all unknowns but the last, from n rows with their right sides.
 * Each equation is written for its own unknown, so it does not pivot, and is blind to their units. */
__attribute__((always_inline)) static inline void eliminate(const int n, double *rows) {
    const int width = n + SIDES;
    for (int p = 0; p < n - 1; p++) {
        double *restrict pivot = rows + p * width;
        const double inverse = 1 / pivot[p];
        for (int c = p + 1; c < width; c++) pivot[c] *= inverse;
        for (int r = 0; r < n; r++) {
            const double factor = rows[r * width + p];
            if (r != p && factor != 0) subtract(rows + r * width + p + 1, factor, pivot + p + 1, width - p - 1);
        }
    }
}

/* The current that a unit of area passes into the electrolyte, and the salt that it frees. */
typedef double Passed[2][SIDES];

__attribute__((always_inline)) static inline void transfer(Cell *cell, long node, double area, Passed passed) {
    const long *unknown = cell->unknown + 3 * node;
#pragma GCC unroll 3
    for (int a = 0; a < 3; a++) {
        if (a == SOLID && unknown[SOLID] < 0) continue;
        const double into = a == SOLID ? area : -area, *of = passed[a == SALT];
        cell->update[unknown[a]] -= into * of[VALUE];
        if (unknown[SOLID] >= 0) add(cell, unknown[a], unknown[SOLID], into * of[BY_DROP]);
        add(cell, unknown[a], unknown[IONIC], -into * of[BY_DROP]);
        add(cell, unknown[a], unknown[SALT], into * of[BY_SALT]);
    }
}
