/* What is reported of a state: sums of the laws' parts over the mesh, and extremes. */

static void observe_foil(const Cell *cell, const double *state, double *out) {
    const seen_at_foil_fixed k = seen_at_foil_at(&cell->numbers, state[cell->temperature_at]);
    for (long i = 0; i < cell->foil_nodes; i++) {
        const long node = cell->foil_node[i];
        const double area = cell->foil_area[i];
        const seen_at_foil_result seen = seen_at_foil(
            &k, state[cell->phi_e_at + node], state[cell->log_salt_at + node], area, area / cell->whole_foil_area);
        add_parts(out, seen.parts);
    }
}

/* Each current times the fall of its potential. `n` is cell->cell_nodes. */
__attribute__((always_inline)) static inline double dissipation(const Cell *cell, const long n, const double *state) {
    const double *phi_e = state + cell->phi_e_at, *phi_s = state + cell->phi_s_at;
    const transport_result *at = cell->transport;
    double sum = 0;
    for (long e = 0; e < cell->cells; e++) {
        const long *node = cell->cell_node + e * n;
        for (long q = 0; q < n; q++) {
            const double *s = cell->stiffness + (e * n + q) * n * n;
            double liquid[n], driving[n], solid[n], ionic = 0, electronic = 0;
            for (long b = 0; b < n; b++) {
                liquid[b] = phi_e[node[b]] - phi_e[node[q]];
                driving[b] = at[node[b]].driving - at[node[q]].driving;
                solid[b] = phi_s[node[b]] - phi_s[node[q]];
            }
            for (long a = 0; a < n; a++) {
                if (n > 4 && s[a * n + a] == 0) continue;
                for (long b = 0; b < n; b++) {
                    ionic += liquid[a] * s[a * n + b] * driving[b];
                    electronic += solid[a] * s[a * n + b] * solid[b];
                }
            }
            const double efficiency = cell->efficiency[e] * narrowing(cell, e * n + q);
            sum += efficiency * at[node[q]].conductivity * ionic + cell->sigma[e] * electronic;
        }
    }
    return sum;
}

static void observe_extremes(const Cell *cell, const double *state, double *out) {
    out[ANODE_POTENTIAL] = out[LOWEST_SALT] = INFINITY;
    for (long k = 0; k < cell->face_nodes; k++) {
        long node = cell->face_node[k];
        double drop = state[cell->phi_s_at + node] - state[cell->phi_e_at + node];
        if (drop < out[ANODE_POTENTIAL]) out[ANODE_POTENTIAL] = drop;
    }
    for (long node = 0; node < cell->nodes; node++) {
        double salt = cell->numbers.initial_salt * state[cell->salt_at + node];
        if (salt < out[LOWEST_SALT]) out[LOWEST_SALT] = salt;
        if (salt > out[HIGHEST_SALT]) out[HIGHEST_SALT] = salt;
    }
}

/* `totals` holds this rank's part of what is observed, and then each material's lithiation. */
void observe(Cell *cell, double *state) {
    double *out = state + cell->observed_at, *totals = cell->totals, *lithiation = totals + OBSERVED;
    const long n = cell->cell_nodes;
    const seen_in_conductors_fixed conductors = seen_in_conductors_at();
    memset(totals, 0, OBSERVED * sizeof(double));
    find_transport(cell, state);
    const seen_in_conductors_result conducted =
        seen_in_conductors(&conductors, n == 4 ? dissipation(cell, 4, state) : dissipation(cell, n, state));
    add_parts(totals, conducted.parts);
    for (long k = 0; k < cell->materials; k++)
        lithiation[k] = kinds[cell->material[k].kind].observe(cell, cell->material + k, state, totals);
    observe_foil(cell, state, totals);
    observe_extremes(cell, state, totals);
    total_over_ranks(cell);

    memcpy(out, totals, OBSERVED * sizeof(double));
    for (const Material *m = cell->material; m < cell->material + cell->materials; m++) {
        const seen_of_material_fixed k = seen_of_material_at(&cell->numbers, &m->numbers, state[cell->temperature_at]);
        const seen_of_material_result seen = seen_of_material(&k, *lithiation++ / m->whole_share, m->whole_share);
        add_parts(out, seen.parts);
    }
    out[VOLTAGE] = state[cell->voltage_at];
}
