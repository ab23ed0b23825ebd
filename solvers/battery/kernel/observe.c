/* What is reported of a state. Python reads the names from this enumeration. */

enum Observed {
    VOLTAGE, HEAT, ANODE_POTENTIAL, OPEN_CIRCUIT,
    KINETIC_LOSS, ELECTROLYTE_LOSS, SOLID_DIFFUSION_LOSS, OHMIC_LOSS,
    REACTION_HEAT, OHMIC_HEAT, REVERSIBLE_HEAT, MIXING_HEAT,
    MIXING_BY_TEMPERATURE, /* for the energy balance; 0 at the reference temperature */
    POSITIVE_LITHIATION, LOWEST_SALT, HIGHEST_SALT, OBSERVED
};

static inline double foil_current(const Cell *cell, long k, const double *state, double *slope) {
    long node = cell->foil_node[k];
    double per_volt = 0.5 / thermal_voltage(state[cell->temperature_at]);
    double scale = 2 * cell->foil_exchange * cell->foil_area[k] *
                   exp(state[cell->log_salt_at + node] / 2);
    double x = clamp(-state[cell->phi_e_at + node] * per_volt, -200, 200);
    *slope = -scale * cosh(x) * per_volt;
    return scale * sinh(x);
}

/* Add one material's heat, and its part of the voltage: means weighted by capacity.
 * Returns its lithiation, weighted likewise. */
static double observe_material(const Cell *cell, Material *m, const double *state, double *out) {
    const long n = m->points, surface = m->shells - 1;
    const double temperature = state[cell->temperature_at];
    const double warming = temperature - cell->reference_temperature;
    const double diffusion_voltage = 2 * (1 - cell->transference) * thermal_voltage(temperature);
    const double *theta = state + m->theta_at, sign = m->is_positive ? 1 : -1;
    const double mixing_scale =
        FARADAY * m->max_concentration * m->radius / 3 * diffusion_rate(cell, m, temperature);
    double lithiation = 0, slope;
    if (n == 0) return 0;
    diffuse(m, theta);
    for (long i = 0; i < n; i++) {
        long node = m->node[i];
        double drop = state[cell->phi_s_at + node] - state[cell->phi_e_at + node];
        double potential = open_circuit(m, theta[surface * n + i], warming, &slope);
        double current = m->area[i] * state[m->flux_at + i], mixing = 0, mixing_slope = 0;
        double entropic = evaluate(&m->entropic, theta[surface * n + i], &slope);
        double mean = m->volume[surface] * theta[surface * n + i];
        /* Fits explode outside their window, where a polynomial's overshoot may reach. */
        double lowest = fmin(m->lowest_ocp - 1, potential);
        double highest = larger(m->highest_ocp + 1, potential);
        for (long a = 0; a < surface; a++) {
            double inside = evaluate(&m->ocp, theta[a * n + i], &slope);
            if (warming != 0) {
                double entropic_inside = evaluate(&m->entropic, theta[a * n + i], &slope);
                inside += warming * entropic_inside;
                mixing_slope += (entropic - entropic_inside) * m->outflow[a * n + i];
            }
            inside = clamp(inside, lowest, highest);
            mixing += (potential - inside) * m->outflow[a * n + i];
            mean += m->volume[a] * theta[a * n + i];
        }
        out[REACTION_HEAT] += current * (drop - potential);
        out[REVERSIBLE_HEAT] += current * temperature * entropic;
        out[MIXING_HEAT] += mixing_scale * m->area[i] * mixing;
        out[MIXING_BY_TEMPERATURE] += mixing_scale * m->area[i] * mixing_slope;

        double weight = sign * m->share[i], terminal = m->is_positive ? state[cell->voltage_at] : 0;
        double driving =
            state[cell->phi_e_at + node] - diffusion_voltage * state[cell->log_salt_at + node];
        out[KINETIC_LOSS] -= weight * (drop - potential);
        out[ELECTROLYTE_LOSS] -= weight * diffusion_voltage * state[cell->log_salt_at + node];
        out[SOLID_DIFFUSION_LOSS] -= weight * potential;
        out[OHMIC_LOSS] += weight * (state[cell->phi_s_at + node] - terminal - driving);
        lithiation += m->share[i] * mean;
    }
    return lithiation;
}

static void observe_open_circuit(const Material *m, double lithiation, double warming, double *out) {
    const double share = m->whole_share, sign = m->is_positive ? 1 : -1;
    double slope, at_rest = sign * share * open_circuit(m, lithiation / share, warming, &slope);
    out[OPEN_CIRCUIT] += at_rest;
    out[SOLID_DIFFUSION_LOSS] += at_rest;
    if (m->is_positive) out[POSITIVE_LITHIATION] += lithiation;
}

static void observe_foil(const Cell *cell, const double *state, double *out) {
    double area = cell->whole_foil_area, potential = 0, log_salt = 0, slope;
    for (long k = 0; k < cell->foil_nodes; k++) {
        long node = cell->foil_node[k];
        double heat = -foil_current(cell, k, state, &slope) * state[cell->phi_e_at + node];
        out[REACTION_HEAT] += heat;
        potential += cell->foil_area[k] * state[cell->phi_e_at + node];
        log_salt += cell->foil_area[k] * state[cell->log_salt_at + node];
    }
    const double diffusion_voltage =
        2 * (1 - cell->transference) * thermal_voltage(state[cell->temperature_at]);
    out[KINETIC_LOSS] -= potential / area;
    out[ELECTROLYTE_LOSS] += diffusion_voltage * log_salt / area;
    out[OHMIC_LOSS] += (potential - diffusion_voltage * log_salt) / area;
}

/* -i_s.grad(phi_s) - i_e.grad(phi_e), from the gradients. `n` is cell->cell_nodes. */
__attribute__((always_inline)) static inline double ohmic_heat(const Cell *cell, const long n,
                                                               const double *state) {
    const double temperature = state[cell->temperature_at], c0 = cell->initial_salt;
    const double diffusion_voltage = 2 * (1 - cell->transference) * thermal_voltage(temperature);
    const double k_scale = arrhenius(cell, cell->conduction_energy, temperature);
    const double *u = state + cell->log_salt_at, *phi_e = state + cell->phi_e_at;
    const double *phi_s = state + cell->phi_s_at;
    double heat = 0, slope;
    for (long e = 0; e < cell->cells; e++) {
        const long *node = cell->cell_node + e * n;
        for (long q = 0; q < n; q++) {
            const double *s = cell->stiffness + (e * n + q) * n * n;
            double liquid[n], driving[n], solid[n], ionic = 0, electronic = 0;
            for (long b = 0; b < n; b++) {
                liquid[b] = phi_e[node[b]] - phi_e[node[q]];
                driving[b] = liquid[b] - diffusion_voltage * (u[node[b]] - u[node[q]]);
                solid[b] = phi_s[node[b]] - phi_s[node[q]];
            }
            for (long a = 0; a < n; a++) {
                if (n > 4 && s[a * n + a] == 0) continue;
                for (long b = 0; b < n; b++) {
                    ionic += liquid[a] * s[a * n + b] * driving[b];
                    electronic += solid[a] * s[a * n + b] * solid[b];
                }
            }
            double carriers = c0 * (state[cell->salt_at + node[q]] + TRACE);
            double kappa = k_scale * evaluate(&cell->conductivity, carriers, &slope);
            heat += cell->efficiency[e] * kappa * ionic + cell->sigma[e] * electronic;
        }
    }
    return heat;
}

static void observe_extremes(const Cell *cell, const double *state, double *out) {
    out[ANODE_POTENTIAL] = out[LOWEST_SALT] = INFINITY;
    for (long k = 0; k < cell->face_nodes; k++) {
        long node = cell->face_node[k];
        double drop = state[cell->phi_s_at + node] - state[cell->phi_e_at + node];
        if (drop < out[ANODE_POTENTIAL]) out[ANODE_POTENTIAL] = drop;
    }
    for (long node = 0; node < cell->nodes; node++) {
        double salt = cell->initial_salt * state[cell->salt_at + node];
        if (salt < out[LOWEST_SALT]) out[LOWEST_SALT] = salt;
        if (salt > out[HIGHEST_SALT]) out[HIGHEST_SALT] = salt;
    }
}

/* `totals` holds this rank's part of what is observed, and then each material's lithiation. */
void observe(Cell *cell, double *state) {
    double *out = state + cell->observed_at, *totals = cell->totals, *lithiation = totals + OBSERVED;
    const double warming = state[cell->temperature_at] - cell->reference_temperature;
    const double voltage = state[cell->voltage_at];
    memset(totals, 0, OBSERVED * sizeof(double));
    const long n = cell->cell_nodes;
    totals[OHMIC_HEAT] = n == 4 ? ohmic_heat(cell, 4, state) : ohmic_heat(cell, n, state);
    for (long k = 0; k < cell->materials; k++)
        lithiation[k] = observe_material(cell, cell->material + k, state, totals);
    if (cell->foil_nodes) observe_foil(cell, state, totals);
    observe_extremes(cell, state, totals);
    total_over_ranks(cell);

    memcpy(out, totals, OBSERVED * sizeof(double));
    for (long k = 0; k < cell->materials; k++)
        observe_open_circuit(cell->material + k, lithiation[k], warming, out);
    out[VOLTAGE] = voltage;
    out[HEAT] = out[REACTION_HEAT] + out[OHMIC_HEAT] + out[REVERSIBLE_HEAT] + out[MIXING_HEAT];
}
