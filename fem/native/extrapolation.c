/* Starts a step: the backward difference's known part, and a first guess. The guess continues the
   last change as the turning mesh sees it, as far as that agrees with the change before (`trend`),
   by van Albada's limiter. So it is of second order, yet does not feed what the step cannot resolve. */
void extrapolate_flow(const Mesh *mesh, double ratio, double of_last, double of_before, double turn,
                      const _Bool *turning, double speed, double (*state)[3], double (*previous)[3],
                      double2 *trend, double *picard_weight, double2 *history) {
    const double noise = 0.01 * speed, abrupt = 0.3 * speed, memory = 0.8;
    const double2 rotation[2] = {{1, 0}, {cos(turn), sin(turn)}};
    for (int64_t i = 0; i < mesh->nodes; i++) {
        const double2 by = rotation[turning[i]];
        const double2 now = {state[i][0], state[i][1]}, before = {previous[i][0], previous[i][1]};
        const double2 change = turned(now - turned(before, by), by), earlier = turned(trend[i], by);
        const double2 agreement = 2 * change * earlier, size = change * change + earlier * earlier;
        const double jerk = size[0] + size[1] - agreement[0] - agreement[1];
        picard_weight[i] = larger(memory * picard_weight[i], jerk / (jerk + abrupt * abrupt));
        const double trust = (1 - picard_weight[i]) * ratio * larger(agreement[0] + agreement[1] + noise * noise, 0)
                           / (size[0] + size[1] + noise * noise);
        const double2 guess = turned(now, by) + trust * change;
        const double pressure = state[i][2] + trust * (state[i][2] - previous[i][2]);
        history[i] = of_last * now - of_before * before;
        trend[i] = change;
        memcpy(previous[i], state[i], sizeof *state);
        state[i][0] = guess[0], state[i][1] = guess[1], state[i][2] = pressure;
    }
}
