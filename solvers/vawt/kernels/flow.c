/* The residual of equations.flow_residual and its Jacobian, fused into one pass over the cells. */

typedef struct {
    double viscosity;
    double rate;           /* du/dt = rate * u - history */
    double step_frequency; /* 2 / dt, in the stabilisation time */
    double pressure_scale; /* the Jacobian's third unknown is p / pressure_scale */
    double caution;        /* the least doubt of any cell */
    const double (*state)[3];
    const double2 *history;
    const double *eddy_viscosity;
    const double *doubt;   /* 0 where the flow is smooth in time, 1 where the step cannot follow it */
    const Gradient *gradient;
} Flow;

static const double DOUBT_WEIGHT = 0.3;

static inline __attribute__((always_inline)) void
add_cell(const Mesh *mesh, const Flow *flow, int64_t cell, double (*residual)[3], Block *jacobian) {
    const int32_t *corner = mesh->corner[cell];
    const Triangle t = triangle(mesh, corner);
    const double third = 1.0 / 3, twelfth = t.area / 12;

    double2 wind[3], wind_sum = {0}, du_dx = {0}, du_dy = {0}, grad_p = {0}, friction = {0}, u[3];
    double p = 0, nu = 0, gxx = 0, gxy = 0, gyy = 0;
    for (int a = 0; a < 3; a++) {
        const double *state = flow->state[corner[a]];
        u[a] = (double2){state[0], state[1]};
        wind[a] = u[a] - mesh->mesh_velocity[corner[a]];
        wind_sum += wind[a];
        du_dx += u[a] * t.dx[a];
        du_dy += u[a] * t.dy[a];
        grad_p += (double2){t.dx[a], t.dy[a]} * state[2];
        p += third * state[2];
        const double viscosity = flow->viscosity + flow->eddy_viscosity[corner[a]];
        const float *g = (const float *)&flow->gradient[corner[a]];
        const double stretch = 2 * g[0], shear = g[1] + g[4], squeeze = 2 * g[5];
        friction += viscosity * ((double2){stretch, shear} * t.dx[a] + (double2){shear, squeeze} * t.dy[a]);
        nu += third * viscosity;
        gxx += 2 * t.dx[a] * t.dx[a];
        gxy += 2 * t.dx[a] * t.dy[a];
        gyy += 2 * t.dy[a] * t.dy[a];
    }
    double2 acceleration[3], acceleration_sum = {0};
    for (int a = 0; a < 3; a++) {
        acceleration[a] = flow->rate * u[a] - flow->history[corner[a]]
                        + wind[a][0] * du_dx + wind[a][1] * du_dy;
        acceleration_sum += acceleration[a];
    }
    const double2 c = third * wind_sum;
    const double tau_area = 2 / sqrt(15) * t.area / sqrt(
        flow->step_frequency * flow->step_frequency
        + gxx * c[0] * c[0] + 2 * gxy * c[0] * c[1] + gyy * c[1] * c[1]
        + 9 * nu * nu * (gxx * gxx + 2 * gxy * gxy + gyy * gyy));
    const double2 imbalance = tau_area * (third * acceleration_sum + grad_p - friction);
    const double shear = nu * (du_dy[0] + du_dx[1]);
    const double2 stress_x = t.area * (double2){2 * nu * du_dx[0] - p, shear};
    const double2 stress_y = t.area * (double2){shear, 2 * nu * du_dy[1] - p};
    const double outflow = third * t.area * (du_dx[0] + du_dy[1]);

    double along[3];
    for (int a = 0; a < 3; a++) {
        along[a] = c[0] * t.dx[a] + c[1] * t.dy[a];
        const double2 momentum = twelfth * (acceleration[a] + acceleration_sum)
                               + stress_x * t.dx[a] + stress_y * t.dy[a] + along[a] * imbalance;
        double *row = residual[corner[a]];
        row[0] += momentum[0];
        row[1] += momentum[1];
        row[2] += outflow + t.dx[a] * imbalance[0] + t.dy[a] * imbalance[1];
    }
    if (!jacobian) return;

    /* Without doubt this is Newton's method, but for the stabilisation's weights and its friction.
       With doubt it moves towards Picard's, and an upwind diffusion damps the correction. */
    const double doubt = larger(flow->caution, DOUBT_WEIGHT * larger(larger(
        flow->doubt[corner[0]], flow->doubt[corner[1]]), flow->doubt[corner[2]]));
    const float damping = doubt * t.area * (fabs(along[0]) + fabs(along[1]) + fabs(along[2])) * (1.0 / 9);
    const float2 newton_x = narrowed((1 - doubt) * du_dx), newton_y = narrowed((1 - doubt) * du_dy);

    /* Single precision is enough to steer the iteration; the residual alone sets the answer.
       A float8 is the u and v of a Block, and each vector is built from masks of its lanes. */
    const float8 identity = {1, 0, 0, 0, 0, 1, 0, 0};
    const float8 x_by_u = {1}, y_by_u = {0, 1}, x_by_v = {0, 0, 0, 0, 1}, y_by_v = {0, 0, 0, 0, 0, 1};
    const float8 mass_by_u = {0, 0, 1}, mass_by_v = {0, 0, 0, 0, 0, 0, 1};
    const float8 divergence_u = {0, 0, 1, 1}, divergence_v = {0, 0, 0, 0, 0, 0, 1, 1};
    const float4 ex = {1}, ey = {0, 1}, ep = {0, 0, 1};
    const float viscous = nu * t.area, volume = third * t.area, scale = flow->pressure_scale;
    const float weight = tau_area, rate = flow->rate;
    const float8 newton = x_by_u * newton_x[0] + y_by_u * newton_x[1] + x_by_v * newton_y[0] + y_by_v * newton_y[1];
    const float8 newton_dx = mass_by_u * newton_x[0] + mass_by_v * newton_y[0];
    const float8 newton_dy = mass_by_u * newton_x[1] + mass_by_v * newton_y[1];
    const float8 inertia = (float)twelfth * (rate * identity + newton);
    const float8 on_diagonal = inertia + 3 * damping * identity, everywhere = inertia - damping * identity;
    float dx[3], dy[3], transport[3];
    float8 trial[3];
    for (int b = 0; b < 3; b++) {
        dx[b] = t.dx[b], dy[b] = t.dy[b], transport[b] = third * flow->rate + along[b];
        trial[b] = (x_by_u + x_by_v + divergence_u) * dx[b] + (y_by_u + y_by_v + divergence_v) * dy[b];
    }
    for (int a = 0; a < 3; a++) {
        /* The stabilisation's weights for a's momentum, and for its mass by an imbalance in x and in y. */
        const float upwind = tau_area * along[a], leak_x = weight * dx[a], leak_y = weight * dy[a];
        const float8 stabilised = identity * upwind + mass_by_u * leak_x + mass_by_v * leak_y;
        const float8 base = everywhere + (newton * upwind + newton_dx * leak_x + newton_dy * leak_y) * (1.0f / 3);
        const float fx = viscous * dx[a], fy = viscous * dy[a];
        const float8 test = (x_by_u + y_by_u) * fx + (x_by_v + y_by_v) * fy + (divergence_u + divergence_v) * volume;
        const float2 carried = narrowed(twelfth * (wind[a] + wind_sum));
        const float8 by_dx = identity * (carried[0] + fx), by_dy = identity * (carried[1] + fy);
        const float4 push = -scale * volume * (ex * dx[a] + ey * dy[a]);
        const float4 push_dx = scale * (ex * upwind + ep * leak_x), push_dy = scale * (ey * upwind + ep * leak_y);
        for (int b = 0; b < 3; b++) {
            Block *block = &jacobian[mesh->slot[cell][a][b]];
            const float8 constant = a == b ? base + on_diagonal : base;
            *(float8 *)block += constant + by_dx * dx[b] + by_dy * dy[b] + test * trial[b] + stabilised * transport[b];
            block->p += push + push_dx * dx[b] + push_dy * dy[b];
        }
    }
}

/* Lumped L2 projection of the cells' gradients onto the nodes. */
void project_gradients(const Mesh *mesh, const double (*state)[3], const double2 *scalars,
                       Gradient *gradient, double *mass) {
    memset(gradient, 0, mesh->nodes * sizeof *gradient);
    memset(mass, 0, mesh->nodes * sizeof *mass);
    const float8 along_x = {1, 1, 1, 1}, along_y = {0, 0, 0, 0, 1, 1, 1, 1};
    for (int64_t cell = 0; cell < mesh->cells; cell++) {
        const int32_t *corner = mesh->corner[cell];
        double2 edge[3];
        float8 rise[3];
        for (int a = 1; a < 3; a++) { /* differences come first, while they are exact */
            const double2 u = *(const double2 *)state[corner[a]] - *(const double2 *)state[corner[0]];
            const double2 s = scalars[corner[a]] - scalars[corner[0]];
            const float4 both = __builtin_convertvector((double4){u[0], u[1], s[0], s[1]}, float4);
            rise[a] = (float8){both[0], both[1], both[2], both[3], both[0], both[1], both[2], both[3]};
            edge[a] = mesh->point[corner[a]] - mesh->point[corner[0]];
        }
        const double twice_area = edge[1][0] * edge[2][1] - edge[1][1] * edge[2][0];
        const float8 moment = rise[1] * (along_x * (float)edge[2][1] - along_y * (float)edge[2][0])
                            - rise[2] * (along_x * (float)edge[1][1] - along_y * (float)edge[1][0]);
        for (int a = 0; a < 3; a++) gradient[corner[a]] += moment, mass[corner[a]] += twice_area;
    }
    for (int64_t i = 0; i < mesh->owned; i++) gradient[i] *= 1 / (float)mass[i], mass[i] *= 1.0 / 6;
}

void assemble_flow(const Mesh *mesh, const Flow *flow, double (*residual)[3], Block *jacobian) {
    memset(residual, 0, mesh->nodes * sizeof *residual);
    memset(jacobian, 0, mesh->row_start[mesh->nodes] * sizeof *jacobian);
    for (int64_t cell = 0; cell < mesh->cells; cell++) add_cell(mesh, flow, cell, residual, jacobian);
}

void assemble_residual(const Mesh *mesh, const Flow *flow, double (*residual)[3]) {
    memset(residual, 0, mesh->nodes * sizeof *residual);
    for (int64_t cell = 0; cell < mesh->cells; cell++) add_cell(mesh, flow, cell, residual, 0);
}

/* Adds the share of some cells to `residual`. */
void add_flow_residual(const Mesh *mesh, const Flow *flow, int64_t count, const int64_t *cells,
                       double (*residual)[3]) {
    for (int64_t i = 0; i < count; i++) add_cell(mesh, flow, cells[i], residual, 0);
}

/* Turns the equation of each (node, component) into "no change". */
void fix_rows(const Mesh *mesh, int64_t count, const int32_t (*fixed)[2], Block *jacobian) {
    for (int64_t i = 0; i < count; i++) {
        const int32_t node = fixed[i][0], lane = fixed[i][1];
        for (int32_t e = mesh->row_start[node]; e < mesh->row_start[node + 1]; e++)
            jacobian[e].u[lane] = jacobian[e].v[lane] = jacobian[e].p[lane] = 0;
        ((float4 *)&jacobian[mesh->diagonal[node]])[lane][lane] = 1;
    }
}

/* Starts a step: the backward difference's known part, and a first guess. The guess continues the
   last change as the turning mesh sees it, as far as that agrees with the change before (`trend`),
   by van Albada's limiter. So it is of second order, yet does not feed what the step cannot resolve. */
void extrapolate_flow(const Mesh *mesh, int64_t order, double step, double turn, const uint8_t *turning,
                      double speed, double (*state)[3], double (*previous)[3], double2 *trend, double *doubt,
                      double2 *history) {
    const double noise = 0.01 * speed, abrupt = 0.3 * speed, memory = 0.8;
    const double2 rotation[2] = {{1, 0}, {cos(turn), sin(turn)}};
    const double frequency = 1 / step, second = order == 2;
    for (int64_t i = 0; i < mesh->nodes; i++) {
        const double2 by = rotation[turning[i]];
        const double2 now = {state[i][0], state[i][1]}, before = {previous[i][0], previous[i][1]};
        const double2 change = turned(now - turned(before, by), by), earlier = turned(trend[i], by);
        const double2 agreement = 2 * change * earlier, size = change * change + earlier * earlier;
        const double jerk = size[0] + size[1] - agreement[0] - agreement[1];
        doubt[i] = larger(memory * doubt[i], jerk / (jerk + abrupt * abrupt));
        const double trust = (1 - doubt[i]) * second * larger(agreement[0] + agreement[1] + noise * noise, 0)
                           / (size[0] + size[1] + noise * noise);
        const double2 guess = turned(now, by) + trust * change;
        const double pressure = state[i][2] + trust * (state[i][2] - previous[i][2]);
        history[i] = frequency * (now + second * (now - 0.5 * before));
        trend[i] = change;
        memcpy(previous[i], state[i], sizeof *state);
        state[i][0] = guess[0], state[i][1] = guess[1], state[i][2] = pressure;
    }
}

void apply_correction(const Mesh *mesh, double pressure_scale, const float4 *change, double (*state)[3]) {
    for (int64_t i = 0; i < mesh->nodes; i++) {
        state[i][0] -= change[i][0];
        state[i][1] -= change[i][1];
        state[i][2] -= change[i][2] * pressure_scale;
    }
}
