/* Newton's method on one implicit stage,  y = history + weight dy/dt.
 *
 * The residuals are those of equations.py, summed with the basis gradients and weights that
 * DOLFINx tabulated, in any dimension. `update` holds minus the residual, then the correction.
 * Its last two rows are the terminal voltage and the current. */

/* `n` is cell->cell_nodes. Inlined, its loops are unrolled where the caller knows it. */
__attribute__((always_inline)) static inline void assemble_transport(
    Cell *cell, const long n, double weight, const double *history, const double *state) {
    const double temperature = state[cell->temperature_at], c0 = cell->initial_salt;
    const double *u = state + cell->log_salt_at, *phi_e = state + cell->phi_e_at;
    const double *phi_s = state + cell->phi_s_at;
    const double diffusion_voltage = 2 * (1 - cell->transference) * thermal_voltage(temperature);
    const double d_scale = weight * arrhenius(cell, cell->diffusion_energy, temperature);
    const double k_scale = arrhenius(cell, cell->conduction_energy, temperature);

    for (long node = 0; node < cell->nodes; node++) {
        double c = c0 * state[cell->salt_at + node], *at = cell->properties + 4 * node, slope;
        double carriers = c + TRACE * c0, diffusivity = evaluate(&cell->diffusivity, carriers, &slope);
        at[0] = d_scale * diffusivity * carriers; /* D c, and its d/du */
        at[1] = d_scale * c * (diffusivity + carriers * slope);
        at[2] = k_scale * evaluate(&cell->conductivity, carriers, &slope); /* kappa, and its d/du */
        at[3] = k_scale * c * slope;
        long row = cell->unknown[3 * node + SALT];
        cell->update[row] -= cell->pore_volume[node] * (c - c0 * history[cell->salt_at + node]);
        add(cell, row, row, cell->pore_volume[node] * c);
    }

    for (long e = 0; e < cell->cells; e++) {
        const long *node = cell->cell_node + e * n;
        const double efficiency = cell->efficiency[e], sigma = cell->sigma[e];
        for (long a = 0; a < n; a++) {
            const long *row = cell->unknown + 3 * node[a];
            double salt_salt[n], ionic_salt[n], ionic_ionic[n], solid_solid[n];
            for (long b = 0; b < n; b++)
                salt_salt[b] = ionic_salt[b] = ionic_ionic[b] = solid_solid[b] = 0;
            for (long q = 0; q < n; q++) {
                const double *s = cell->stiffness + ((e * n + q) * n + a) * n;
                if (n > 4 && s[a] == 0) continue; /* in 2D, most gradients vanish at most nodes */
                const double *at = cell->properties + 4 * node[q];
                double grad_u = 0, grad_e = 0, grad_s = 0;
                for (long b = 0; b < n; b++) { /* differences keep rounding out of the balances */
                    grad_u += s[b] * (u[node[b]] - u[node[q]]);
                    grad_e += s[b] * (phi_e[node[b]] - phi_e[node[q]]);
                    grad_s += s[b] * (phi_s[node[b]] - phi_s[node[q]]);
                    salt_salt[b] += at[0] * s[b];
                    ionic_ionic[b] += at[2] * s[b];
                    solid_solid[b] += s[b];
                }
                double driving = grad_e - diffusion_voltage * grad_u;
                cell->update[row[SALT]] -= efficiency * at[0] * grad_u;
                cell->update[row[IONIC]] -= efficiency * at[2] * driving;
                if (row[SOLID] >= 0) cell->update[row[SOLID]] -= sigma * grad_s;
                salt_salt[q] += at[1] * grad_u;
                ionic_salt[q] += at[3] * driving;
            }
            for (long b = 0; b < n; b++) {
                if (!is_coupled(cell, (e * n + a) * n + b)) continue;
                const long *column = cell->unknown + 3 * node[b];
                add(cell, row[SALT], column[SALT], efficiency * salt_salt[b]);
                add(cell, row[IONIC], column[IONIC], efficiency * ionic_ionic[b]);
                add(cell, row[IONIC], column[SALT],
                    efficiency * (ionic_salt[b] - diffusion_voltage * ionic_ionic[b]));
                if (sigma > 0 && row[SOLID] >= 0 && column[SOLID] >= 0)
                    add(cell, row[SOLID], column[SOLID], sigma * solid_solid[b]);
            }
        }
    }
}

/* A current that passes into the electrolyte at a node, and its slopes in phi_s - phi_e and ln c. */
static inline void transfer(Cell *cell, long node, double weight, double current, double by_drop,
                            double by_salt) {
    const long *unknown = cell->unknown + 3 * node;
    const double into[3] = {1, -1, -weight * (1 - cell->transference) / FARADAY};
    const double slope[3] = {by_drop, -by_drop, by_salt};
    for (int a = unknown[SOLID] < 0; a < 3; a++) {
        cell->update[unknown[a]] -= into[a] * current;
        for (int b = unknown[SOLID] < 0; b < 3; b++)
            add(cell, unknown[a], unknown[b], into[a] * slope[b]);
    }
}

static int assemble_reactions(Cell *cell, double weight, double tolerance, double *state) {
    const double temperature = state[cell->temperature_at];
    int has_reacted = 1;
    Conditions at = {.per_volt = 0.5 / thermal_voltage(temperature),
                     .warming = temperature - cell->reference_temperature};
    for (Material *m = cell->material; m < cell->material + cell->materials; m++) {
        double exchange = FARADAY * m->rate_constant * arrhenius(cell, m->rate_energy, temperature);
        for (long i = 0; i < m->points; i++) {
            long node = m->node[i];
            double *flux = state + m->flux_at + i, area = m->area[i];
            at.exchange = exchange * sqrt(state[cell->salt_at + node]);
            at.drop = state[cell->phi_s_at + node] - state[cell->phi_e_at + node];
            double left = state[cell->log_salt_at + node] - SPENT_SALT;
            at.spent = barrier(left, SPENT_WIDTH, &at.spent_steepness);
            if (!react(m, i, &at, tolerance, flux)) has_reacted = 0;
            transfer(cell, node, weight, area * *flux, area * m->by_drop[i], area * m->by_salt[i]);
        }
    }
    for (long k = 0; k < cell->foil_nodes; k++) {
        double slope, current = foil_current(cell, k, state, &slope);
        transfer(cell, cell->foil_node[k], weight, current, -slope, current / 2);
    }
    return has_reacted;
}

static void assemble_control(Cell *cell, const double *state) {
    const long i_row = cell->unknowns - 1, v_row = i_row - 1;
    const double current = state[cell->current_at];
    const double voltage = state[cell->voltage_at];
    const double load = cell->setpoint;
    const double missing[4] = {load - current, load - voltage, load - current * voltage,
                               load * voltage - current};
    const double by_current[4] = {1, 0, voltage, 1}, by_voltage[4] = {0, 1, current, -load};
    cell->update[v_row] -= current;
    add(cell, v_row, i_row, 1);
    cell->update[i_row] = missing[cell->control];
    add(cell, i_row, i_row, by_current[cell->control]);
    add(cell, i_row, v_row, by_voltage[cell->control]);
}

/* Returns 0 if a reaction's rate was not found. The terms come in the same order every time. */
long assemble(Cell *cell, double weight, const double *history, double *state, double tolerance) {
    clear_jacobian(cell);
    memcpy(cell->update, cell->source, cell->unknowns * sizeof(double));
    if (cell->cell_nodes == 4) assemble_transport(cell, 4, weight, history, state);
    else assemble_transport(cell, cell->cell_nodes, weight, history, state);
    const int has_reacted = assemble_reactions(cell, weight, tolerance, state);
    if (cell->is_leader) assemble_control(cell, state);
    return has_reacted;
}

static inline double correction(const Cell *cell, long node, int field) {
    long row = cell->unknown[3 * node + field];
    return row < 0 ? 0 : cell->update[row];
}

/* The correction's size, in units over which the equations are far from linear. */
static double correction_size(const Cell *cell, const double *state) {
    const double per_volt = 0.5 / thermal_voltage(state[cell->temperature_at]);
    double size = 0, sum = 0;
    for (long node = 0; node < cell->nodes; node++) {
        double drop = correction(cell, node, SOLID) - correction(cell, node, IONIC);
        double salt = correction(cell, node, SALT);
        if (state[cell->log_salt_at + node] + fmin(salt, 0) < SPENT_SALT + 5 * SPENT_WIDTH)
            salt /= SPENT_WIDTH;
        size = larger(size, larger(fabs(drop) * per_volt, fabs(salt)));
        sum += drop + salt;
    }
    return isfinite(sum) ? size : INFINITY;
}

/* Apply a fraction of the correction; return how far it moved the particles, scaled likewise.
 * A small one changes c and j exactly as linearised, so every iterate conserves lithium. */
static double correct(Cell *cell, double fraction, double *state) {
    const double voltage = state[cell->voltage_at] + fraction * cell->update[cell->unknowns - 2];
    double size = 0;
    for (long node = 0; node < cell->nodes; node++) {
        double salt = fraction * correction(cell, node, SALT);
        double growth = fabs(salt) < 0.2 ? salt : expm1(salt);
        state[cell->log_salt_at + node] += log1p(growth);
        state[cell->salt_at + node] *= 1 + growth;
        state[cell->phi_e_at + node] += fraction * correction(cell, node, IONIC);
        state[cell->phi_s_at + node] += fraction * correction(cell, node, SOLID);
    }
    state[cell->voltage_at] = voltage;
    state[cell->current_at] += fraction * cell->update[cell->unknowns - 1];
    for (Material *m = cell->material; m < cell->material + cell->materials; m++) {
        const long n = m->points;
        double *flux = state + m->flux_at, *theta = state + m->theta_at;
        for (long i = 0; i < n; i++) {
            long node = m->node[i];
            double drop = correction(cell, node, SOLID) - correction(cell, node, IONIC);
            double move = m->by_drop[i] * drop + m->by_salt[i] * correction(cell, node, SALT);
            flux[i] += fraction * move;
            double shift = move * m->response[(m->shells - 1) * n + i];
            size = larger(size, fabs(shift) * m->sensitivity[i]);
        }
        for (long a = 0; a < m->shells; a++)
            for (long i = 0; i < n; i++) {
                double moved = m->free[a * n + i] + m->response[a * n + i] * flux[i];
                if (!m->is_linear) size = larger(size, 50 * fabs(moved - theta[a * n + i]));
                theta[a * n + i] = moved;
            }
    }
    return size;
}

/* The lumped temperature follows the heat of each iterate; a stage is short beside its response. */
static double warm(Cell *cell, double weight, const double *history, double *state) {
    double *temperature = state + cell->temperature_at, before = *temperature;
    double gain = state[cell->observed_at + HEAT] + cell->cooling * cell->ambient;
    *temperature = (cell->heat_capacity * history[cell->temperature_at] + weight * gain) /
                   (cell->heat_capacity + weight * cell->cooling);
    *temperature = clamp(*temperature, before - 20, before + 20);
    return 20 * fabs(*temperature - before);
}

/* `state` holds a guess. Returns 1 if it now holds the solution, to about tolerance squared. */
long solve_stage(Cell *cell, double weight, const double *history, double *state, double tolerance,
                 long iterations) {
    const int is_heated = cell->heat_capacity > 0;
    if (!is_heated) state[cell->temperature_at] = cell->ambient;
    for (long node = 0; node < cell->nodes; node++)
        state[cell->salt_at + node] = exp(state[cell->log_salt_at + node]);

    for (long iteration = 0; iteration < iterations; iteration++) {
        cell->iterations++;
        for (Material *m = cell->material; m < cell->material + cell->materials; m++)
            if (m->points && (iteration == 0 || is_heated || !m->is_linear))
                condense(cell, m, weight, history, state);
        if (greatest_of_ranks(cell, !assemble(cell, weight, history, state, tolerance))) return 0;
        solve_jacobian(cell);

        double size = greatest_of_ranks(cell, correction_size(cell, state));
        if (isinf(size)) return 0;
        /* The kinetics are exponential: move by the logarithm of what Newton's method asks. */
        double fraction = size > 1 ? fmin(1 + log(size), 8) / size : 1;
        size = larger(size, correct(cell, fraction, state));
        if (cell->control == POWER_CONTROL)
            size = larger(size, 50 * fabs(cell->update[cell->unknowns - 2]));
        if (is_heated) {
            observe(cell, state);
            size = larger(size, warm(cell, weight, history, state));
        }
        if (greatest_of_ranks(cell, size) > tolerance) continue;

        /* Past the greatest power lies a second, unstable solution. */
        if (cell->control == POWER_CONTROL && current_by_load(cell) <= 0) return 0;
        if (!is_heated) observe(cell, state);
        state[cell->charge_at] = history[cell->charge_at] + weight * state[cell->current_at];
        return isfinite(state[cell->observed_at + HEAT]);
    }
    return 0;
}
