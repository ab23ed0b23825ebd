/* Sparse algebra on 3 x 3 blocks, and triangular solves for the pressure (see the turbine's preconditioner.py). */

/* The derivatives of a node's three equations (lanes 0 to 2) by another node's u, v and p.
   Lane 3 holds the plain divergence under u and v. */
typedef struct { float4 u, v, p; } Block;

/* Turns the equation of each (node, component) into "no change". */
void fix_rows(const Mesh *mesh, int64_t count, const int32_t (*fixed)[2], Block *jacobian) {
    for (int64_t i = 0; i < count; i++) {
        const int32_t node = fixed[i][0], lane = fixed[i][1];
        for (int32_t e = mesh->row_start[node]; e < mesh->row_start[node + 1]; e++)
            jacobian[e].u[lane] = jacobian[e].v[lane] = jacobian[e].p[lane] = 0;
        ((float4 *)&jacobian[mesh->diagonal[node]])[lane][lane] = 1;
    }
}

void apply_correction(const Mesh *mesh, double pressure_scale, const float4 *change, double (*state)[3]) {
    for (int64_t i = 0; i < mesh->nodes; i++) {
        state[i][0] -= change[i][0];
        state[i][1] -= change[i][1];
        state[i][2] -= change[i][2] * pressure_scale;
    }
}

static inline float4 times(Block block, const float *x) { return block.u * x[0] + block.v * x[1] + block.p * x[2]; }

/* In double precision: the entries of a thin cell span many decades. */
static inline Block inverse(const Block *m) {
    const double a = m->u[0], b = m->v[0], c = m->p[0], d = m->u[1], e = m->v[1], f = m->p[1];
    const double g = m->u[2], h = m->v[2], i = m->p[2];
    const double s = 1 / (a * (e * i - f * h) + b * (f * g - d * i) + c * (d * h - e * g));
    return (Block){{s * (e * i - f * h), s * (f * g - d * i), s * (d * h - e * g), 0},
                   {s * (c * h - b * i), s * (a * i - c * g), s * (b * g - a * h), 0},
                   {s * (b * f - c * e), s * (c * d - a * f), s * (a * e - b * d), 0}};
}

void multiply(const Mesh *mesh, const Block *matrix, const float4 *x, float4 *y) {
    for (int64_t i = 0; i < mesh->owned; i++) {
        float4 sum = {0};
        for (int32_t e = mesh->row_start[i]; e < mesh->row_start[i + 1]; e++)
            sum += times(matrix[e], (const float *)&x[mesh->column[e]]);
        y[i] = sum * (float4){1, 1, 1, 0};
    }
}

/* The residual, and the wind times `weight`, in single precision. */
void narrow(const Mesh *mesh, const double (*residual)[3], const double (*state)[3], const double *weight,
            float4 *right, float2 *wind) {
    for (int64_t i = 0; i < mesh->owned; i++) {
        right[i] = (float4){residual[i][0], residual[i][1], residual[i][2], 0};
        const double2 c = weight[i] * ((double2){state[i][0], state[i][1]} - mesh->mesh_velocity[i]);
        wind[i] = (float2){c[0], c[1]};
    }
}

/* Galerkin convection has positive couplings, on which plain ILU is unstable in thin cells. So the
   diagonal is raised by a share of their sum, and that of the pressure by a share of itself. */
static const float MOMENTUM_SHIFT = 0.5;

/* The sweeps wait for memory, so what they read has no spare lanes, and L lies apart from U.
   A fourth lane that is loaded or stored overlaps the next value, and is never used. */
typedef struct { float u[3], v[3], p[3]; } Packed;
typedef struct { Packed *lower, *upper; float (*by_pressure)[3]; } Factors;

static inline float4 load(const float *values) { float4 v; memcpy(&v, values, sizeof v); return v; }
static inline void store(float *values, float4 v) { memcpy(values, &v, sizeof v); }
static inline Block unpacked(const Packed *m) { return (Block){load(m->u), load(m->v), load(m->p)}; }
static inline void pack(Packed *m, Block block) { store(m->u, block.u), store(m->v, block.v), store(m->p, block.p); }

/* ILU(0) of the owned rows and columns, as L (I + U), with L's diagonal stored inverted.
   On the way it copies out the parts of the matrix that the projection reads.
   `place` is zero before and after; `row` has room for the longest row and one more block. */
void factor_incomplete(const Mesh *mesh, const Block *matrix, const float2 *is_free, const Factors *factors,
                       float2 *divergence, int32_t *place, Block *row, const double *pressure_shift) {
    const int32_t *column = mesh->column;
    Packed *lower = factors->lower, *upper = factors->upper;
    for (int64_t i = 0; i < mesh->owned; i++) {
        const int32_t start = mesh->row_start[i], diagonal = mesh->diagonal[i], end = mesh->row_start[i + 1];
        Block *entry = row + 1 - start; /* row[0] takes the fill that is dropped */
        row[0] = (Block){0};
        float excess = 0;
        for (int32_t e = start; e < end; e++) {
            entry[e] = matrix[e];
            place[column[e]] = e + 1 - start;
            store(factors->by_pressure[e], matrix[e].p);
            divergence[e] = (float2){matrix[e].u[3], matrix[e].v[3]};
            excess += larger(matrix[e].u[0] + matrix[e].v[1], 0) * (e != diagonal);
        }
        entry[diagonal].u += (float4){MOMENTUM_SHIFT * excess * is_free[i][0]};
        entry[diagonal].v += (float4){0, MOMENTUM_SHIFT * excess * is_free[i][1]};
        entry[diagonal].p *= (float4){1, 1, 1 + (float)pressure_shift[i]};
        for (int32_t e = start; e < diagonal; e++) {
            const int32_t k = column[e];
            const Block left = entry[e];
            pack(lower++, left);
            const Packed *above = factors->upper + mesh->upper_start[k];
            for (int32_t f = mesh->diagonal[k] + 1; f < mesh->ghost_start[k]; f++) {
                const Packed *right = above++;
                Block *target = &row[place[column[f]]];
                target->u -= times(left, right->u), target->v -= times(left, right->v);
                target->p -= times(left, right->p);
            }
        }
        const Block pivot = inverse(&entry[diagonal]);
        pack(lower++, pivot);
        for (int32_t e = diagonal + 1; e < mesh->ghost_start[i]; e++) {
            const float *right = (const float *)&entry[e];
            pack(upper++, (Block){times(pivot, right), times(pivot, right + 4), times(pivot, right + 8)});
        }
        for (int32_t e = start; e < end; e++) place[column[e]] = 0;
    }
}

/* The projection's two right sides: the divergence of the velocity that the forces would cause if
   only inertia resisted them, and the missing mass. */
void restrict_sources(const Mesh *mesh, const float2 *divergence, const float2 *mobility, const float4 *right,
                      const int32_t *unknown, float2 *values) {
    for (int64_t i = 0; i < mesh->owned; i++) {
        float2 sum = {0};
        for (int32_t e = mesh->row_start[i]; e < mesh->row_start[i + 1]; e++) {
            const int32_t j = mesh->column[e];
            sum += divergence[e] * mobility[j] * (float2){right[j][0], right[j][1]};
        }
        values[unknown[i]] += (float2){-sum[0] - sum[1], right[i][2]};
    }
}

/* The pressure for those two potentials. That of the missing mass must also be carried by the wind,
   as in the convection-diffusion preconditioner of Kay, Loghin and Wathen. */
void potentials_to_pressure(const Mesh *mesh, const float2 *divergence, const float2 *wind,
                            const int32_t *unknown, int64_t unknowns, const float2 *potential,
                            float *carried, float *pressure, double pressure_scale, double rate) {
    memset(carried, 0, unknowns * sizeof *carried);
    for (int64_t i = 0; i < mesh->owned; i++) {
        float2 gradient = {0};
        for (int32_t e = mesh->row_start[i]; e < mesh->row_start[i + 1]; e++)
            gradient += divergence[e] * potential[unknown[mesh->column[e]]][1];
        carried[unknown[i]] += gradient[0] * wind[i][0] + gradient[1] * wind[i][1];
    }
    const float inertia = rate, scale = 1 / pressure_scale;
    for (int64_t i = 0; i < mesh->owned; i++) {
        const int32_t n = unknown[i];
        pressure[i] = scale * (potential[n][0] + inertia * potential[n][1] + carried[n]);
    }
}

/* x = the projection's pressure, plus the incomplete solve of what that leaves of `right`. */
void solve_incomplete(const Mesh *mesh, const Factors *factors, const float *pressure, const float4 *right,
                      float4 *x) {
    const int32_t *column = mesh->column;
    const Packed *lower = factors->lower, *upper = factors->upper + mesh->upper_start[mesh->owned];
    for (int64_t i = 0; i < mesh->owned; i++) {
        float4 sum = right[i];
        for (int32_t e = mesh->row_start[i]; e < mesh->row_start[i + 1]; e++)
            sum -= load(factors->by_pressure[e]) * pressure[column[e]];
        for (int32_t e = mesh->row_start[i]; e < mesh->diagonal[i]; e++)
            sum -= times(unpacked(lower++), (const float *)&x[column[e]]);
        x[i] = times(unpacked(lower++), (const float *)&sum);
    }
    for (int64_t i = mesh->owned - 1; i >= 0; i--) {
        float4 sum = x[i];
        for (int32_t e = mesh->ghost_start[i] - 1; e > mesh->diagonal[i]; e--)
            sum -= times(unpacked(--upper), (const float *)&x[column[e]]);
        x[i] = sum;
    }
    for (int64_t i = 0; i < mesh->owned; i++) x[i][2] += pressure[i], x[i][3] = 0;
}

/* result = transposeᵀ x, for a dense matrix and two right sides. BLAS would first copy the matrix. */
void multiply_dense(int64_t rows, int64_t columns, const float *transpose, float *restrict result, const float2 *x) {
    memset(result, 0, 2 * rows * sizeof *result);
    for (int64_t j = 0; j < columns; j++) {
        const float first = x[j][0], second = x[j][1], *values = transpose + j * rows;
        for (int64_t i = 0; i < rows; i++) result[i] += values[i] * first, result[rows + i] += values[i] * second;
    }
}

/* Forward and backward substitution with the first columns of a unit lower triangle. */
void eliminate(int64_t columns, const int32_t *start, const int32_t *row, const float *lower, float2 *x) {
    for (int64_t j = 0; j < columns; j++) {
        const float2 known = x[j];
        for (int32_t e = start[j]; e < start[j + 1]; e++) x[row[e]] -= lower[e] * known;
    }
}

void substitute(int64_t columns, const int32_t *start, const int32_t *row, const float *lower,
                const float *inverse_pivot, float2 *x) {
    for (int64_t j = columns - 1; j >= 0; j--) {
        float2 even = {0}, odd = {0}; /* two sums, so that one need not wait for the other */
        int32_t e = start[j + 1] - 1;
        for (; e > start[j]; e -= 2) even += lower[e] * x[row[e]], odd += lower[e - 1] * x[row[e - 1]];
        if (e == start[j]) even += lower[e] * x[row[e]];
        x[j] = x[j] * inverse_pivot[j] - odd - even;
    }
}
