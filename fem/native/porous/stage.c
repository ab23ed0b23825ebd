/* Newton's method on one implicit stage,  y = history + weight dy/dt.
 *
 * The fluxes and sources of the laws are summed with the basis gradients and weights that
 * DOLFINx tabulated, in any dimension. `update` holds minus the residual, then the correction.
 * Its last two rows are the terminal voltage and the current. */

/* `n` is cell->cell_nodes. Inlined, its loops are unrolled where the caller knows it. */
__attribute__((always_inline)) static inline void assemble_transport(
    Cell *cell, const long n, double weight, const double *history, const double *state) {
    const double c0 = cell->numbers.initial_salt;
    const double *salt = state + cell->salt_at, *phi_s = state + cell->phi_s_at;
    const transport_result *at = cell->transport;

    find_transport(cell, state);
    for (long node = 0; node < cell->nodes; node++) {
        double c = c0 * salt[node];
        long row = cell->unknown[3 * node + SALT];
        cell->update[row] -= cell->pore_volume[node] * (c - c0 * history[cell->salt_at + node]);
        add(cell, row, row, cell->pore_volume[node] * c);
    }

    for (long e = 0; e < cell->cells; e++) {
        const long *node = cell->cell_node + e * n;
        const double efficiency = cell->efficiency[e], sigma = cell->sigma[e];
        for (long a = 0; a < n; a++) {
            const long *row = cell->unknown + 3 * node[a];
            double salt_own[n], salt_salt[n], ionic_salt[n], ionic_ionic[n], solid_solid[n];
            double salt_drop[n], ionic_drop[n];
            for (long b = 0; b < n; b++) {
                salt_own[b] = salt_salt[b] = ionic_salt[b] = ionic_ionic[b] = solid_solid[b] = 0;
                salt_drop[b] = ionic_drop[b] = 0;
            }
            for (long q = 0; q < n; q++) {
                const double *s = cell->stiffness + ((e * n + q) * n + a) * n;
                if (n > 4 && s[a] == 0) continue; /* in 2D, most gradients vanish at most nodes */
                const transport_result *here = at + node[q];
                const double open = narrowing(cell, e * n + q);
                const double mobility = open * weight * here->salt_mobility, conductivity = open * here->conductivity;
                double grad_u = 0, grad_e = 0, grad_s = 0;
                for (long b = 0; b < n; b++) { /* differences keep rounding out of the balances */
                    grad_u += s[b] * (at[node[b]].salt_potential - here->salt_potential);
                    grad_e += s[b] * (at[node[b]].driving - here->driving);
                    grad_s += s[b] * (phi_s[node[b]] - phi_s[node[q]]);
                    salt_own[b] += mobility * s[b];
                    ionic_ionic[b] += conductivity * s[b];
                    solid_solid[b] += s[b];
                }
                cell->update[row[SALT]] -= efficiency * mobility * grad_u;
                cell->update[row[IONIC]] -= efficiency * conductivity * grad_e;
                if (row[SOLID] >= 0) cell->update[row[SOLID]] -= sigma * grad_s;
                salt_salt[q] = open * weight * salt[node[q]] * here->salt_mobility_by_salt * grad_u;
                ionic_salt[q] = open * salt[node[q]] * here->conductivity_by_salt * grad_e;
                if (FILLS_PORES) {
                    const double change = cell->pores[e * n + q].narrowing_by_filled / open;
                    const double *filled = cell->filled[node[q]];
                    salt_salt[q] += mobility * grad_u * change * filled[BY_SALT];
                    salt_drop[q] = mobility * grad_u * change * filled[BY_DROP];
                    ionic_salt[q] += conductivity * grad_e * change * filled[BY_SALT];
                    ionic_drop[q] = conductivity * grad_e * change * filled[BY_DROP];
                }
            }
            for (long b = 0; b < n; b++) {
                if (!is_coupled(cell, (e * n + a) * n + b)) continue;
                const long *column = cell->unknown + 3 * node[b];
                add(cell, row[SALT], column[SALT],
                    efficiency * (salt_salt[b] + at[node[b]].salt_potential_by_log_salt * salt_own[b]));
                add(cell, row[IONIC], column[IONIC], efficiency * ionic_ionic[b]);
                add(cell, row[IONIC], column[SALT],
                    efficiency * (ionic_salt[b] + at[node[b]].driving_by_log_salt * ionic_ionic[b]));
                if (sigma > 0 && row[SOLID] >= 0 && column[SOLID] >= 0)
                    add(cell, row[SOLID], column[SOLID], sigma * solid_solid[b]);
                if (!FILLS_PORES || sigma == 0) continue;
                for (int field = column[SOLID] < 0; field <= IONIC; field++) {
                    const double factor = field == SOLID ? efficiency : -efficiency;
                    add(cell, row[SALT], column[field], factor * salt_drop[b]);
                    add(cell, row[IONIC], column[field], factor * ionic_drop[b]);
                }
            }
        }
    }
}

static int assemble_reactions(Cell *cell, double weight, const double *history, double tolerance, double *state) {
    int has_reacted = 1;
    for (Material *m = cell->material; m < cell->material + cell->materials; m++)
        has_reacted &= kinds[m->kind].react(cell, m, weight, history, tolerance, state);
    for (long i = 0; i < cell->foil_nodes; i++) {
        const long node = cell->foil_node[i];
        const foil_fixed k = foil_at(&cell->numbers, state[cell->temperature_at], weight);
        const foil_result at = foil(&k, state[cell->phi_e_at + node], state[cell->log_salt_at + node]);
        Passed passed;
        for (int what = 0; what < 2; what++) {
            passed[what][VALUE] = at.passed[what];
            passed[what][BY_DROP] = -at.passed_by_phi_e[what];
            passed[what][BY_SALT] = at.passed_by_log_salt[what];
        }
        transfer(cell, node, cell->foil_area[i], passed);
    }
    return has_reacted;
}

static void assemble_control(Cell *cell, const double *state) {
    const long i_row = cell->unknowns - 1, v_row = i_row - 1;
    const load_fixed k = load_at();
    const load_result at = load(&k, state[cell->current_at], state[cell->voltage_at], cell->setpoint);
    cell->update[v_row] -= state[cell->current_at];
    add(cell, v_row, i_row, 1);
    cell->update[i_row] = -at.excess[cell->control];
    add(cell, i_row, i_row, at.excess_by_current[cell->control]);
    add(cell, i_row, v_row, at.excess_by_voltage[cell->control]);
}

/* Returns 0 if a reaction's rate was not found. The terms come in the same order every time. */
long assemble(Cell *cell, double weight, const double *history, double *state, double tolerance) {
    clear_jacobian(cell);
    memcpy(cell->update, cell->source, cell->unknowns * sizeof(double));
    const int has_reacted = assemble_reactions(cell, weight, history, tolerance, state);
    if (cell->cell_nodes == 4) assemble_transport(cell, 4, weight, history, state);
    else assemble_transport(cell, cell->cell_nodes, weight, history, state);
    if (cell->is_leader) assemble_control(cell, state);
    return has_reacted;
}

static inline double correction(const Cell *cell, long node, int field) {
    long row = cell->unknown[3 * node + field];
    return row < 0 ? 0 : cell->update[row];
}

/* The correction's size, in units over which the equations are far from linear. */
static double correction_size(const Cell *cell, const scales_result of, const double *state) {
    double size = 0, sum = 0;
    for (long node = 0; node < cell->nodes; node++) {
        double drop = correction(cell, node, SOLID) - correction(cell, node, IONIC);
        double salt = correction(cell, node, SALT);
        if (state[cell->log_salt_at + node] + fmin(salt, 0) < of.steep_below) salt /= of.steep_width;
        size = larger(size, larger(fabs(drop) * of.per_volt, fabs(salt)));
        sum += drop + salt;
    }
    return isfinite(sum) ? size : INFINITY;
}

/* Apply a fraction of the correction; return how far it moved the particles, scaled likewise.
 * A small one changes c and the local unknowns exactly as linearised, so every iterate
 * conserves lithium. */
static double correct(Cell *cell, const scales_result of, double fraction, double *state) {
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
        double *flux = state + m->local_at, *theta = state + m->theta_at;
        for (long i = 0; i < n; i++) {
            long node = m->node[i];
            double drop = correction(cell, node, SOLID) - correction(cell, node, IONIC);
            for (long at = i; at < m->locals * n; at += n) {
                double move = m->by_drop[at] * drop + m->by_salt[at] * correction(cell, node, SALT);
                state[m->local_at + at] += fraction * move;
                size = larger(size, fabs(move) * m->sensitivity[at]);
            }
        }
        for (long a = 0; a < m->shells; a++)
            for (long i = 0; i < n; i++) {
                double moved = m->free[a * n + i] + m->response[a * n + i] * flux[i];
                if (!m->is_linear) size = larger(size, of.per_theta * fabs(moved - theta[a * n + i]));
                theta[a * n + i] = moved;
            }
    }
    return size;
}

/* The lumped temperature follows the heat of each iterate; a stage is short beside its response. */
static double warm(Cell *cell, const scales_result of, double weight, const double *history, double *state) {
    double *temperature = state + cell->temperature_at, before = *temperature;
    const warming_fixed k = warming_at(&cell->numbers);
    const warming_result at = warming(&k, before, state[cell->observed_at + HEAT]);
    *temperature += (history[cell->temperature_at] - before + weight * at.rate) / (1 - weight * at.rate_by_T);
    *temperature = clamp(*temperature, before - of.most_warming, before + of.most_warming);
    return of.per_kelvin * fabs(*temperature - before);
}

/* `state` holds a guess. Returns 1 if it now holds the solution, to about tolerance squared. */
long solve_stage(Cell *cell, double weight, const double *history, double *state, double tolerance,
                 long iterations) {
    const int is_heated = cell->numbers.heat_capacity > 0;
    if (!is_heated) state[cell->temperature_at] = cell->numbers.ambient;
    for (long node = 0; node < cell->nodes; node++)
        state[cell->salt_at + node] = exp(state[cell->log_salt_at + node]);

    for (long iteration = 0; iteration < iterations; iteration++) {
        cell->iterations++;
        for (Material *m = cell->material; m < cell->material + cell->materials; m++)
            if (m->points && (iteration == 0 || is_heated || !m->is_linear))
                condense(cell, m, weight, history, state);
        if (greatest_of_ranks(cell, !assemble(cell, weight, history, state, tolerance))) return 0;
        solve_jacobian(cell);

        const scales_fixed k = scales_at(state[cell->temperature_at]);
        const scales_result of = scales(&k);
        double size = greatest_of_ranks(cell, correction_size(cell, of, state));
        if (isinf(size)) return 0;
        /* The kinetics are exponential: move by the logarithm of what Newton's method asks. */
        double fraction = size > 1 ? fmin(1 + log(size), 8) / size : 1;
        size = larger(size, correct(cell, of, fraction, state));
        if (cell->control == POWER_CONTROL)
            size = larger(size, of.per_terminal_volt * fabs(cell->update[cell->unknowns - 2]));
        if (is_heated) {
            observe(cell, state);
            size = larger(size, warm(cell, of, weight, history, state));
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
