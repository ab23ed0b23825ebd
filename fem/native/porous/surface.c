/* The loops around one kind of material's laws. This file is repeated for each kind, with its
 * number as the suffix. */

/* Solve the local system at one point, and store how it answers to the potentials and the salt.
 *
 * At a given total current, the last unknown, the other equations are mild. They are settled and
 * eliminated, which leaves the kinetics as one equation in that current. Its root always exists,
 * and bisection backs Newton's method up: that is what lets a particle fill without holding up the
 * cell. Returns 0 if it was not found. */
static inline int settle_KIND(Material *m, long point, const reaction_KIND_fixed *k, const double *history,
                              double drop, double salt, double log_salt, double tolerance, double *state,
                              Passed passed) {
    enum { N = LOCALS_KIND, LAST = N - 1 };
    const long n = m->points, surface = (m->shells - 1) * n + point;
    double z[N], past[N], mean_free = 0, low = -INFINITY, high = INFINITY, last_move = INFINITY;
    for (int r = 0; r < N; r++) {
        z[r] = N > 1 ? larger(state[m->local_at + r * n + point], m->lowest[r]) : state[m->local_at + point];
        past[r] = history[m->local_at + r * n + point];
    }
    for (long a = 0; N > 1 && a < m->shells; a++) mean_free += m->volume[a] * m->free[a * n + point];

    for (int trial = 0, settling = 0; trial < 200 && settling < 50;) {
        const reaction_KIND_result at =
            reaction_KIND(k, z, past, m->free[surface], m->response[surface], mean_free, drop, salt, log_salt);
        double rows[N][N + SIDES], sensitivity[N], unsettled = 0, size = 0;
        for (int r = 0; r < N; r++) {
            for (int c = 0; c < N; c++) rows[r][c] = at.residual_by_local[r * N + c];
            rows[r][N + VALUE] = -at.residual[r];
            rows[r][N + BY_DROP] = -at.residual_by_drop[r];
            rows[r][N + BY_SALT] = -(salt * at.residual_by_salt[r] + at.residual_by_log_salt[r]);
            sensitivity[r] = fabs(at.drive_by_local[r]) + (r ? 1 / (m->scale[r] + fabs(z[r])) : at.steepness);
        }
        eliminate(N, &rows[0][0]);
        for (int r = 0; r < LAST; r++) unsettled += fabs(rows[r][N + VALUE]) * sensitivity[r];
        if (LAST && !(unsettled <= tolerance)) {
            for (int r = 0; r < LAST; r++) z[r] = larger(z[r] + rows[r][N + VALUE], m->lowest[r]);
            settling++;
            continue;
        }

        const double excess = -rows[LAST][N + VALUE], gain = 1 / rows[LAST][LAST];
        double answer[N][SIDES], move = -excess * gain;
        for (int side = 0; side < SIDES; side++) {
            answer[LAST][side] = rows[LAST][N + side] * gain;
            for (int r = 0; r < LAST; r++) answer[r][side] = rows[r][N + side] - rows[r][LAST] * answer[LAST][side];
        }
        for (int r = 0; r < N; r++) size += fabs(answer[r][VALUE]) * sensitivity[r];
        if (gain > 0 && size <= tolerance) {
            for (int what = 0; what < 2; what++) passed[what][VALUE] = at.passed[what];
            for (int r = 0; r < N; r++) {
                state[m->local_at + r * n + point] = z[r] + answer[r][VALUE];
                m->by_drop[r * n + point] = answer[r][BY_DROP];
                m->by_salt[r * n + point] = answer[r][BY_SALT];
                m->sensitivity[r * n + point] = sensitivity[r];
                for (int what = 0; what < 2; what++)
                    for (int side = 0; side < SIDES; side++)
                        passed[what][side] += at.passed_by_local[what * N + r] * answer[r][side];
            }
            return 1;
        }
        if (excess > 0) high = z[LAST];
        else low = z[LAST];
        if (isfinite(high - low)) {
            int on_course = z[LAST] + move > low && z[LAST] + move < high && fabs(move) < last_move / 2;
            if (!on_course) move = (low + high) / 2 - z[LAST];
        } else {
            if (gain <= 0) move = -excess;
            if (trial > 3) move = copysign(larger(fabs(move), 2 * last_move), move);
            move = clamp(move, -at.reach, at.reach);
        }
        for (int r = 0; r < LAST; r++)
            z[r] = larger(z[r] + rows[r][N + VALUE] - rows[r][LAST] * move, m->lowest[r]);
        z[LAST] += move;
        last_move = fabs(move), trial++, settling = 0;
    }
    return 0;
}

static int react_KIND(Cell *cell, Material *m, double weight, const double *history, double tolerance,
                      double *state) {
    const reaction_KIND_fixed k =
        reaction_KIND_at(&cell->numbers, &m->numbers, m->own, state[cell->temperature_at], weight);
    int has_reacted = 1;
    for (long i = 0; i < m->points; i++) {
        const long node = m->node[i];
        const double drop = state[cell->phi_s_at + node] - state[cell->phi_e_at + node];
        Passed passed = {{0}};
        has_reacted &= settle_KIND(m, i, &k, history, drop, state[cell->salt_at + node],
                                   state[cell->log_salt_at + node], tolerance, state, passed);
        transfer(cell, node, m->area[i], passed);
    }
    return has_reacted;
}

/* The Kirchhoff potential of a diffusivity that has no table, by Simpson's rule from the surface
 * inwards. */
static void integrate_KIND(Material *m, double temperature, const double *theta) {
    const diffusivity_KIND_fixed k = diffusivity_KIND_at(&m->numbers, m->own, temperature);
    const long n = m->points, inner = (m->shells - 1) * n;
    double *w = m->potential, *d = m->diffusivity;
    if (m->is_linear) {
        const double constant = diffusivity_KIND(&k, theta[0]).value;
        for (long i = 0; i < inner + n; i++) w[i] = constant * theta[i];
        for (long a = 0; a < m->shells; a++) d[a * n] = constant;
        return;
    }
    for (long i = inner + n - 1; i >= 0; i--) {
        d[i] = diffusivity_KIND(&k, theta[i]).value;
        if (i >= inner) w[i] = 0;
        else {
            const double between = diffusivity_KIND(&k, (theta[i] + theta[i + n]) / 2).value;
            w[i] = w[i + n] + (theta[i] - theta[i + n]) * (d[i] + 4 * between + d[i + n]) / 6;
        }
    }
}

/* Returns the material's mean theta times its share. */
static double observe_KIND(const Cell *cell, Material *m, const double *state, double *out) {
    const long n = m->points, surface = m->shells - 1;
    const double temperature = state[cell->temperature_at], *theta = state + m->theta_at;
    const potential_fixed of_theta = potential_at(&cell->numbers, &m->numbers, temperature);
    const seen_at_particle_KIND_fixed k =
        seen_at_particle_KIND_at(&cell->numbers, &m->numbers, m->own, temperature, state[cell->voltage_at]);
    double lithiation = 0;
    if (n == 0) return 0;
    diffuse(m, temperature, theta);
    for (long i = 0; i < n; i++) {
        const long node = m->node[i];
        const potential_result outside = potential(&of_theta, theta[surface * n + i]);
        const double lowest = smaller(m->lowest_ocp, outside.value);
        const double highest = larger(m->highest_ocp, outside.value);
        double mean = m->volume[surface] * theta[surface * n + i], mixing = 0, entropic_mixing = 0;
        double local[LOCALS_KIND];
        for (long a = 0; a < surface; a++) {
            const potential_result inside = potential(&of_theta, theta[a * n + i]);
            mixing += (outside.value - clamp(inside.value, lowest, highest)) * m->outflow[a * n + i];
            entropic_mixing += (outside.entropic - inside.entropic) * m->outflow[a * n + i];
            mean += m->volume[a] * theta[a * n + i];
        }
        for (int r = 0; r < LOCALS_KIND; r++) local[r] = state[m->local_at + r * n + i];
        const seen_at_particle_KIND_result seen = seen_at_particle_KIND(
            &k, local, theta[surface * n + i], mean, outside.value, outside.entropic, state[cell->phi_s_at + node],
            state[cell->phi_e_at + node], state[cell->salt_at + node], state[cell->log_salt_at + node], m->area[i],
            m->share[i], mixing, entropic_mixing);
        add_parts(out, seen.parts);
        lithiation += m->share[i] * mean;
    }
    return lithiation;
}

#define LOOPS_KIND {react_KIND, integrate_KIND, observe_KIND}
