/* The particles and their reaction, eliminated point by point: `particle_storage`,
 * `particle_diffusion` and `butler_volmer` of equations.py. Nothing here depends on the mesh's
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

static inline double diffusion_rate(const Cell *cell, const Material *m, double temperature) {
    return arrhenius(cell, m->diffusion_energy, temperature) / (m->radius * m->radius);
}

/* Reduce each particle's stage equation to  theta = free + response j.
 * With a constant diffusivity that is exact, and one factorisation serves all points. */
static void condense(const Cell *cell, Material *m, double weight, const double *history,
                     const double *state) {
    const long n = m->points, total = m->shells * n;
    const double *past = history + m->theta_at, *about = m->is_linear ? past : state + m->theta_at;
    const double rate = weight * diffusion_rate(cell, m, state[cell->temperature_at]);
    diffuse(m, about);
    for (long i = 0; i < total; i++) m->free[i] = -rate * m->outflow[i];
    if (!m->is_linear)
        for (long a = 0; a < m->shells; a++)
            for (long b = band_start(m, a); b < band_end(m, a); b++)
                for (long i = 0; i < n; i++)
                    m->free[a * n + i] -=
                        m->mass[band(m, a, b)] * (about[b * n + i] - past[b * n + i]);

    const double drain = -3 * weight / (FARADAY * m->max_concentration * m->radius);
    for (long i = 0; i < total; i++) m->response[i] = i < total - n ? 0 : drain;
    if (m->is_linear) factorise_particles(m, rate, 1);
    else factorise_particles(m, rate, n);
    solve_particles(m, m->free, n, m->is_linear);
    solve_particles(m, m->response, n, m->is_linear);
    for (long i = 0; i < total; i++) m->free[i] += about[i];
}

static inline double open_circuit(const Material *m, double theta, double warming, double *slope) {
    double potential = evaluate(&m->ocp, theta, slope), entropic_slope;
    if (warming == 0) return potential;
    potential += warming * evaluate(&m->entropic, theta, &entropic_slope);
    *slope += warming * entropic_slope;
    return potential;
}

typedef struct {
    double exchange, drop; /* F k sqrt(c/c0), and phi_s - phi_e */
    double per_volt, warming; /* F/2RT, and T - T_ref */
    double spent, spent_steepness; /* the barrier against using the last of the salt */
} Conditions;

typedef struct {
    double value, by_theta, by_drop;
    double sensitivity; /* 1 / the change of theta over which the rate is far from linear */
} Rate;

/* ln(1 + exp(-y / width)), and minus its slope. */
static inline double barrier(double y, double width, double *steepness) {
    *steepness = 0;
    if (y > 40 * width) return 0;
    double tail = exp(-fabs(y) / width);
    *steepness = (y > 0 ? tail : 1) / (1 + tail) / width;
    return larger(-y, 0) / width + log1p(tail);
}

static inline Rate butler_volmer(const Material *m, const Conditions *at, double theta) {
    double slope, potential = open_circuit(m, theta, at->warming, &slope), vacant = 1 - theta;
    double when_full, when_empty, x = (at->drop - potential) * at->per_volt;
    x += at->spent + barrier(vacant, ROUNDING, &when_full) - barrier(theta, ROUNDING, &when_empty);
    double x_by_theta = when_full + when_empty - slope * at->per_volt;
    double forward = exp(clamp(x, -200, 200)), backward = 1 / forward;
    double filled2 = theta * theta + ROUNDING * ROUNDING;
    double vacant2 = vacant * vacant + ROUNDING * ROUNDING, nearness = sqrt(filled2 * vacant2);
    double exchange = at->exchange * sqrt(nearness), by_x = exchange * (forward + backward);
    Rate rate = {.value = exchange * (forward - backward), .by_drop = by_x * at->per_volt};
    rate.by_theta = by_x * x_by_theta + rate.value * (theta / filled2 - vacant / vacant2) / 2;
    rate.sensitivity = 50 + fabs(x_by_theta) + 1 / nearness;
    return rate;
}

/* Solve  j = butler_volmer(free + response j)  at one point, and store how j answers to the
 * potentials and the salt. A root always exists, and bisection backs Newton's method up: that is
 * what lets a particle fill without holding up the cell. Returns 0 if it was not found. */
static int react(Material *m, long point, const Conditions *at, double tolerance, double *flux) {
    const long surface = (m->shells - 1) * m->points + point;
    const double free = m->free[surface], response = m->response[surface];
    double j = *flux, low = -INFINITY, high = INFINITY, last_move = INFINITY;
    for (int iteration = 0; iteration < 200; iteration++) {
        Rate rate = butler_volmer(m, at, free + response * j);
        double excess = j - rate.value, gain = 1 / (1 - response * rate.by_theta);
        double move = -excess * gain;
        if (gain > 0 && fabs(move * response) * rate.sensitivity <= tolerance) {
            *flux = j + move;
            m->by_drop[point] = rate.by_drop * gain;
            m->by_salt[point] = (*flux / 2 - rate.by_drop / at->per_volt * at->spent_steepness) * gain;
            m->sensitivity[point] = rate.sensitivity;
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
