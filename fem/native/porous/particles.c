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
static void diffuse(Material *m, const double *theta) {
    const long n = m->points, total = m->shells * n;
    double *restrict w = m->potential, slope;
    if (m->is_linear) {
        evaluate(&m->kirchhoff, 0.5, &slope);
        for (long i = 0; i < total; i++) w[i] = slope * theta[i];
        for (long a = 0; a < m->shells; a++) m->diffusivity[a * n] = slope;
    } else {
        for (long i = 0; i < total; i++) w[i] = evaluate(&m->kirchhoff, theta[i], m->diffusivity + i);
    }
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
    diffuse(m, about);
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

/* Solve  j = reaction(free + response j)  at one point, and store how j answers to the
 * potentials and the salt. A root always exists, and bisection backs Newton's method up: that is
 * what lets a particle fill without holding up the cell. Returns 0 if it was not found. */
static int react(Material *m, long point, const reaction_fixed *k, double drop, double salt, double log_salt,
                 double tolerance, double *flux) {
    const long surface = (m->shells - 1) * m->points + point;
    const double free = m->free[surface], response = m->response[surface];
    double j = *flux, low = -INFINITY, high = INFINITY, last_move = INFINITY;
    for (int iteration = 0; iteration < 200; iteration++) {
        const reaction_result at = reaction(k, free + response * j, drop, salt, log_salt);
        const double excess = j - at.rate, gain = 1 / (1 - response * at.rate_by_theta);
        const double sensitivity = 50 + fabs(at.drive_by_theta) + 1 / at.room;
        double move = -excess * gain;
        if (gain > 0 && fabs(move * response) * sensitivity <= tolerance) {
            *flux = j + move;
            m->by_drop[point] = at.rate_by_drop * gain;
            m->by_salt[point] = (salt * at.rate_by_salt + at.rate_by_log_salt) * gain;
            m->sensitivity[point] = sensitivity;
            return 1;
        }
        if (excess > 0) high = j;
        else low = j;
        if (isfinite(high - low)) {
            int on_course = j + move > low && j + move < high && fabs(move) < last_move / 2;
            if (!on_course) move = (low + high) / 2 - j;
        } else {
            double reach = 0.05 / fabs(response);
            if (gain <= 0) move = -excess;
            if (iteration > 3) move = copysign(larger(fabs(move), 2 * last_move), move);
            move = clamp(move, -reach, reach);
        }
        j += move;
        last_move = fabs(move);
    }
    return 0;
}
