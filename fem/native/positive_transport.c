/* Positive scalars that a flow carries, as M-matrix systems (see the turbine's transport.py).
   They lie side by side in WIDTH lanes, a power of two. */

typedef double Scalars __attribute__((vector_size(8 * WIDTH), aligned(8)));
typedef int64_t Mask __attribute__((vector_size(8 * WIDTH)));

static inline Scalars choose(Mask first, Scalars a, Scalars b) {
    return (Scalars)(((Mask)a & first) | ((Mask)b & ~first));
}
static inline Scalars greater(Scalars a, Scalars b) { return choose(a > b, a, b); }
static inline Scalars lesser(Scalars a, Scalars b) { return choose(a < b, a, b); }

/* A node's gradients are [direction][u, v, then the scalars]. */
static inline Scalars rise_along(const float (*gradient)[2 + WIDTH], double2 edge) {
    Scalars rise;
    for (int k = 0; k < WIDTH; k++) rise[k] = gradient[0][2 + k] * edge[0] + gradient[1][2 + k] * edge[1];
    return rise;
}

/* Removes every positive off-diagonal entry by discrete upwinding, and returns in `right` as much
   of that added diffusion as a minmod limiter, applied at the upwind node, can take back. */
void upwind_transport(const Mesh *mesh, const Scalars *value, const float (*gradient)[2][2 + WIDTH],
                      Scalars *matrix, Scalars *right) {
    const Scalars zero = {0};
    memset(right, 0, mesh->nodes * sizeof *right);
    for (int64_t i = 0; i < mesh->owned; i++)
        for (int32_t e = mesh->diagonal[i] + 1; e < mesh->row_start[i + 1]; e++) {
            const int32_t j = mesh->column[e], back = mesh->mirror[e];
            const Scalars added = greater(greater(matrix[e], matrix[back]), zero);
            const double2 edge = mesh->point[i] - mesh->point[j];
            const Scalars slope = value[i] - value[j];
            const Scalars at_i = rise_along(gradient[i], edge), at_j = rise_along(gradient[j], edge);
            const Scalars upwind = 2 * choose(matrix[e] > matrix[back], at_i, at_j) - slope;
            const Scalars minmod = greater(lesser(slope, upwind), lesser(greater(slope, upwind), zero));
            matrix[e] -= added, matrix[back] -= added;
            matrix[mesh->diagonal[i]] += added, matrix[mesh->diagonal[j]] += added;
            right[i] += added * minmod, right[j] -= added * minmod;
        }
}

/* Adds storage and sources, so that the right side is positive, and factors the matrix as
   (D + L) D^-1 (D + U). A fixed node gets no pivot, which keeps its value. */
void complete_transport(const Mesh *mesh, const Scalars *history, const Scalars *value,
                        const Scalars *source, const Scalars *sink, const double *mass, const int64_t (*fixed)[WIDTH],
                        Scalars *matrix, Scalars *right, Scalars *inverse_pivot, double rate) {
    const Scalars zero = {0};
    for (int64_t i = 0; i < mesh->owned; i++) {
        /* Patankar's device: a net loss is taken in proportion to the new value. */
        const Scalars loss = greater(-right[i], zero);
        right[i] = greater(right[i], zero) + mass[i] * (history[i] + source[i]);
        Scalars pivot = matrix[mesh->diagonal[i]] += mass[i] * (rate + sink[i]) + loss / value[i];
        for (int32_t e = mesh->row_start[i]; e < mesh->diagonal[i]; e++)
            pivot -= matrix[e] * inverse_pivot[mesh->column[e]] * matrix[mesh->mirror[e]];
        Mask is_fixed;
        memcpy(&is_fixed, fixed[i], sizeof is_fixed);
        inverse_pivot[i] = choose(is_fixed != 0, zero, 1 / pivot);
    }
}

/* One iteration with those factors. They split the M-matrix regularly, so each iterate is positive;
   `floor` only guards against rounding. Returns the sum of the squared relative changes. */
double sweep_transport(const Mesh *mesh, const Scalars *matrix, const Scalars *right,
                       const Scalars *inverse_pivot, const Scalars *floor, Scalars *value, Scalars *change) {
    const int32_t *column = mesh->column;
    for (int64_t i = 0; i < mesh->owned; i++) {
        Scalars sum = right[i];
        for (int32_t e = mesh->diagonal[i]; e < mesh->row_start[i + 1]; e++)
            sum -= matrix[e] * value[column[e]];
        for (int32_t e = mesh->row_start[i]; e < mesh->diagonal[i]; e++)
            sum -= matrix[e] * (value[column[e]] + change[column[e]]);
        change[i] = sum * inverse_pivot[i];
    }
    Scalars total = {0};
    for (int64_t i = mesh->owned - 1; i >= 0; i--) {
        Scalars sum = {0};
        for (int32_t e = mesh->ghost_start[i] - 1; e > mesh->diagonal[i]; e--)
            sum += matrix[e] * change[column[e]];
        change[i] -= sum * inverse_pivot[i];
        const Scalars before = value[i];
        value[i] = greater(*floor, before + change[i]);
        const Scalars relative = (value[i] - before) / (value[i] + before);
        total += 4 * relative * relative;
    }
    double squares = 0;
    for (int k = 0; k < WIDTH; k++) squares += total[k];
    return squares;
}

/* Starts a step. BDF2's known part would turn negative after a steep fall, so the fall is capped.
   The first guess continues the smaller of the last two growth factors, if they agree. Without it
   the stiff sources lag by several steps, and the blade stalls early. */
void extrapolate_transport(const Mesh *mesh, double ratio, double of_last, double of_before, double frequency, Scalars *value,
                           Scalars *previous, Scalars *trend, Scalars *history) {
    const Scalars one = (Scalars){0} + 1, most = 1.6 * one;
    for (int64_t i = 0; i < mesh->nodes; i++) {
        const Scalars now = value[i], growth = now / previous[i];
        const Scalars median = greater(lesser(growth, trend[i]), lesser(greater(growth, trend[i]), one));
        history[i] = greater(of_last * now - of_before * previous[i], frequency * now);
        previous[i] = now, trend[i] = growth;
        value[i] = now * greater(lesser(1 + ratio * (median - 1), most), 1 / most);
    }
}
